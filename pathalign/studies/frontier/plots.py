"""The plots of a frontier. Each has a panel for each case."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path, PurePath

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Polygon
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from pathalign.pages.plots import COLOURS, NMSE_LABEL, Gallery, Plot, legend_below
from pathalign.studies.floor import floor_db
from pathalign.studies.frontier.case import Case
from pathalign.studies.frontier.looks import Curve, curve_looks
from pathalign.studies.frontier.payoff import payoff_text
from pathalign.studies.frontier.points import Point, envelope

LABELS = {
    "bits_per_slot": "UL + DL bits per slot, for each MS, with set-up",
    "running_bits_per_slot": "UL + DL bits per slot, for each MS, after set-up",
    "ul_share": "Share of the UL spent on reports and sounding",
    "nmse_db": NMSE_LABEL,
    "sgcs_subband": "Subband SGCS",
    "se_zf_subband": "ZF sum SE, subband precoders (bit/s/Hz)",
    "net_se_zf_subband": "Net ZF sum SE, subband precoders (bit/s/Hz)",
}
#: The zoomed plots leave out configurations that cost this many times the cheapest.
_ZOOM = 300
#: Points whose pay-off times are written out differ in cost by this factor at least.
_LABEL_SPACING = 1.5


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

    main = panels("bits_per_slot", "sgcs_subband", most)
    if len(cases) == 1 and has_nmse:
        main.insert(0, replace(main[0], gain="nmse_db"))
    pictures = {
        "frontier": (f"Accuracy against all bits spent{zoomed}", main),
        "running": (
            f"Accuracy against the bits that go on once the set-up is done{zoomed}",
            panels("running_bits_per_slot", "sgcs_subband", most),
        ),
        "net_se": (
            f"What is left of the sum SE after DL pilots and signalling, against the share of the UL spent{zoomed}",
            panels("ul_share", "net_se_zf_subband", most),
        ),
        **{
            name: (f"{LABELS[gain]} against all bits spent.", panels("bits_per_slot", gain))
            for name, gain in (("nmse_db", "nmse_db"), ("sgcs", "sgcs_subband"), ("se_zf", "se_zf_subband"))
        },
    }
    for name, (caption, shown) in pictures.items():
        columns = min(len(shown), 3 if len(shown) > 4 else 2)
        rows, legend_columns = math.ceil(len(shown) / columns), 3 if columns > 1 else 2
        height = 4.1 * rows + 0.4 + 0.21 * math.ceil(len(looks) / legend_columns)
        with gallery.figure(name, caption, max(8.5, 5.6 * columns), height) as picture:
            drawn = list(zip(_grid(picture, shown, columns), shown, strict=True))
            for axes, panel in drawn:
                _draw(axes, panel, looks, target_db)
            for axes, panel in drawn:
                _finish_scales(axes, panel)
            legend_below(picture, legend_columns)
    return list(gallery.plots.values())


def title(case: Case) -> str:
    """A case's name, with each file named without its folder."""
    parts = (part.partition("=") for part in case.name.split(", "))
    return ", ".join(f"{key}{sign}{PurePath(value).name}" for key, sign, value in parts)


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
    points = [each for each in case.points if each[gain] is not None and each["bits_per_slot"] <= panel.most_bits]
    for curve, look in looks.items():
        if own := [each for each in points if each["curve"] == curve]:
            best = envelope(own, cost, gain, -1 if gain == "nmse_db" else 1)
            xs, ys, bars = ([each[key] or 0 for each in best] for key in (cost, gain, f"{gain}_ci95"))
            axes.errorbar(xs, ys, bars, label=look.label, **look.style)
            rest = np.reshape([(each[cost], each[gain]) for each in own if each not in best], (-1, 2))
            axes.plot(*rest.T, alpha=0.35, **look.style)[0].set_linestyle("none")
    axes.set(xscale="log", xlabel=LABELS[cost], ylabel=LABELS[gain], title=title(case))
    if not points:
        axes.set_xlim(1, 1000)
    elif gain == "nmse_db":
        _draw_floor(axes, case, target_db)
    elif gain.endswith("se_zf_subband"):
        axes.axhline(points[0]["se_zf_subband_perfect"], color="black", linestyle=":", label="perfect CSI, at no cost")
    elif math.isfinite(panel.most_bits):
        _mark_payoffs(axes, points, cost)


def _mark_payoffs(axes: Axes, points: list[Point], cost: str) -> None:
    """Along the one curve that leads most often in the long run, as far as there is room."""
    timed = [each for each in points if each["paid_off_is"] is not None]
    leaders = Counter(each["curve"] for each in envelope(timed, "running_bits_per_slot", "sgcs_subband"))
    for curve, _ in leaders.most_common(1):
        last = 0.0
        for each in sorted((each for each in timed if each["curve"] == curve), key=lambda each: each[cost]):
            comparable = each["paid_off_s"] is not None or each["paid_off_is"] == "never"
            if comparable and each[cost] > _LABEL_SPACING * last:
                last, text = each[cost], payoff_text(each["paid_off_s"], each["paid_off_is"])
                place = (each[cost], each["sgcs_subband"])
                unit = "" if each["paid_off_s"] is None else " s"
                axes.annotate(text + unit, place, (-4, 5), textcoords="offset points", ha="right", fontsize=8)
        axes.plot([], [], " ", label="beside points: when the set-up's bits have paid off against NR")


def _finish_scales(axes: Axes, panel: _Panel) -> None:
    """A few plain numbers on the log scale, and bits also as a rate. A wide interval does not stretch SGCS past 1."""
    (left, right), (bottom, top) = axes.get_xlim(), axes.get_ylim()
    case, cost, span = panel.case, panel.cost, right / left
    if panel.gain == "sgcs_subband":
        axes.set_ylim(max(bottom, 0), min(top, 1.03))
    scales = [axes.xaxis]
    if cost != "ul_share":
        per_kbit = 1000 * case.base.cell.slot_s
        rate = axes.secondary_xaxis("top", (lambda bits: np.divide(bits, per_kbit), lambda x: np.multiply(x, per_kbit)))
        rate.set_xlabel("kbit/s")
        scales.append(rate.xaxis)
    steps = range(1, 10) if span < 4 else (1, 2, 5) if span < 100 else (1, 3) if span < 2000 else (1,)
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
