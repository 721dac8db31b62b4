"""How each curve is drawn and named, so that no two look alike and each says whose it is."""

from collections.abc import Sequence
from colorsys import hsv_to_rgb
from dataclasses import dataclass
from itertools import count
from typing import Any

from matplotlib.colors import to_hex

from pathalign.pages.plots import COLOURS
from pathalign.registry.lookup import BUILT_IN, find_scheme
from pathalign.studies.frontier.points import MIXED, Point
from shared.canonical import GOLDEN

WHOSE = {
    "paper": "the paper's",
    MIXED: "the paper's, on our tracker",
    "pathalign": "ours",
    "nr": "5G NR",
    "user": "yours",
}
#: What `Look.colour` indexes: the colours of all plots, then more that are told apart from them.
_PALETTE = (*COLOURS, "#8c510a", "#6a3d9a", "#e7004c", "#7a9a01", "#004d40", "#f032e6", "#000075")
_MARKERS = ("h", "<", ">", "p", "1", "8", "+", "2", "H", "3", "4")


@dataclass(frozen=True)
class Curve:
    label: str
    #: Keywords of Matplotlib's `plot`.
    style: dict[str, Any]


def curve_looks(points: Sequence[Point]) -> dict[str, Curve]:
    """By curve. A scheme's further curves have its colour and marker, hollow or half filled."""
    schemes = {each["scheme"]: find_scheme(each["scheme"]) for each in points}
    # The looks of absent built-in schemes are taken too, so that a user's curve is never read as one of them.
    taken = [each.look for each in (*BUILT_IN.values(), *schemes.values()) if each.look]
    colours = (_colour(i) for i in count() if _colour(i) not in {_colour(look.colour) for look in taken})
    markers = (_marker(i) for i in count() if _marker(i) not in {look.marker for look in taken})
    looks = {}
    for name, scheme in schemes.items():
        look = scheme.look
        colour, marker = (_colour(look.colour), look.marker) if look else (next(colours), next(markers))
        line = look.line if look else "-."
        style = {"color": colour, "marker": marker, "linestyle": line, "markersize": 8 if line == "none" else 5.5}
        own = {each["curve"]: each["origin"] for each in points if each["scheme"] == name}
        for place, (curve, origin) in enumerate(sorted(own.items()), start=name not in own):
            fill = ("full", "none", "left", "right", "top", "bottom")[place % 6]
            further = {"fillstyle": fill, "linestyle": "none" if line == "none" else ":"} if place else {}
            looks[curve] = Curve(f"{scheme.label or name}{curve.removeprefix(name)}: {WHOSE[origin]}", style | further)
    return looks


def _colour(index: int) -> str:
    return _PALETTE[index] if index < len(_PALETTE) else to_hex(hsv_to_rgb(index * GOLDEN % 1, 0.9, 0.65))


def _marker(index: int) -> Any:
    """Past the named ones, stars with ever more points."""
    return _MARKERS[index] if index < len(_MARKERS) else (index - len(_MARKERS) + 6, 1, 0)
