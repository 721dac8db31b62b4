"""Tells the axes of a frequency response by what lies along them, by their lengths, and by their order.

A ray turns its phase along time, tones and antennas alike, so nothing here is a proof. But steps and tones are sampled
finely and antennas are not, and delays have a sharp start and a long tail. Each sign gives odds, which are multiplied.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from pathalign.air.traces.doubts import starts_halfway
from pathalign.air.traces.frequency import DEFAULT_AXES, PANEL_AXES
from shared.arrays import Array
from shared.limits import MAX_ANTENNAS

_MOST_AXES, _MOST_ROWS = 7, 512
#: How likely each sign is along steps, tones, antennas and links, roughly as in 3GPP's channel models.
_SIGNS = {
    "very smooth": (0.65, 0.6, 0.005, 0.002),
    "smooth": (0.25, 0.3, 0.06, 0.005),
    "with beams": (0.06, 0.06, 0.9, 0.1),
    "unrelated": (0, 0.001, 0.05, 0.9),
    "short and smooth": (0.9, 0.9, 0.05, 0.02),
    "short": (0.05, 0.1, 1, 1),
    "constant": (1, 1, 1, 1),
    "turning as delays do": (0.12, 0.8, 0.2, 0.2),
    "turning against delays": (0.5, 0.04, 0.4, 0.4),
    "with the carrier first": (0.01, 1, 0.02, 0.01),
    "with gaps": (0.1, 1, 0.02, 0.1),
}
#: The orders that simulators are known to give, and how much likelier that makes them.
_CONVENTIONS = {
    ("link", "link", "ms_antenna", "link", "antenna", "time", "tone"): (300, "Sionna's OFDM channel"),
    ("link", "link", "antenna", "link", "ms_antenna", "time", "tone"): (30, "Sionna's OFDM channel of an uplink"),
    ("link", "ms_antenna", "link", "antenna", "time", "tone"): (300, "Sionna's cfr()"),
    ("link", "antenna", "link", "ms_antenna", "time", "tone"): (30, "Sionna's cfr() of an uplink"),
    ("ms_antenna", "antenna", "tone", "time"): (30, "QuaDRiGa's fr()"),
    ("time", "ms_antenna", "tone", "antenna"): (2, "pathalign.channel"),
    DEFAULT_AXES: (2, ""),
}
#: Readings that differ only in these names play the same antennas, tones and steps.
_AKIN = {"ms_antenna": "link"} | dict.fromkeys(PANEL_AXES, "antenna")


@dataclass(frozen=True)
class Guess:
    #: The scenario's `trace_axes`.
    axes: tuple[str, ...]
    #: The simulator whose order it is.
    source: str
    #: Its part of all the odds, with that of the readings akin to it.
    share: float


def signs_along(values: Array, axis: int) -> list[str]:
    """What the content of a complex array shows along one axis, as keys of `_SIGNS`."""
    rows = np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])
    rows = rows[np.random.default_rng(0).permutation(np.flatnonzero(rows.any(axis=1)))[:_MOST_ROWS]]
    used = rows.any(axis=0)
    signs = ["with gaps"] * bool(used.mean() < 0.9)
    rows = rows[:, used] / np.linalg.norm(rows, axis=1, keepdims=True)
    count = rows.shape[1]
    if np.allclose(rows, rows[:, :1]):
        return ["constant"]
    if starts_halfway(rows):
        rows, signs = np.fft.fftshift(rows, axes=1), [*signs, "with the carrier first"]
    unforeseen = _unforeseen(rows, 3 if count > 7 else 1)
    if count <= 4:
        return ["short and smooth" if unforeseen < 0.01 else "short"]
    if unforeseen < 0.06:
        signs.insert(0, "very smooth" if unforeseen < 0.003 else "smooth")
    else:
        # This is 1 where the values are independent.
        peaks = (count + 1) / (2 * count**2) * np.mean(np.sum(np.abs(np.fft.fft(rows)) ** 4, axis=1))
        signs.insert(0, "with beams" if peaks > 1.2 else "unrelated")
    return signs if signs[0] == "unrelated" else signs + _turning(rows)


def _unforeseen(rows: Array, order: int) -> float:
    """The share of the power that the last few values do not foretell."""
    windows = np.lib.stride_tricks.sliding_window_view(rows, order + 1, axis=1).reshape(-1, order + 1)
    before, then = windows[:, :-1], windows[:, -1]
    return float(np.sum(np.abs(then - before @ np.linalg.lstsq(before, then)[0]) ** 2) / np.sum(np.abs(then) ** 2))


def _turning(rows: Array) -> list[str]:
    """By the mean and the skew of the spectrum. Those of delays are both positive."""
    mean = np.angle(np.vdot(rows[:, 1:], rows[:, :-1]))
    rows = rows * np.exp(1j * mean * np.arange(rows.shape[1]))
    slope, bend = (rows[:, 2:] - rows[:, :-2]) / 2, np.diff(rows, 2)
    skew = np.vdot(bend, slope).imag * np.linalg.norm(rows) / max(float(np.linalg.norm(slope)) ** 3, 1e-300)
    if mean > 0 and skew > 0.3:
        return ["turning as delays do"]
    return ["turning against delays"] if mean < 0 and skew < 0.3 else []


def _roles(size: int, signs: list[str]) -> dict[str, float]:
    """The odds of each name for one axis."""
    time, tone, antenna, link = np.prod([_SIGNS[sign] for sign in signs], axis=0)
    binary = size & (size - 1) == 0
    usual_band = (binary and size >= 32) or size % 12 == 0 or size in (13, 51, 52, 100, 106, 273)
    odds = {
        "time": time * (0.04 if size % 10 == 0 or size % 14 == 0 else 0.02 if binary else 0.01),
        "tone": tone * (0.04 if usual_band else 0.004 if size > 7 else 0.0005),
        "antenna": antenna * (0.1 if binary and 2 < size <= 256 else 0.01 if size % 4 == 0 or size == 2 else 0.002),
        "link": link * 0.03,
        "ms_antenna": antenna * {2: 0.5, 3: 0.01, 4: 0.2, 8: 0.005}.get(size, 0),
        "polarisation": antenna * 6 * (size == 2),
        "column": antenna * 0.2 * (size <= 16),
        "row": antenna * 0.2 * (size <= 8),
    }
    return {name: value for name, value in odds.items() if value and (name != "antenna" or size <= MAX_ANTENNAS)}


def _of_the_order(names: tuple[str, ...]) -> float:
    """The odds of the names of the axes that are longer than 1, whatever lies along them."""
    own = [name for name in names if name != "link"]
    if len(set(own)) < len(own) or "tone" not in own:
        return 0
    odds = 1.0 if "antenna" in own else 0.003
    if panel := [place for place, name in enumerate(names) if name in PANEL_AXES]:
        sides = [name for name in own if name in ("column", "row")]
        odds = 0.05 * (sides == ["column", "row"] and "antenna" not in own and panel[-1] - panel[0] < len(panel))
    if "time" in own and own.index("time") > own.index("tone"):
        odds *= 0.3
    first = names.index(own[0])
    return odds * 0.15 ** names[first:].count("link") * (0.04 if names[0] == "ms_antenna" else 1)


def guesses(shape: tuple[int, ...], signs: dict[int, list[str]]) -> list[Guess]:
    """The readings that differ in their time, tones or BS antennas, best first. `signs` are of the long axes."""
    alike: dict[tuple[str, ...], list[tuple[float, tuple[str, ...], str]]] = {}
    for odds, axes, source in _readings(shape, signs) if len(signs) <= _MOST_AXES else ():
        links = [axis for axis in signs if axes[axis] == "link" and signs[axis][0] != "short"]
        if links and all(axes[axis] != "time" for axis in signs):
            # Independent samples are played as steps.
            longest = max(links, key=lambda axis: shape[axis])
            axes = tuple("time" if axis == longest else name.replace("time", "link") for axis, name in enumerate(axes))
        alike.setdefault(tuple(_AKIN.get(axes[axis], axes[axis]) for axis in signs), []).append((odds, axes, source))
    total = sum(odds for readings in alike.values() for odds, _, _ in readings)
    found = [Guess(*max(each)[1:], sum(odds for odds, _, _ in each) / total) for each in alike.values()]
    return sorted(found, key=lambda guess: -guess.share)


def _readings(shape: tuple[int, ...], signs: dict[int, list[str]]) -> Iterator[tuple[float, tuple[str, ...], str]]:
    roles = [_roles(shape[axis], each) for axis, each in signs.items()]
    known = {tuple(axes[axis] for axis in signs): axes for axes in _CONVENTIONS if len(axes) == len(shape)}
    for names in product(*roles):
        if odds := _of_the_order(names) * math.prod(each[name] for each, name in zip(roles, names, strict=True)):
            by_axis = dict(zip(signs, names, strict=True))
            axes = known.get(names) or tuple(by_axis.get(axis, "link") for axis in range(len(shape)))
            factor, source = _CONVENTIONS.get(axes, (1, ""))
            yield odds * factor, axes, source
