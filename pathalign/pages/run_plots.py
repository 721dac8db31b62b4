"""The plots of one run's report. They are narrow enough to be read on a phone."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pathalign.measure.collisions import SLIGHT_OVERLAP, collisions
from pathalign.measure.events import Event
from pathalign.measure.measured import Measured
from pathalign.pages.plots import COLOURS, NMSE_LABEL, SE_LABEL, Gallery, Plot, legend_below
from pathalign.pages.run_tables import LEDGER_NAMES, has_nr
from pathalign.pages.tables import counted
from shared.arrays import Array
from shared.pilots import FftPilots

#: A plot has at most this many panels of MSs, and this many rows. `slots.csv` and `pathalign deltas` have them all.
MOST_PANELS, MOST_ROWS = 8, 32
_WIDTH = 6.4
_MOST_COLUMNS = 400
#: Each lane of the timeline shows the last of its events that occurs.
_LANES = (
    {
        "grant": (Event.GRANT, COLOURS[5]),
        "set-up": (Event.SETUP, COLOURS[2]),
        "lost": (Event.DL_LOST, COLOURS[1]),
    },
    {
        "skip": (Event.SKIP, "#c8c8c8"),
        "report": (Event.REPORT, COLOURS[0]),
        "set-up request": (Event.REQUEST, COLOURS[3]),
        "lost": (Event.UL_LOST, COLOURS[1]),
        "collision": (Event.COLLISION, COLOURS[4]),
        "missed deadline": (Event.MISSED, COLOURS[6]),
    },
)


def _which(shown: int, run: Measured) -> str:
    return f"the first {counted(shown, 'MS')}" if shown < len(run.summary["ms"]) else "each MS"


def _over_time(axes: Axes, run: Measured, title: str, ticks: int) -> None:
    axes.axvspan(0, run.summary["warmup"], color="#f0f0f0", zorder=0)
    axes.set_xlim(0, run.scenario.slots)
    # A title at a fixed height saves Matplotlib a search for one.
    axes.set_title(title, y=1, fontsize=9)
    axes.xaxis.set_major_locator(MaxNLocator(ticks, integer=True))
    axes.yaxis.set_major_locator(MaxNLocator(ticks))


def accuracy_plot(gallery: Gallery, run: Measured, series: dict[str, Array]) -> Plot:
    """NMSE over time, or subband SGCS in a cell where some MS has no NMSE."""
    mobiles = run.summary["ms"][:MOST_PANELS]
    if any(ms["nmse_db"] is None and ms["sgcs"] is not None for ms in mobiles):
        what, label, values = "Subband SGCS", "Subband SGCS", series["sgcs_subband"]
        cell = np.nansum(values, axis=1) / np.where(
            np.isnan(values).all(axis=1), np.nan, np.isfinite(values).sum(axis=1)
        )
        curves = {"measured": np.column_stack([cell, values])}
    else:
        what, label = "NMSE", NMSE_LABEL
        keys = {"measured": "nmse_db", "predicted": "predicted_nmse_db"}
        curves = {name: np.column_stack([series[f"cell_{key}"], series[key]]) for name, key in keys.items()}
    shown = len(mobiles) if len(run.summary["ms"]) > 1 else 0
    columns, rows = min(max(shown, 1), 4), math.ceil(shown / 4)
    whom = f", for the cell and for {_which(shown, run)}" if shown else ""
    caption = f"{what} over time{whom}. The grey warm-up is left out of the averages."
    with gallery.figure("nmse", caption, _WIDTH, 3 + 1.4 * rows, (0.7, 0.85, 0.3)) as figure:
        grid = figure.add_gridspec(1 + rows, columns, height_ratios=[1.7, *[1] * rows], hspace=0.45, wspace=0.15)
        panels = [figure.add_subplot(grid[0, :])]
        _over_time(panels[0], run, "Cell", 4)
        for k, ms in enumerate(mobiles[:shown]):
            panels.append(axes := figure.add_subplot(grid[1 + k // 4, k % 4], sharey=panels[1] if k else None))
            _over_time(axes, run, f"{k}: {ms['scheme'][: 72 // columns]}", 2)
            axes.tick_params(labelleft=k % 4 == 0, labelbottom=k + 4 >= shown)
            axes.set_xticks([0, run.scenario.slots // 2])
        for i, axes in enumerate(panels):
            for (name, curve), colour, line in zip(curves.items(), COLOURS, ("-", "--"), strict=False):
                if np.isfinite(curve[:, i]).any():
                    axes.plot(curve[:, i], color=colour, linestyle=line, label=name, linewidth=1.1)
        figure.supylabel(label, fontsize="medium")
        figure.supxlabel("Slot", y=0.4 / figure.get_figheight(), fontsize="medium")
        legend_below(figure, 2)
    return gallery.plots["nmse"]


def rates_plot(gallery: Gallery, run: Measured, series: dict[str, Array]) -> Plot:
    """Sum SE over time."""
    field, each = ("se_subband", "subband") if has_nr(run.summary) else ("se", "tone")
    caption = f"Sum spectral efficiency over time, with a precoder for each {each}."
    with gallery.figure("sum_se", caption, _WIDTH, 3, (0.7, 0.85, 0.3)) as figure:
        for axes, name in zip(figure.subplots(1, 2, sharey=True), ("mf", "zf"), strict=True):
            _over_time(axes, run, f"{name.upper()} precoding", 4)
            axes.plot(series[f"{field}_{name}"], color=COLOURS[0], label="from feedback", linewidth=1.1)
            axes.plot(series[f"{field}_{name}_perfect"], "k:", label="perfect CSI", linewidth=1.1)
            axes.set(xlabel="Slot", ylabel=SE_LABEL if name == "mf" else "")
        legend_below(figure, 2)
    return gallery.plots["sum_se"]


def ledger_plot(gallery: Gallery, run: Measured) -> Plot:
    """The cell's bits by kind."""
    kinds = ["ul_report", "ul_setup", "dl_control", "dl_setup", "dl_broadcast"]
    values = [run.summary["ledger"][kind]["per_slot"] for kind in kinds]
    with gallery.figure(
        "ledger", "The cell's signalling, by direction and kind.", _WIDTH, 2, (1.45, 0.55, 0.1)
    ) as figure:
        axes = figure.subplots()
        bars = axes.barh([LEDGER_NAMES[x] for x in kinds], values, color=[COLOURS[x.startswith("dl")] for x in kinds])
        axes.bar_label(bars, [f"{value:,.1f}" for value in values], padding=3)
        axes.set_xlabel("Bits per slot, over the whole run")
        axes.xaxis.set_major_locator(MaxNLocator(4))
        axes.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        axes.margins(x=0.18)
        axes.invert_yaxis()
    return gallery.plots["ledger"]


