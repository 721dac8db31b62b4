"""The plots and the page of the frontier."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, NullFormatter

from pathalign.pages.page import Block, Heading, Notes, write_page
from pathalign.pages.plots import COLOURS, NMSE_LABEL, Gallery, legend_below, style
from pathalign.pages.tables import Table, count, figure
from pathalign.registry.lookup import find_scheme
from pathalign.scenario.schema import Scenario
from pathalign.studies.floor import floor_db

Point = dict[str, Any]
_AXES = {"nmse_db": NMSE_LABEL, "sgcs": "SGCS", "se_zf": "ZF sum SE (bit/s/Hz)"}
#: The main plot leaves out configurations that cost this many times the cheapest.
_ZOOM = 300


def target_line(report: dict[str, Any]) -> str:
    target, best = report["target_nmse_db"], report["cheapest"]
    if best is None:
        return f"No measured configuration reaches {target:g} dB."
    flags = " ".join(f"--set {setting}" for setting in best["settings"].split())
    return (
        f"The cheapest configuration found that reaches {target:g} dB is {best['curve']}: "
        f"{figure(best['nmse_db'], 2, best['nmse_db_ci95'])} dB at {best['bits_per_slot']:.1f} bits for each MS and "
        f"slot. Run it with {flags}"
    )


def frontier_table(points: list[Point], brief: bool = False) -> Table:
    header = [
        "Scheme",
        "Bits/slot",
        "UL",
        "DL",
        "Set-up",
        "NMSE (dB)",
        "SGCS",
        "ZF SE",
        "Predicted",
        "DL pilots",
        "Settings",
    ]
    rows = [
        [
            point["curve"],
            *(figure(point[key], 1) for key in ("bits_per_slot", "ul_bits_per_slot", "dl_bits_per_slot")),
            figure(point["setup_bits"], 0),
            *(figure(point[key], digits, point[f"{key}_ci95"]) for key, digits in zip(_AXES, (2, 3, 1), strict=True)),
            figure(point["predicted_nmse_db"]),
            count(point["dl_pilots_per_slot"]),
            point["settings"].replace("feedback.", "").replace("nr.", "").partition(" ")[2],
        ]
        for point in points
    ]
    columns = slice(8 if brief else None)
    note = "Bits are for one MS; UL and DL are per slot, and set-up is in all. ± is a 95 % interval. SE is in bit/s/Hz."
    return Table("Every configuration", header[columns], [row[columns] for row in rows], note)


def write_frontier_page(folder: Path, base: Scenario, report: dict[str, Any], setup_slots: int | None) -> None:
    points, gallery = report["points"], Gallery(folder)
    most = _ZOOM * min(point["bits_per_slot"] for point in points)
    near = [point for point in points if point["bits_per_slot"] <= most]
    caption = "Accuracy against all bits spent" + (f", up to {most:,.0f} bits a slot." if near != points else ".")
    with gallery.figure("frontier", caption, 11, 5) as picture:
        for axes, metric in zip(picture.subplots(1, 2), ("nmse_db", "sgcs"), strict=True):
            _draw(axes, base, near, metric, report["target_nmse_db"])
        legend_below(picture, 5)
    for metric, label in _AXES.items():
        with gallery.figure(metric, f"{label} against all bits spent.", 9, 5.6) as picture:
            _draw(picture.subplots(), base, points, metric, report["target_nmse_db"])
            legend_below(picture, 4)
    cell = base.cell
    notes = [
        "The floor is the rate-distortion bound for an encoder that sees the true channel and spends every bit on "
        "the uplink. It is drawn only where all channels are Gauss-Markov.",
        "NR reports carry no gain or phase, so they have no NMSE. Each NR point has the codebook and report period "
        "that did best within its bit rate on other channels. The standard has no period under 4 ms.",
        "SGCS and sum SE are taken tone by tone. A long delay spread, such as the paper's, is hard on NR's subband "
        "reports, since the channel changes within a subband.",
        "Pilots are not on the bit axis. The table gives the cell's DL pilots in resource elements per slot.",
        *(f"No configuration of {name} fits this cell and these budgets." for name in report["skipped"]),
    ]
    warnings = dict.fromkeys(f"{point['curve']}: {point['warnings']}." for point in points if point["warnings"])
    blocks: list[Block] = [
        f"{len(base.mobiles)} MSs, {cell.antennas} antennas, {cell.tones} tones, {base.runs} runs on the same "
        "channels. The bit axis counts reports, DL control, a share of the broadcast, and set-up spread over "
        f"{setup_slots or base.slots} slots.",
        *([] if report["target_nmse_db"] is None else [target_line(report)]),
        *gallery.plots.values(),
        Notes(notes),
        frontier_table(points),
    ]
    if warnings:
        blocks += [Heading("Warnings of the runs"), Notes(list(warnings))]
    write_page(folder / "report.html", "The overhead frontier", blocks)


def _draw(axes: Axes, base: Scenario, points: list[Point], metric: str, target_db: float | None) -> None:
    for index, curve in enumerate(dict.fromkeys(point["curve"] for point in points)):
        own = [point for point in points if point["curve"] == curve and point[metric] is not None]
        if not own:
            continue
        scheme = own[0]["scheme"]
        described = find_scheme(scheme)
        colour, marker, line = described.look or (index, style(index)["marker"], "-.")
        look: dict[str, Any] = {
            "color": COLOURS[colour % len(COLOURS)],
            "marker": marker,
            "linestyle": line,
            "markersize": 8 if line == "none" else 5,
        }
        if curve != scheme:
            look |= {"markerfacecolor": "white", "linestyle": ":"}
        xs, ys, bars = ([point[key] or 0 for point in own] for key in ("bits_per_slot", metric, f"{metric}_ci95"))
        axes.errorbar(xs, ys, bars, label=curve.replace(scheme, described.label or scheme), **look)
    axes.set(xscale="log", xlabel="UL + DL bits per slot, for each MS", ylabel=_AXES[metric])
    if metric == "nmse_db":
        _draw_floor(axes, base, target_db)
    elif metric == "se_zf":
        axes.axhline(points[0]["se_zf_perfect"], color="black", linestyle=":", label="perfect CSI")
    per_kbit = 1000 * base.cell.slot_s
    top = axes.secondary_xaxis(
        "top", (lambda bits: np.divide(bits, per_kbit), lambda rate: np.multiply(rate, per_kbit))
    )
    top.set_xlabel("kbit/s")
    narrow = axes.get_xlim()[1] < 400 * axes.get_xlim()[0]
    for axis in (axes.xaxis, top.xaxis):
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
        round_ones = FuncFormatter(lambda value, _: f"{value:,.10g}" if f"{value:e}"[0] == "3" else "")
        axis.set_minor_formatter(round_ones if narrow else NullFormatter())


def _draw_floor(axes: Axes, base: Scenario, target_db: float | None) -> None:
    if target_db is not None:
        axes.axhline(target_db, color=COLOURS[-1], linewidth=0.8, label="target")
    if floor_db(base, 1) is None:
        return
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    bits = np.geomspace(left, right, 60)
    floor = np.array([floor_db(base, each) for each in bits])
    axes.plot(bits, floor, color="black", linewidth=1, label="rate-distortion floor")
    bottom = min(bottom, floor[0]) - 3
    axes.fill_between(bits, floor, min(bottom, floor.min()), color="#eeeeee", zorder=0)
    axes.set(xlim=(left, right), ylim=(bottom, top))
