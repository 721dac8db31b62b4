"""The plots and the page of a sweep."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pathalign.measure.intervals import Difference, figure_of
from pathalign.pages.page import Block, Notes, write_page
from pathalign.pages.plots import NMSE_LABEL, Gallery, legend_below, style
from pathalign.pages.tables import Table, count, figure
from pathalign.studies.notes import warning_notes

Summary = dict[str, Any]
MOST_CURVES = 24


@dataclass(frozen=True)
class Sweep:
    """What a sweep found. The first three lists have an entry for each point."""

    points: list[dict[str, Any]]
    summaries: list[Summary]
    #: From the first point.
    changes: list[dict[str, Difference]]
    warnings: list[str]
    #: Some scheme has only one precoder for each subband, as NR has, so all are shown with one.
    by_subband: bool


class _Metric(NamedTuple):
    plot: str
    #: The summary's field, dotted.
    field: str
    header: str
    axis: str
    digits: int

    def read(self, summary: Summary) -> tuple[float | None, float | None]:
        """Its value, and half of its interval."""
        return figure_of(summary, self.field), figure_of(summary["ci95"], self.field)


def _metrics(by_subband: bool) -> list[_Metric]:
    end, how = ("_subband", ", subband precoders") if by_subband else ("", "")
    return [
        _Metric("nmse", "nmse_db", "NMSE (dB)", NMSE_LABEL, 2),
        _Metric("sgcs", f"sgcs{end}", "SGCS", "Subband SGCS" if by_subband else "SGCS", 3),
        _Metric("se_zf", f"sum_se{end}.zf", "ZF SE", f"ZF sum SE{how} (bit/s/Hz)", 1),
        _Metric("se_mf", f"sum_se{end}.mf", "MF SE", f"MF sum SE{how} (bit/s/Hz)", 1),
        _Metric("net_se_zf", f"net_se{end}.zf", "Net ZF SE", f"Net ZF sum SE{how} (bit/s/Hz)", 1),
    ]


def _bits(summary: Summary) -> tuple[float, None]:
    return summary["ledger"]["ul_bits"]["per_slot"] + summary["ledger"]["dl_bits"]["per_slot"], None


def sweep_tables(done: Sweep) -> list[Table]:
    """The cell's figures, and their changes from the first point."""
    metrics, rows, changes = _metrics(done.by_subband), [], []
    for point, summary, change in zip(done.points, done.summaries, done.changes, strict=True):
        names = list(map(str, point.values()))
        nmse, *others = (figure(value, each.digits, half) for each in metrics for value, half in [each.read(summary)])
        costs = count(_bits(summary)[0]), figure(summary["ledger"]["ul_pilots"]["per_slot"], 0)
        rows.append([*names, nmse, figure(summary["predicted_nmse_db"]), *others, *costs])
        steps = ((change[each.field], max(each.digits, 2)) for each in metrics)
        changes.append([*names, *(figure(step.value, digits, step.ci95) for step, digits in steps)])
    keys, (first, *rest) = list(done.points[0]), (each.header for each in metrics)
    note = "± is a 95 % interval over runs. SE is in bit/s/Hz. UL sounding is in resource elements a slot."
    if done.by_subband:
        note += " SGCS and SE give every scheme one precoder for each subband, as NR has."
    header = [*keys, first, "Predicted (dB)", *rest, "Bits/slot", "UL sounding"]
    paired = "Each run is held against the same run of the first point, which takes out what their channels share."
    tables = [
        Table("The whole cell at each point", header, rows, note),
        Table("Differences from the first point", [*keys, first, *rest], changes[1:], paired),
    ]
    return [table for table in tables if table.rows]


def write_sweep_page(folder: Path, done: Sweep) -> None:
    points, summaries = done.points, done.summaries
    keys = list(points[0])
    numeric = [key for key in keys if all(not isinstance(point[key], str) for point in points)]
    across = max(numeric or keys, key=lambda key: len({point[key] for point in points}))
    curves: dict[str, list[tuple[Any, Summary]]] = {}
    for point, summary in zip(points, summaries, strict=True):
        name = ", ".join(f"{key} = {value}" for key, value in point.items() if key != across)
        curves.setdefault(name, []).append((point[across], summary))
    drawn = dict(list(curves.items())[:MOST_CURVES])
    gallery = Gallery(folder)
    plots = [(each.plot, each.axis, each.read) for each in _metrics(done.by_subband)]
    for name, axis, read in (*plots, ("bits", "UL + DL bits per slot, whole cell", _bits)):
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
        warning_notes(done.warnings),
        *sweep_tables(done),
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