def timeline_plot(gallery: Gallery, run: Measured) -> Plot:
    """What befell each MS in each slot of run 0."""
    scenario, shown = run.scenario, min(len(run.summary["ms"]), MOST_ROWS)
    step = math.ceil(scenario.slots / _MOST_COLUMNS)
    events = np.bitwise_or.reduceat(run.tally.events[:, :shown], range(0, scenario.slots, step)).T
    # Each MS has a row for its DL, one for its UL, and a gap.
    image, colours, legend = np.zeros((shown, 3, events.shape[1]), int), ["#ffffff00"], {}
    for row, lane in enumerate(_LANES):
        for name, (event, colour) in lane.items():
            if (where := events & event > 0).any():
                image[:, row][where], legend[name] = len(colours), Patch(color=colour)
                colours.append(colour)
    caption = f"The messages of {_which(shown, run)} in run 0: the downlink in the upper lane, the uplink in the lower."
    if step > 1:
        caption += f" A column holds {step} slots, and shows a loss or a collision if any of them has one."
    with gallery.figure("timeline", caption, _WIDTH, 1.3 + 0.3 * shown, (0.7, 1.1, 0.1)) as figure:
        axes, extent = figure.subplots(), (0, events.shape[1] * step, shown - 1 / 3, -1 / 3)
        rows, palette = image.reshape(3 * shown, -1), ListedColormap(colours)
        axes.imshow(rows, palette, vmin=0, vmax=len(colours), aspect="auto", interpolation="nearest", extent=extent)
        stays = [scenario.slots_of(ms) for ms in scenario.mobiles[:shown]]
        joins = [(stay.start, k) for k, stay in enumerate(stays)]
        leaves = [(stay.stop, k) for k, stay in enumerate(stays) if stay.stop < scenario.slots]
        for name, marker, points in (("joins", "k>", joins), ("leaves", "k<", leaves)):
            if points:
                (legend[name],) = axes.plot(*zip(*points, strict=True), marker, clip_on=False)  # type: ignore[assignment]
        axes.set(xlabel="Slot", xlim=(0, scenario.slots), ylim=(shown - 0.5, -0.5))
        axes.set_yticks(range(shown), [f"MS {k}" for k in range(shown)])
        axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        axes.grid(False)
        figure.legend(list(legend.values()), list(legend), loc="lower center", ncols=5, columnspacing=1.2)
    return gallery.plots["timeline"]


