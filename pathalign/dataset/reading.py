"""Finds the keys with which a trace file is to be read, or asks for those that its content does not tell."""

import json
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from pathalign.air.traces import angular, doubts
from pathalign.air.traces.catalogue import Catalogue, Entry, joined
from pathalign.air.traces.frequency import EXPORT_MARK, candidates, response_entry
from pathalign.air.traces.layouts import fitting_layouts, read_link
from pathalign.air.traces.link import Wanted
from pathalign.dataset.axes import guesses, signs_along
from shared.arrays import Array
from shared.errors import InputError
from shared.limits import MAX_MS_ANTENNAS

#: A reading is sure, or likely, from this share of all the odds on.
_SURE, _LIKELY = 0.97, 0.85
_JUDGED_VALUES = 1 << 20
_OR_TAPS = "\nIf it holds angles and delays, give --set layout=angular-delay."


@dataclass(frozen=True)
class Reading:
    #: Of an `[[ms]]`.
    keys: dict[str, Any]
    #: How sure it is and why, line by line.
    why: list[str]
    #: The BS's, where the array's shape does not tell.
    antennas: int | None = None


def reading_of(root: Catalogue, given: dict[str, Any]) -> Reading:
    """`given` are the keys that the user has set."""
    layouts = [given["layout"]] if "layout" in given else fitting_layouts(root)
    if not layouts:
        raise InputError("no layout fits, and docs/reference/traces.md says what each needs")
    keys = {"layout": layouts[0]} | given
    if layouts[0] not in ("frequency", "angular-delay"):
        return _of_paths(root, keys)
    if EXPORT_MARK in root:
        return Reading(keys, ["Sure: pathalign wrote it."])
    flat, names = "angular-delay" in layouts, given.get("trace_key")
    if not names and len(found := candidates(root, flat)) > 1:
        raise _question("which array is the channel", "trace_key", [list(each) for each in found])
    values = _some(entry := response_entry(root, names and tuple(names), flat))
    if flat and (taps := _of_taps(values, keys | {"layout": "angular-delay"}, len(layouts) == 1)):
        return taps
    return (
        Reading(keys, ["The axes are as you named them."]) if "trace_axes" in keys else _of_tones(entry, values, keys)
    )


def _question(what: str, key: str, choices: list[list[str]], more: str = "") -> InputError:
    lines = "".join(f"\n  --set '{key}={json.dumps(choice)}'" for choice in choices[:6])
    return InputError(f"its content does not tell {what}. Give `{key}`{', such as:' * bool(lines)}{lines}{more}")


def _of_paths(root: Catalogue, keys: dict[str, Any]) -> Reading:
    why = ["Sure: the names of its arrays tell the layout, which sets the axes."]
    link = read_link(root, Wanted(keys["layout"], None, 0))
    receivers, senders = link.among.ms_antennas, link.gains.shape[1]
    if "trace_direction" in keys or receivers <= max(senders, MAX_MS_ANTENNAS):
        return Reading(keys, why)
    uplink = f"Likely an uplink: its receiver has {receivers} antennas, and its transmitter {senders}."
    return Reading(keys | {"trace_direction": "uplink"}, [*why, uplink])


def _some(entry: Entry) -> Array:
    """A corner of the array that is quick to judge. The rows of a flat one stay whole."""
    sizes = list(entry.shape)
    while math.prod(sizes) > _JUDGED_VALUES:
        sizes[0 if len(sizes) == 2 and sizes[0] > 1 else int(np.argmax(sizes))] //= 2
    values = entry.part(tuple(slice(size) for size in sizes)).astype(complex if entry.kind == "complex" else float)
    values = np.nan_to_num(values, posinf=0, neginf=0)
    if not values.any():
        raise InputError(f"{entry.name} starts with nothing but zeros or NaN")
    return values / np.abs(values).max()


def _peakedness(values: Array, axis: int) -> float:
    """Grows as the power along an axis lies in fewer places."""
    powers = np.abs(values) ** 2
    return float(np.sum(powers**2) / max(np.sum(powers.sum(axis) ** 2), 1e-300))


