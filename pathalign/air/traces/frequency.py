"""The layout "frequency": one array of the channel's values on evenly spaced tones, with axes that the user names."""

import math
from dataclasses import replace
from itertools import combinations, islice

import numpy as np

from pathalign.air.traces.catalogue import Catalogue, Entry, checked, part_pairs
from pathalign.air.traces.link import RX, Comb, Link, Wanted, pick_link, stated_number, stated_step
from shared.errors import InputError

DEFAULT_AXES = ("time", "tone", "antenna")
#: An export has this key, whose number is the version of its form. Its DL channel then has this name and these axes.
EXPORT_MARK, EXPORT_KEY = "pathalign_export", "H"
EXPORT_AXES = ("link", "link", "time", "ms_antenna", "tone", "antenna")
_PARTS = "re_im"
_MOST_ENTRIES = 1000
#: The name of each axis of an array. None is an axis of size 1 that has no name.
Naming = tuple[str | None, ...]


def candidates(root: Catalogue) -> list[tuple[str, ...]]:
    """The `trace_key` of each array that may be a frequency response: complex ones, else real ones with two parts."""
    if EXPORT_MARK in root:
        return [(EXPORT_KEY,)]
    arrays = {entry.name: entry for entry in islice(root.entries(), _MOST_ENTRIES) if not entry.is_vector}
    real = [name for name, entry in arrays.items() if entry.kind == "real"]
    found: list[tuple[str, ...]] = [(name,) for name, entry in arrays.items() if entry.kind == "complex"]
    return found + part_pairs(real) or [(name,) for name in real if _may_hold_parts(arrays[name].shape)]


def _may_hold_parts(shape: tuple[int, ...]) -> bool:
    return 2 in shape and sum(size > 1 for size in shape) > 2


def response_entry(root: Catalogue, keys: tuple[str, ...] | None) -> Entry:
    """The array that `keys` name, or the only one that could be meant. A real one has its two parts on an axis."""
    if keys is None:
        found = candidates(root)
        if not found:
            raise InputError(f"no complex array, and no real one with two parts; the file holds {root.listing()}")
        if len(found) > 1:
            choices = " or ".join(" with ".join(each) for each in found[:8])
            raise InputError(f"holds {len(found)} arrays that could be the channel; `trace_key` picks {choices}")
        keys = found[0]
    entry = root.entry(*keys) if len(keys) == 1 else root.pair(*keys)
    return checked(entry, "real" if entry.kind == "real" and 2 in entry.shape else "complex")


def read_frequency(root: Catalogue, wanted: Wanted) -> Link:
    entry = response_entry(root, wanted.keys)
    naming = _naming(entry, wanted.axes or (EXPORT_AXES if EXPORT_MARK in root else DEFAULT_AXES), wanted.antennas)
    if _PARTS in naming:
        entry, naming = entry.halves(naming.index(_PARTS)), tuple(name for name in naming if name != _PARTS)
    apart = [axis for axis, name in enumerate(naming) if name in ("link", "ms_antenna")]
    sizes = [("link" if naming[axis] == "link" else RX, entry.shape[axis]) for axis in apart]
    cuts, among = pick_link(sizes or [("this layout has no more", 1)], wanted)
    by_axis = dict(zip(apart, cuts, strict=False))
    values = entry.part(tuple(by_axis.get(axis, slice(None)) for axis in range(len(naming))))
    order = ("time", "ms_antenna", "antenna", "tone")
    kept = [naming.index(name) for name in order if name in naming]
    shape = [values.shape[naming.index(name)] if name in naming else 1 for name in order]
    pairs = np.moveaxis(values, kept, range(len(kept))).reshape(shape)
    comb = Comb(
        stated_number(root, "spacing_hz", "frequency step in Hz"),
        stated_number(root, "first_hz", "frequency in Hz", -math.inf),
    )
    return replace(Link.of_pairs(pairs, np.zeros((1, 1, 1, 0)), stated_step(root), among), comb=comb)


def _naming(entry: Entry, axes: tuple[str, ...], antennas: int | None) -> Naming:
    """The one way in which the named axes fit the array."""
    said = f"{entry.name} has shape {entry.shape}, and `trace_axes` is [{', '.join(axes)}]"
    if "tone" not in axes or any(axes.count(name) > 1 for name in axes if name != "link"):
        raise InputError(f"{said}; expected tone among them, and no name but link twice")
    if _PARTS in axes and entry.kind != "real":
        raise InputError(f"{said}; expected no {_PARTS}, since the array is complex")
    options = [axes]
    if entry.kind == "real" and _PARTS not in axes:
        options = [(*axes[:place], _PARTS, *axes[place:]) for place in range(len(axes) + 1)]
    possible = namings(entry.shape, options)
    fitting = [naming for naming in possible if antennas in (None, size_of("antenna", naming, entry.shape))]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        choices = " or ".join(str([name for name in naming if name]) for naming in fitting)
        raise InputError(f"{said}, which is ambiguous; set it to {choices}")
    if possible:
        found = size_of("antenna", possible[0], entry.shape)
        raise InputError(f"{entry.name} has {found} BS antennas, expected {antennas}: {said}")
    parts = ", and its real values need an axis of size 2 for their two parts" if entry.kind == "real" else ""
    raise InputError(f"{said}; expected a name for each axis longer than 1{parts}. `pathalign inspect` gives choices")


def namings(shape: tuple[int, ...], options: list[tuple[str, ...]]) -> list[Naming]:
    """The ways in which any of the lists of axes fits a shape. Axes of size 1 may be missing from either."""
    long = [axis for axis, size in enumerate(shape) if size > 1]
    found: dict[Naming, None] = {}
    for names in options:
        exact = len(names) == len(shape)
        whole = [tuple(names[axis] for axis in long)] if exact else combinations(names, len(long))
        for chosen in whole:
            naming = tuple(dict(zip(long, chosen, strict=True)).get(axis) for axis in range(len(shape)))
            parts_fit = _PARTS not in names or size_of(_PARTS, naming, shape) == 2
            if parts_fit and (exact or "tone" in naming):
                found[naming] = None
    return list(found)


def size_of(name: str, naming: Naming, shape: tuple[int, ...]) -> int:
    """The length of the axes of that name, taken together."""
    return math.prod(size for each, size in zip(naming, shape, strict=True) if each == name)
