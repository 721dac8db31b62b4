"""The plots of a sweep: each figure against the key with the most values, with a curve for the values of the others."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pathalign.measure.notices import spoilt
from pathalign.pages.figures import Metric, Summary, key_label, setting_label
from pathalign.pages.plots import COLUMN, Gallery, Plot, cross_out, legend_below, style

MOST_CURVES = 24
#: The names that the first plots have had since the first release.
_FILES = {"nmse_db": "nmse", "sgcs_subband": "sgcs"}
_NOT_DRAWN = ("net_se_mf", "net_se_mf_subband", "age_slots_p95", "bler", "mean_mbps")
Curves = dict[str, list[tuple[Any, Summary]]]


def cell_bits(summary: Summary) -> tuple[float, None]:
    return summary["ledger"]["ul_bits"]["per_slot"] + summary["ledger"]["dl_bits"]["per_slot"], None


def draw_all(
    folder: Path, points: list[dict[str, Any]], summaries: list[Summary], metrics: Sequence[Metric]
) -> list[Plot]:
    keys = list(points[0])
    numeric = [key for key in keys if all(not isinstance(point[key], str) for point in points)]
    across = max(numeric or keys, key=lambda key: len({point[key] for point in points}))
    curves: Curves = {}
    for point, summary in zip(points, summaries, strict=True):
        name = ", ".join(setting_label(key, value) for key, value in point.items() if key != across)
        curves.setdefault(name, []).append((point[across], summary))
    drawn, gallery = dict(list(curves.items())[:MOST_CURVES]), Gallery(folder)
    some = f" Only {len(drawn)} of the {len(curves)} curves are drawn." if len(drawn) < len(curves) else ""
    plots: list[tuple[str, str, str, Callable[[Summary], Any]]] = [
        (_FILES.get(each.column, each.column.removesuffix("_subband")), each.label, each.field, each.read)
        for each in metrics
        if each.column not in _NOT_DRAWN
    ]
    columns = 2 if max(map(len, drawn)) < 22 else 1
    for name, axis, field, read in (*plots, ("bits", "UL + DL bits a slot, whole cell", "ledger", cell_bits)):
        with gallery.figure(name, f"{axis}.{some}", COLUMN, 2.5 + 0.16 * len(drawn) / columns) as picture:
            axes = picture.subplots()
            _draw(axes, drawn, field, read)
            axes.set(xlabel=key_label(across), ylabel=axis)
            legend_below(picture, columns)
    return list(gallery.plots.values())


def _draw(axes: Axes, curves: Curves, field: str, read: Callable[[Summary], Any]) -> None:
    """The curves stand a little apart along the axis, so that their bars do not hide each other."""
    places = list(dict.fromkeys(x for curve in curves.values() for x, _ in curve))
    named = any(isinstance(x, str) for x in places)
    log = not named and len(places) <= 10 and min(places) > 0 and max(places) >= 16 * min(places)
    scale = {x: i if named else np.log(x) if log else x for i, x in enumerate(places)}
    gap = min(np.diff(sorted(scale.values())), default=1)
    step = min(0.6 * gap / len(curves), (0.06 if named else 0.018) * (np.ptp(list(scale.values())) + named or 1))
    for index, (name, curve) in enumerate(curves.items()):
        curve = curve if named else sorted(curve, key=lambda pair: pair[0])
        values, halves = np.array([read(summary) for _, summary in curve], float).T
        xs = np.array([scale[x] for x, _ in curve]) + step * (index - (len(curves) - 1) / 2)
        xs = np.exp(xs) if log else xs
        if np.isfinite(values).any():
            line = "none" if named else "-"
            axes.errorbar(xs, values, np.nan_to_num(halves), linestyle=line, label=name, **style(index))
        wrong = [bool(spoilt(summary, field)) for _, summary in curve]
        cross_out(axes, xs[wrong], values[wrong])
    if named:
        tilt, side = (25, "right") if sum(len(str(x)) + 2 for x in places) > 44 else (0, "center")
        axes.set_xticks(range(len(places)), map(str, places), rotation=tilt, ha=side)
        axes.set_xlim(-0.5, len(places) - 0.5)
    elif len(places) <= 10:
        if log:
            axes.set_xscale("log")
            axes.minorticks_off()
        axes.set_xticks(places, [f"{x:g}" for x in places])
