"""The plots of a frontier. Each has a panel for each case."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from pathalign.measure.intervals import figure_of
from pathalign.pages.plots import COLOURS, COLUMN, NMSE_LABEL, PAGE, Gallery, Plot, cross_out, legend_below
from pathalign.studies.floor import floor_db
from pathalign.studies.frontier.case import Case
from pathalign.studies.frontier.looks import Curve, curve_looks
from pathalign.studies.frontier.paired import paired_bars
from pathalign.studies.frontier.points import envelope

LABELS = {
    "bits_per_slot": "Bits a slot for each MS, with set-up",
    "running_bits_per_slot": "Bits a slot for each MS, after set-up",
    "ul_bits_per_slot": "UL bits a slot for each MS",
    "bits_per_report": "Bits a report",
    "ul_share": "Share of the UL spent on reports and sounding",
    "nmse_db": NMSE_LABEL,
    "sgcs_subband": "Subband SGCS",
    "se_zf_subband": "ZF sum SE (bit/s/Hz)",
    "net_se_zf_subband": "Net ZF sum SE (bit/s/Hz)",
    "cell_mbps": "Cell throughput (Mbit/s)",
    "p5_mbps": "5 % point of MS throughput (Mbit/s)",
}
#: The zoomed plots leave out configurations that cost this many times the cheapest.
_ZOOM = 300
#: The lines that a figure is held against: the summary's field, the label and the dashes.
_PERFECT_SE = [("sum_se_subband.zf_perfect", "perfect CSI", ":")]
_REFERENCES = {
    "se_zf_subband": _PERFECT_SE,
    "net_se_zf_subband": _PERFECT_SE,
    "cell_mbps": [
        ("throughput.perfect_cell_mbps", "perfect CSI", ":"),
        ("throughput.fixed_beam_cell_mbps", "one fixed beam", "--"),
    ],
}


@dataclass(frozen=True)
class _Panel:
    case: Case
    cost: str
    gain: str
    most_bits: float = math.inf


def draw_all(folder: Path, cases: Sequence[Case], target_db: float | None) -> list[Plot]:
    points = [each for case in cases for each in case.points]
    gallery, looks = Gallery(folder), curve_looks(points)
    most = _ZOOM * min(each["bits_per_slot"] for each in points)
    zoomed = f", up to {most:,.0f} bits a slot." if any(each["bits_per_slot"] > most for each in points) else "."
    has_nmse = any(each["nmse_db"] is not None for each in points)

    def panels(cost: str, gain: str, most_bits: float = math.inf) -> list[_Panel]:
        return [_Panel(case, cost, gain, most_bits) for case in cases]

    size = "bits_per_report" if cases[0].per_report else "bits_per_slot"
    main = panels(size, "sgcs_subband", most)
    if len(cases) == 1 and has_nmse:
        main.insert(0, replace(main[0], gain="nmse_db"))
    pictures = {
        "frontier": (f"Accuracy against {'the size of a report' if cases[0].per_report else 'all bits spent'}", main),
        "running": ("Accuracy against the bits that go on", panels("running_bits_per_slot", "sgcs_subband", most)),
    }
    if points[0]["cell_mbps"] is None:
        pictures["net_se"] = "The sum SE after DL pilots and signalling", panels("ul_share", "net_se_zf_subband", most)
        pictures["se_zf"] = "The sum SE against all bits spent", panels(size, "se_zf_subband", most)
    else:
        pictures["throughput"] = "Throughput against UL bits", panels("ul_bits_per_slot", "cell_mbps", most)
        pictures["cell_edge"] = "Throughput at the cell's edge", panels("ul_bits_per_slot", "p5_mbps", most)
    if has_nmse and (len(cases) > 1 or zoomed != "."):
        pictures["nmse_db"] = "The NMSE of every configuration", panels(size, "nmse_db")
    for name, (caption, shown) in pictures.items():
        columns = min(len(shown), 3 if len(shown) > 4 else 2)
        legend_columns = 3 if columns > 1 else 2 if max(len(each.label) for each in looks.values()) < 30 else 1
        height = 2.8 * math.ceil(len(shown) / columns) + 0.15 * math.ceil((len(looks) + 2) / legend_columns)
        ending = zoomed if math.isfinite(shown[0].most_bits) else "."
        with gallery.figure(name, caption + ending, PAGE if columns > 1 else COLUMN, height) as picture:
            drawn = list(zip(_grid(picture, shown, columns), shown, strict=True))
            for axes, panel in drawn:
                _draw(axes, panel, looks, target_db)
            for axes, panel in drawn:
                _finish_scales(axes, panel)
            legend_below(picture, legend_columns)
    return list(gallery.plots.values())


def _grid(picture: Figure, panels: Sequence[_Panel], columns: int) -> list[Axes]:
    """Panels that show the same quantity share its scale."""
    alike = len({panel.gain for panel in panels}) == 1
    found: list[Axes] = []
    for place in range(len(panels)):
        first = found[0] if found else None
        shared = {"sharex": first, "sharey": first if alike else None}
        found.append(picture.add_subplot(math.ceil(len(panels) / columns), columns, place + 1, **shared))
    return found


def _draw(axes: Axes, panel: _Panel, looks: dict[str, Curve], target_db: float | None) -> None:
    case, cost, gain = panel.case, panel.cost, panel.gain
    points = [each for each in case.points if each[gain] is not None and each[cost]]
    points = [each for each in points if each["bits_per_slot"] <= panel.most_bits]
    axes.set(xscale="log", xlabel=LABELS[cost], ylabel=LABELS[gain], title=case.title)
    if not points:
        axes.set_xlim(1, 1000)
        return
    # On a log scale, round-off can hide from Matplotlib that a single point has no extent.
    axes.update_datalim([(points[0][cost] * side, points[0][gain]) for side in (0.95, 1.05)])
    bars = paired_bars(case, points, gain)
    for curve, look in looks.items():
        if own := [each for each in points if each["curve"] == curve]:
            best = envelope(own, cost, gain, -1 if gain == "nmse_db" else 1)
            xs, ys = ([each[key] for each in best] for key in (cost, gain))
            axes.errorbar(xs, ys, [bars[each["settings"]] or 0 for each in best], label=look.label, **look.style)
            rest = np.reshape([(each[cost], each[gain]) for each in own if each not in best], (-1, 2))
            axes.plot(*rest.T, alpha=0.35, **look.style)[0].set_linestyle("none")
    wrong = [(each[cost], each[gain]) for each in points if {cost, gain} & set(each["wrong"].split())]
    cross_out(axes, *np.reshape(wrong, (-1, 2)).T)
    if gain == "nmse_db":
        _draw_floor(axes, case, target_db)
    for field, label, dashes in _REFERENCES.get(gain, ()):
        value = figure_of(case.summaries[points[0]["settings"]], field)
        axes.axhline(value, color="black", linestyle=dashes, linewidth=0.8, label=label)


def _finish_scales(axes: Axes, panel: _Panel) -> None:
    """A few plain numbers on the log scale, and bits also as a rate. A wide interval does not stretch SGCS past 1."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    case, cost, span = panel.case, panel.cost, right / left
    if panel.gain == "sgcs_subband":
        axes.set_ylim(max(bottom, 0), min(top, 1.03))
    scales = [axes.xaxis]
    if cost.endswith("per_slot"):
        per_kbit = 1000 * case.base.cell.slot_s
        rate = axes.secondary_xaxis("top", (lambda bits: np.divide(bits, per_kbit), lambda x: np.multiply(x, per_kbit)))
        rate.set_xlabel("kbit/s")
        scales.append(rate.xaxis)
    steps = range(1, 10) if span < 2.5 else (1, 2, 5) if span < 100 else (1, 3) if span < 2000 else (1,)
    for scale in scales:
        scale.set_major_locator(LogLocator(subs=tuple(steps), numticks=99))
        scale.set_major_formatter(
            FuncFormatter(lambda x, _: f"{100 * x:.10g} %" if cost == "ul_share" else f"{x:,.10g}")
        )
        scale.set_minor_locator(NullLocator())


def _draw_floor(axes: Axes, case: Case, target_db: float | None) -> None:
    if target_db is not None:
        axes.axhline(target_db, color=COLOURS[-1], linewidth=0.8, label="target")
    if floor_db(case.base, 1) is None:
        return
    costs = [each["bits_per_slot"] for each in case.points]
    bits = np.geomspace(min(costs) / 100, max(costs) * 100, 120)
    floor = np.array([floor_db(case.base, each) for each in bits])
    # As bare artists they leave the scales alone, for the floor falls far below every scheme.
    axes.add_artist(Polygon([*zip(bits, floor, strict=True), (bits[0], floor[-1])], color="#eeeeee", zorder=0))
    axes.add_artist(Line2D(bits, floor, color="black", linewidth=1, label="rate-distortion floor"))
    axes.update_datalim([(min(costs), floor_db(case.base, min(costs)) or 0)])
