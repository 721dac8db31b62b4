"""The plots and the page of a sweep."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pathalign.pages.page import Block, Notes, write_page
from pathalign.pages.plots import NMSE_LABEL, Gallery, legend_below, style
from pathalign.pages.tables import Table, count, figure

Summary = dict[str, Any]
#: For each plot: its axis label, and how to read (value, half of its interval) from a summary.
_METRICS: dict[str, tuple[str, Callable[[Summary], tuple[float | None, float | None]]]] = {
    "nmse": (NMSE_LABEL, lambda s: (s["nmse_db"], s["ci95"]["nmse_db"])),
    "sgcs": ("SGCS", lambda s: (s["sgcs"], s["ci95"]["sgcs"])),
    "se_zf": ("ZF sum SE (bit/s/Hz)", lambda s: (s["sum_se"]["zf"], s["ci95"]["sum_se"]["zf"])),
    "se_mf": ("MF sum SE (bit/s/Hz)", lambda s: (s["sum_se"]["mf"], s["ci95"]["sum_se"]["mf"])),
    "bits": (
        "UL + DL bits per slot, whole cell",
        lambda s: (s["ledger"]["ul_bits"]["per_slot"] + s["ledger"]["dl_bits"]["per_slot"], None),
    ),
}
MOST_CURVES = 24


def sweep_table(points: list[dict[str, Any]], summaries: list[Summary]) -> Table:
    rows = []
    for point, summary in zip(points, summaries, strict=True):
        nmse, sgcs, zf, mf, bits = (read(summary) for _, read in _METRICS.values())
        cells = [figure(nmse[0], 2, nmse[1]), figure(summary["predicted_nmse_db"]), figure(sgcs[0], 3, sgcs[1])]
        cells += [figure(zf[0], 1, zf[1]), figure(mf[0], 1, mf[1]), count(bits[0] or 0)]
        rows.append([*map(str, point.values()), *cells])
    header = [*points[0], "NMSE (dB)", "Predicted (dB)", "SGCS", "ZF SE", "MF SE", "Bits/slot"]
    return Table("The whole cell at each point", header, rows, "± is a 95 % interval over runs. SE is in bit/s/Hz.")


def write_sweep_page(folder: Path, points: list[dict[str, Any]], summaries: list[Summary]) -> None:
    keys = list(points[0])
    numeric = [key for key in keys if all(not isinstance(point[key], str) for point in points)]
    across = max(numeric or keys, key=lambda key: len({point[key] for point in points}))
    curves: dict[str, list[tuple[Any, Summary]]] = {}
    for point, summary in zip(points, summaries, strict=True):
        name = ", ".join(f"{key} = {value}" for key, value in point.items() if key != across)
        curves.setdefault(name, []).append((point[across], summary))
    drawn = dict(list(curves.items())[:MOST_CURVES])
    gallery = Gallery(folder)
    for name, (axis, read) in _METRICS.items():
        with gallery.figure(name, f"{axis} against {across}.", 7.5, 3.6 + 0.2 * len(drawn)) as picture:
            _draw(picture.subplots(), drawn, read, across, axis)
            legend_below(picture, 2 if len(keys) < 3 else 1)
    notes = [
        f"At {', '.join(f'{key} = {value}' for key, value in point.items())}, {warning}."
        for point, summary in zip(points, summaries, strict=True)
        for warning in summary["warnings"]
    ]
    blocks: list[Block] = [
        "Every point has the same seed, so schemes are compared on the same channels. Bars are 95 % intervals over "
        f"runs. The plots show {len(drawn)} of {len(curves)} curves; sweep.csv has every figure, for each MS too.",
        sweep_table(points, summaries),
        *gallery.plots.values(),
        Notes(notes),
    ]
    write_page(folder / "report.html", "pathalign sweep", blocks)


def _draw(
    axes: Axes, curves: dict[str, list[tuple[Any, Summary]]], read: Callable[[Summary], Any], across: str, axis: str
) -> None:
    places = list(dict.fromkeys(x for curve in curves.values() for x, _ in curve))
    named = any(isinstance(x, str) for x in places)
    for index, (name, curve) in enumerate(curves.items()):
        curve = curve if named else sorted(curve, key=lambda pair: pair[0])
        offset = 0.3 * (index - (len(curves) - 1) / 2) / len(curves)
        xs = [places.index(x) + offset if named else x for x, _ in curve]
        values, halves = np.array([read(summary) for _, summary in curve], float).T
        line = "none" if named else "-"
        axes.errorbar(xs, values, np.nan_to_num(halves), capsize=3, linestyle=line, label=name, **style(index))
    if named:
        axes.set_xticks(range(len(places)), map(str, places), rotation=20 if len(places) > 5 else 0)
        axes.set_xlim(-0.5, len(places) - 0.5)
    elif len(places) <= 10:
        if min(places) > 0 and max(places) >= 16 * min(places):
            axes.set_xscale("log")
            axes.minorticks_off()
        axes.set_xticks(places, [f"{x:g}" for x in places])
    axes.set(xlabel=across, ylabel=axis)