def aligning_plot(gallery: Gallery, run: Measured) -> Plot | None:
    """Which taps collide under each Δ. None if no MS uses path aligning."""
    scenario, deltas = run.scenario, sorted(set(run.summary["delta_sequence"]))[-MOST_PANELS:]
    labels: dict[float, str] = {}
    lines: dict[tuple[bool, bool], list[tuple[float, float]]] = {}
    row, drawn = 0.0, 0
    aligned = [
        (k, statistics)
        for k, (ms, statistics) in enumerate(zip(scenario.mobiles, run.tally.statistics, strict=True))
        if statistics.taps and scenario.scheme_of(ms).pilots is FftPilots
    ]
    for k, statistics in aligned[:MOST_PANELS]:
        model = statistics.model()
        directions = max(model.directions, default=0) + 1
        if drawn and len(labels) + directions * len(deltas) > MOST_ROWS:
            break
        drawn += 1
        by_delta = {delta: collisions(model, scenario.cell.tones, delta) for delta in deltas}
        for direction in range(directions):
            for delta, groups in by_delta.items():
                whose = f"MS {k}{f'.{direction}' if directions > 1 else ''}, " if delta == deltas[0] else ""
                labels[row] = f"{whose}Δ = {delta}"
                own = [group for group in groups if group.direction == direction]
                offsets = iter(np.linspace(-0.5, 0.5, sum(bool(group.pairs) for group in own) + 2)[1:])
                for group in own:
                    height = row + (next(offsets) if group.pairs else 0)
                    points = lines.setdefault((bool(group.pairs), group.overlap > SLIGHT_OVERLAP), [])
                    points += [*((tap, height) for tap in group.taps), (np.nan, np.nan)]
                row += 1
            row += 0.6
    if not drawn:
        return None
    caption = (
        f"The aligning pattern of {'each MS' if drawn == len(aligned) else counted(drawn, 'MS')} with the paper's "
        "pilots. A line joins taps that share their samples; they can be told apart if their overlap (Proposition 2) "
        f"is at most {SLIGHT_OVERLAP}."
    )
    if len(deltas) < len(set(run.summary["delta_sequence"])):
        caption += f" Only the {len(deltas)} largest values of Δ are drawn."
    if any(ms.antennas > 1 for ms in scenario.mobiles):
        caption += " Each receive direction of an MS has its own taps: MS 0.1 is direction 1 of MS 0."
    looks = {
        (False, False): ("o", COLOURS[-1], "white", "alone"),
        (True, False): ("o-", COLOURS[0], COLOURS[0], "collide, but can be told apart"),
        (True, True): ("s-", COLOURS[1], COLOURS[1], "collide, and overlap"),
    }
    with gallery.figure("aligning", caption, _WIDTH, 1.1 + 0.24 * row, (1.3, 0.85, 0.1)) as figure:
        axes = figure.subplots()
        for kind, (line, colour, face, label) in looks.items():
            if kind in lines:
                axes.plot(*np.transpose(lines[kind]), line, color=colour, markerfacecolor=face, label=label, ms=3.5)
        axes.set(xlabel="Tap delay (samples)", ylim=(row - 1, -0.6))
        axes.set_yticks(list(labels), list(labels.values()))
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
        axes.grid(axis="y", visible=False)
        legend_below(figure, 3)
    return gallery.plots["aligning"]
