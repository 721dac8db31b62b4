"""Draws the pictures of docs/idea.md with pathalign's own code: `python docs/idea/draw.py [FOLDER]`."""

import base64
import sys
import tempfile
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import pathalign
from pathalign.air.receiver import noiseless
from pathalign.pages.plots import COLOURS, NMSE_LABEL, Gallery, legend_below
from shared.aligning import Alignment
from shared.arrays import Array
from shared.pilots import FftPilots, aggregate_channel

#: The paper's small example.
ANTENNAS, TONES, TAPS = 4, 16, (0, 4, 6)
SCHEMES = {"dumb-dft": "Dumb MS, 56 bits a slot", "smart": "Smart MS, 56 bits a slot", "ideal": "All samples sent"}


def echoes(delta: int) -> Array:
    """The TAC that each tap of each antenna would make alone, with gain 1 and no noise: (taps, antennas, tones)."""
    alone = np.eye(len(TAPS) * ANTENNAS, dtype=complex).reshape(len(TAPS), ANTENNAS, len(TAPS), ANTENNAS)
    return np.abs(aggregate_channel(noiseless(FftPilots(delta), alone, TAPS, TONES)))


def _blocks(axes: Axes, pieces: Array, places: Array) -> None:
    """Stack a block on each place for each tap and antenna of `pieces` (taps, antennas, places) that lands there."""
    heights = np.zeros(len(places))
    for tap, antenna, at in np.argwhere(pieces > 0.5):
        look = {"color": COLOURS[tap], "edgecolor": "white", "label": f"The echo that is {TAPS[tap]} samples late"}
        axes.bar(places[at], 1, 0.9, heights[at], **look)
        axes.text(places[at], heights[at] + 0.5, str(antenna), color="white", ha="center", va="center", weight="bold")
        heights[at] += 1
    axes.set(yticks=[], ylim=(0, 2.1))
    axes.spines["left"].set_visible(False)
    axes.grid(False)


def draw_aligning(figure: Figure) -> None:
    panels = figure.subplot_mosaic([["one", "."], [4, "groups 4"], [3, "groups 3"]], width_ratios=(16, 9.5))
    samples = np.arange(TONES)
    _blocks(panels["one"], echoes(4)[:, :1], samples)
    panels["one"].set_title("Antenna 0 alone: the MS hears three echoes", loc="left")
    for delta in (4, 3):
        _blocks(panels[delta], echoes(delta), samples)
        panels[delta].set_title(f"Antennas 0 to 3, each Δ = {delta} samples after the last: the TAC", loc="left")
        alignment, axes = Alignment(ANTENNAS, TONES, TAPS, delta), panels[f"groups {delta}"]
        places = np.add.outer((ANTENNAS + 1) * np.arange(len(alignment.groups)), np.arange(ANTENNAS)).ravel()
        _blocks(axes, alignment.sample(echoes(delta)).reshape(len(TAPS), ANTENNAS, -1), places)
        axes.set_xticks(places, np.add.outer(alignment.remainders, delta * np.arange(ANTENNAS)).ravel())
        axes.set_title(f"Sorted by the remainder after dividing by {delta}", loc="left")
    for name in ("one", 4, 3):
        panels[name].set(xticks=samples, xlim=(-0.6, TONES - 0.4))
    for name in (3, "groups 3"):
        panels[name].set_xlabel("Sample")
    legend_below(figure, 3)


def draw_cycling(figure: Figure, settings: dict[str, int]) -> None:
    rules = {"Δ stays at 8": [8], "Δ cycles through 5, 6, 7, 8": [5, 6, 7, 8]}
    for axes, (scheme, title) in zip(figure.subplots(1, len(SCHEMES), sharey=True), SCHEMES.items(), strict=True):
        for colour, line, (rule, deltas) in zip(COLOURS[1::-1], ("--", "-"), rules.items(), strict=True):
            keys = {"population.count": 1, "feedback.scheme": scheme, "cell.deltas": deltas, **settings}
            axes.plot(pathalign.run("paper", keys).series()["cell_nmse_db"], line, color=colour, label=rule)
        axes.set(title=title, xlabel="Slot", ylabel=f"{NMSE_LABEL}: lower is better")
        axes.label_outer()
    legend_below(figure, 2)


def draw(folder: Path, slots: int = 120, runs: int = 32) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        gallery = Gallery(Path(scratch))
        with gallery.figure("aligning", "", 9.5, 4.4) as figure:
            draw_aligning(figure)
        with gallery.figure("cycling", "", 9.5, 3.3) as figure:
            draw_cycling(figure, {"slots": slots, "warmup": slots // 2, "runs": runs})
    for name, plot in gallery.plots.items():
        (folder / f"{name}.png").write_bytes(base64.b64decode(plot.png_base64))


if __name__ == "__main__":
    draw(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
