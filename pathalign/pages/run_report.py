"""`report.html` of one run."""

import math
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pathalign.measure.collisions import SLIGHT_OVERLAP, Collision, collisions
from pathalign.measure.measured import Measured
from pathalign.pages.page import Block, Heading, Listing, Notes, write_page
from pathalign.pages.plots import COLOURS, NMSE_LABEL, SE_LABEL, Gallery, legend_below
from pathalign.pages.tables import run_tables, speed_line
from pathalign.store.run_folder import SCENARIO
from shared.arrays import Array
from shared.pilots import FftPilots

#: The report draws this many MSs and Δ values at most. `slots.csv` and `pathalign deltas` have them all.
MOST_DRAWN = 8


def write_report(folder: Path, run: Measured) -> None:
    summary, scenario, series = run.summary, run.scenario, run.series()
    gallery, shown = Gallery(folder), min(len(summary["ms"]), MOST_DRAWN)
    which = f"the first {shown} MSs" if shown < len(summary["ms"]) else "each MS"
    caption = f"NMSE over time, for the cell and for {which}. The grey warm-up is left out of the averages."
    with gallery.figure("nmse", caption, 9.5, 3.4 + 1.6 * math.ceil(shown / 4)) as figure:
        _draw_nmse(figure, run, series, shown)
    with gallery.figure("sum_se", "Sum spectral efficiency over time.", 9.5, 3.2) as figure:
        _draw_rates(figure, run, series)
    with gallery.figure("ledger", "The cell's signalling, by direction and kind.", 9.5, 2.4) as figure:
        _draw_ledger(figure.subplots(), run)
    deltas = sorted(set(summary["delta_sequence"]))[-MOST_DRAWN:]
    caption = (
        f"The aligning pattern of {which} for each Δ drawn. A line joins taps that share their samples; they can be "
        f"told apart if their overlap (Proposition 2) is at most {SLIGHT_OVERLAP}."
    )
    with gallery.figure("aligning", caption, 9.5, 0.9 + (0.5 + 0.42 * len(deltas)) * math.ceil(shown / 2)) as figure:
        _draw_aligning(figure, run, deltas, shown)

    accuracy, rates, ledger, *others = run_tables(summary)
    cell, plots = scenario.cell, gallery.plots
    blocks: list[Block] = [
        f"{len(summary['ms'])} MSs, {cell.antennas} antennas, {cell.tones} tones, seed {scenario.seed}. "
        f"{speed_line(summary, cell.slot_s)} Digest {summary['digest']}.",
        Notes([f"Note, {warning}." for warning in summary["warnings"]]),
        Heading("Accuracy"),
        accuracy,
        plots["nmse"],
        rates,
        plots["sum_se"],
        Heading("Signalling"),
        ledger,
        plots["ledger"],
        *others,
        Heading("Path aligning"),
        plots["aligning"],
        Listing("The scenario", (folder / SCENARIO).read_text(encoding="utf-8")),
    ]
    write_page(folder / "report.html", "pathalign run", blocks)


def _over_time(axes: Axes, run: Measured, title: str) -> None:
    axes.axvspan(0, run.summary["warmup"], color="#f0f0f0", zorder=0)
    axes.set(title=title, xlim=(0, run.scenario.slots))
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))


def _draw_nmse(figure: Figure, run: Measured, series: dict[str, Array], shown: int) -> None:
    columns, rows = min(shown, 4), math.ceil(shown / 4)
    grid = figure.add_gridspec(1 + rows, columns, height_ratios=[1.7, *[1] * rows])
    top = figure.add_subplot(grid[0, :])
    panels = [(top, "Cell", series["cell_nmse_db"], series["cell_predicted_nmse_db"])]
    for k in range(shown):
        axes = figure.add_subplot(grid[1 + k // 4, k % 4], sharey=panels[1][0] if k else None)
        title = f"MS {k}: {run.summary['ms'][k]['scheme']}"
        panels.append((axes, title, series["nmse_db"][:, k], series["predicted_nmse_db"][:, k]))
    for axes, title, measured, predicted in panels:
        _over_time(axes, run, title)
        axes.plot(measured, color=COLOURS[0], label="measured", linewidth=1.1)
        axes.plot(predicted, color=COLOURS[1], linestyle="--", label="predicted", linewidth=1.1)
        axes.set(xlabel="Slot", ylabel=NMSE_LABEL if axes.get_subplotspec().is_first_col() else "")  # type: ignore[union-attr]
        if np.isnan(measured).all():
            axes.text(0.5, 0.5, "no NMSE: see SGCS", transform=axes.transAxes, ha="center")
    legend_below(figure, 2)


def _draw_rates(figure: Figure, run: Measured, series: dict[str, Array]) -> None:
    for axes, name in zip(figure.subplots(1, 2, sharey=True), ("mf", "zf"), strict=True):
        _over_time(axes, run, f"{name.upper()} precoding")
        axes.plot(series[f"se_{name}"], color=COLOURS[0], label="from feedback", linewidth=1.1)
        axes.plot(series[f"se_{name}_perfect"], color="black", linestyle=":", label="perfect CSI", linewidth=1.1)
        axes.set(xlabel="Slot", ylabel=SE_LABEL)
    legend_below(figure, 2)


def _draw_ledger(axes: Axes, run: Measured) -> None:
    kinds = ["ul_report", "ul_setup", "dl_control", "dl_setup", "dl_broadcast"]
    names = ["UL reports", "UL set-up requests", "DL control", "DL set-up", "DL broadcast"]
    values = [run.summary["ledger"][kind]["per_slot"] for kind in kinds]
    bars = axes.barh(names, values, color=[COLOURS[kind.startswith("dl")] for kind in kinds])
    axes.bar_label(bars, [f"{value:,.1f}" for value in values], padding=3)
    axes.set_xlabel("Bits per slot, over the whole run")
    axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.margins(x=0.1)
    axes.invert_yaxis()


def _draw_aligning(figure: Figure, run: Measured, deltas: list[int], shown: int) -> None:
    for k, statistics in enumerate(run.tally.statistics[:shown]):
        axes = figure.add_subplot(math.ceil(shown / 2), min(shown, 2), k + 1)
        if not statistics.taps or run.scenario.scheme_of(run.scenario.mobiles[k]).pilots is not FftPilots:
            axes.text(0.5, 0.5, f"MS {k} does not use path aligning", transform=axes.transAxes, ha="center")
            axes.set_axis_off()
            continue
        model = statistics.model()
        for row, delta in enumerate(deltas):
            _draw_groups(axes, row, collisions(model, run.scenario.cell.tones, delta))
        axes.set(title=f"MS {k}", xlabel="Tap delay (samples)", ylim=(len(deltas) - 0.5, -0.5))
        axes.set_yticks(range(len(deltas)), [f"Δ = {delta}" for delta in deltas])
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.grid(axis="y", visible=False)
    legend_below(figure, 3)


def _draw_groups(axes: Axes, row: int, groups: list[Collision]) -> None:
    shared = [group for group in groups if group.pairs]
    alone = [group.taps[0] for group in groups if not group.pairs]
    axes.plot(alone, [row] * len(alone), "o", color=COLOURS[-1], markerfacecolor="white", label="alone")
    for group, offset in zip(shared, np.linspace(-0.4, 0.4, len(shared) + 2)[1:-1], strict=True):
        bad = group.overlap > SLIGHT_OVERLAP
        label = "collide, and overlap" if bad else "collide, but can be told apart"
        axes.plot(
            group.taps,
            [row + offset] * len(group.taps),
            "s-" if bad else "o-",
            color=COLOURS[bad],
            label=label,
        )