def _of_taps(values: Array, keys: dict[str, Any], must: bool) -> Reading | None:
    """The angular-delay form has its power at early delays, and a DFT along its angles or delays spreads it."""
    root = Catalogue(["x"], lambda name: Entry(name, values.shape, _kind(values), lambda: values))
    # A panel's rows blur the angles of one DFT, so less is asked of them where the family's offset speaks for it.
    best, found, least = 0.0, None, 0.8 if abs(values.real.mean()) > 0.4 else 1.2
    for wanted in _tap_orders(values, keys.get("trace_axes")):
        with suppress(InputError):
            gains = read_link(root, wanted).gains
            taps = np.fft.fft(gains, axis=1)
            sparse = _peakedness(taps, 2) > 1.5 * _peakedness(np.fft.fft(taps), 2)
            if sparse and _peakedness(taps, 1) > least * _peakedness(gains, 1) and min(gains.shape[1:]) > 3:
                # Parts that belong together have their power in the same places.
                real, imaginary = (np.sum(part**2, axis=0).ravel() for part in (taps.real, taps.imag))
                paired = 2 * np.minimum(real, imaginary).sum() / (real + imaginary).sum()
                early = doubts.early_share(gains)
                if early > 0.75 and early + paired > best + 0.05:
                    best, found = early + paired, (wanted.axes, gains.shape[1], early)
    if found is None:
        if must and "trace_axes" not in keys:
            raise _question("where its angles and delays lie", "trace_axes", [list(angular.AXES)])
        return Reading(keys, ["The axes are as you named them."]) if must else None
    axes, antennas, early = found
    sure = "Sure" if values.ndim > 2 or values.shape[1] == 2 * angular.DELAYS**2 else "Likely"
    why = f"{sure}: its power lies in few angles and delays, and {early:.0%} of it in the first half of the delays."
    named = {} if axes in (None, angular.AXES) else {"trace_axes": list(axes or ())}
    return Reading(keys | named, [why], antennas)


def _kind(values: Array) -> str:
    return "complex" if values.dtype.kind == "c" else "real"


def _tap_orders(values: Array, given: list[str] | None) -> Iterator[Wanted]:
    """The family's own come first."""
    real = _kind(values) == "real"
    orders = [("link",) * (values.ndim - real - 3) + order for order in permutations(angular.AXES)]
    counts: list[int | None] = [None]
    if values.ndim == 2 and real:
        orders = [(*order, *last) for last in ((), ("re_im",)) for order in orders[:2]]
        counts += [count for count in (8, 16, 32, 64, 128, 256) if values.shape[1] % (8 * count) == 0]
    for axes in [tuple(given)] if given else orders:
        yield from (Wanted("angular-delay", count, 0, axes=axes) for count in counts)


def _of_tones(entry: Entry, values: Array, keys: dict[str, Any]) -> Reading:
    shape, parts = list(entry.shape), None
    if entry.kind == "real":
        # The wrong two values as parts would mirror every ray.
        options = {axis: joined(*np.moveaxis(values, axis, 0)) for axis, size in enumerate(shape) if size == 2}
        parts = max(options, key=lambda axis: np.sum(np.abs(_spectrum(options[axis])) ** 4))
        values = options[parts]
        del shape[parts]
    if doubts.unlike_a_channel(values):
        values = doubts.centred(values)
    signs = {axis: signs_along(values, axis) for axis, size in enumerate(shape) if size > 1}
    found = guesses(tuple(shape), signs)
    choices = [
        list(each.axes if parts is None else (*each.axes[:parts], "re_im", *each.axes[parts:])) for each in found
    ]
    if not found or found[0].share < _LIKELY or signs[found[0].axes.index("tone")][0] == "unrelated":
        seen = "; ".join(f"{shape[axis]}: {', '.join(each)}" for axis, each in signs.items())
        raise _question(f"which axis of {entry.name} is which ({seen})", "trace_axes", choices, _OR_TAPS)
    best = found[0]
    why = [("Sure" if best.share > _SURE else "Likely") + ", by what lies along each axis, and by their lengths:"]
    why += [f"  {best.axes[axis]} ({shape[axis]}): {', '.join(each)}" for axis, each in signs.items()]
    if best.source:
        why.append(f"That is also the order of {best.source}.")
    elif {"ms_antenna", "column"} & set(best.axes):
        why.append("A short axis is told by its place alone, so check its name.")
    if best.share <= _SURE:
        why.append(f"The next best is trace_axes = {json.dumps(choices[1])}.")
    return Reading(keys | {"trace_axes": choices[0]}, why)


def _spectrum(values: Array) -> Array:
    return np.fft.fftn(values, axes=[axis for axis, size in enumerate(values.shape) if size > 2])
