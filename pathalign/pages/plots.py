"""The look of every plot, and saving it as PNG, PDF and SVG."""

import base64
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle, islice
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pathalign.store.files import make_folder, writing

#: Okabe and Ito's colour-blind-safe set, less its yellow. Markers and dashes tell series apart in grey too.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#888888")
MARKERS = ("o", "s", "^", "D", "v", "P", "X", "*", "<")
NMSE_LABEL, SE_LABEL = "NMSE (dB)", "Sum SE (bit/s/Hz)"
#: The widths of one column of a paper, and of two, in inches.
COLUMN, PAGE = 3.5, 7.16
_STYLE: dict[Any, Any] = {
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 8,
    "grid.color": "#e4e4e4",
    "font.size": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "errorbar.capsize": 1.5,
    "legend.fontsize": 7,
    "legend.columnspacing": 1.2,
    "svg.fonttype": "none",
    "svg.hashsalt": "pathalign",
    # Labels hold users' text, in which $ is only a dollar sign.
    "text.parse_math": False,
    "axes.formatter.use_mathtext": False,
}


#: Left, bottom and top.
Margins = tuple[float, float, float]


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    png_base64: str
    #: In inches. A page lets a wide plot scroll, and does not shrink it until it cannot be read.
    width: float = PAGE


def colours(count: int) -> list[str]:
    return list(islice(cycle(COLOURS), count))


def style(index: int) -> dict[str, Any]:
    return {"color": COLOURS[index % len(COLOURS)], "marker": MARKERS[index % len(MARKERS)]}


class Gallery:
    """The plots of one page, saved in the folder's `plots`.

    Publishers want TrueType fonts in a PDF. Embedding them doubles a plot's time, so `quick` plots have Type 3 fonts.
    """

    def __init__(self, folder: Path, quick: bool = False) -> None:
        self._style: dict[Any, Any] = _STYLE | {"pdf.fonttype": 3 if quick else 42}
        self._folder = folder / "plots"
        self.plots: dict[str, Plot] = {}
        make_folder(self._folder)

    @contextmanager
    def figure(
        self, name: str, caption: str, width: float = COLUMN, height: float = 2.6, margins: Margins | None = None
    ) -> Iterator[Figure]:
        """Saved when the block ends. Sizes are in inches. Fixed `margins` take half the time of a found layout."""
        with matplotlib.rc_context(self._style):
            figure = Figure(figsize=(width, height), layout=None if margins else "constrained")
            if margins:
                left, bottom, top = margins
                figure.subplots_adjust(left / width, bottom / height, 1 - 0.2 / width, 1 - top / height)
            yield figure
            png = self._folder / f"{name}.png"
            with writing(png):
                figure.savefig(png, dpi=200 if width <= COLUMN else 150, pil_kwargs={"compress_level": 3})
                figure.set_layout_engine(None)
                figure.savefig(self._folder / f"{name}.pdf", metadata={"CreationDate": None})
                figure.savefig(self._folder / f"{name}.svg", metadata={"Date": None})
                self.plots[name] = Plot(name, caption, base64.b64encode(png.read_bytes()).decode(), width)


def cross_out(axes: Axes, xs: Any, ys: Any) -> None:
    """Mark points that a `wrong` notice spoils."""
    if len(xs):
        axes.plot(xs, ys, "x", color="#c1121f", markersize=9, label="do not use", zorder=5)


def legend_below(figure: Figure, columns: int) -> None:
    """One legend for all the panels, with each label once."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        place: Any = "outside lower center" if figure.get_constrained_layout() else "lower center"
        figure.legend(list(entries.values()), list(entries), loc=place, ncols=columns)
