"""Channels in one array, with axes that the user names. In the layout "frequency" it holds evenly spaced tones."""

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
#: What the flat angular-delay form is called.
FLAT_KEY = "HT"
#: The axes that make up the BS's antennas, in NR's order.
PANEL_AXES = ("polarisation", "column", "row")
_BS_AXES = (*PANEL_AXES, "antenna")
_PARTS = "re_im"
_MOST_ENTRIES = 1000
#: The name of each axis of an array. None is an axis of size 1 that has no name.
Naming = tuple[str | None, ...]


def candidates(root: Catalogue, flat: bool = False) -> list[tuple[str, ...]]:
    """The `trace_key` of each array that may be a channel: complex ones, else real ones with two parts.

    `flat` also admits a real [sample, values].
    """
    if EXPORT_MARK in root:
        return [(key,) for key in (EXPORT_KEY, FLAT_KEY)[: 1 + flat] if key in root]
    arrays = {entry.name: entry for entry in islice(root.entries(), _MOST_ENTRIES) if not entry.is_vector}
    real = [name for name, entry in arrays.items() if entry.kind == "real"]
    found: list[tuple[str, ...]] = [(name,) for name, entry in arrays.items() if entry.kind == "complex"]
    return found + part_pairs(real) or [(name,) for name in real if _may_hold_parts(arrays[name].shape, flat)]


def _may_hold_parts(shape: tuple[int, ...], flat: bool) -> bool:
    if len(shape) == 2:
        return flat and shape[1] % 32 == 0
    return 2 in shape and sum(size > 1 for size in shape) > 2


def response_entry(root: Catalogue, keys: tuple[str, ...] | None, flat: bool = False) -> Entry:
    """The array that `keys` name, or the only one that could be meant. A real one has its two parts on an axis."""
    if keys is None:
        found = candidates(root, flat)
        if not found:
            raise InputError(f"no complex array, and no real one with two parts; the file holds {root.listing()}")
        if len(found) > 1:
            choices = " or ".join(" with ".join(each) for each in found[:8])
            raise InputError(f"holds {len(found)} arrays that could be the channel; `trace_key` picks {choices}")
        keys = found[0]
    entry = root.entry(*keys) if len(keys) == 1 else root.pair(*keys)
    return checked(entry, "real" if entry.kind == "real" and (flat or 2 in entry.shape) else "complex")


def read_frequency(root: Catalogue, wanted: Wanted) -> Link:
    entry = response_entry(root, wanted.keys)
    link = named_link(root, entry, wanted, EXPORT_AXES[-len(entry.shape) :] if EXPORT_MARK in root else DEFAULT_AXES)
    spacing_hz = stated_number(root, "spacing_hz", "frequency step in Hz")
    return replace(link, comb=Comb(spacing_hz, stated_number(root, "first_hz", "frequency in Hz", -math.inf)))


def named_link(root: Catalogue, entry: Entry, wanted: Wanted, default_axes: tuple[str, ...]) -> Link:
    """The wanted link of an array, as (time, antenna, tone) with no delays."""
    axes = wanted.axes or default_axes
    naming = _naming(entry, axes, wanted.antennas)
    if _PARTS in naming:
        entry, naming = entry.halves(naming.index(_PARTS)), tuple(name for name in naming if name != _PARTS)
    apart = [axis for axis, name in enumerate(naming) if name in ("link", "ms_antenna")]
    sizes = [("link" if naming[axis] == "link" else RX, entry.shape[axis]) for axis in apart]
    cuts, among = pick_link(sizes or [("this layout has no more", 1)], wanted)
    by_axis = dict(zip(apart, cuts, strict=False))
    values = entry.part(tuple(by_axis.get(axis, slice(None)) for axis in range(len(naming))))
    kept = [naming.index(name) for name in ("time", "ms_antenna", *_BS_AXES, "tone") if name in naming]
    shape = [size_of(names, naming, values.shape) for names in (("time",), ("ms_antenna",), _BS_AXES, ("tone",))]
    pairs = np.moveaxis(values, kept, range(len(kept))).reshape(shape)
    link = Link.of_pairs(pairs, np.zeros((1, 1, 1, 0)), stated_step(root), among)
    if "antenna" in axes or not set(axes) & set(PANEL_AXES):
        return link
    return replace(link, panel=tuple(size_of((name,), naming, values.shape) for name in PANEL_AXES))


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
    fitting = [naming for naming in possible if antennas in (None, size_of(_BS_AXES, naming, entry.shape))]
    if len(fitting) == 1:
        return fitting[0]
    if fitting:
        choices = " or ".join(str([name for name in naming if name]) for naming in fitting)
        raise InputError(f"{said}, which is ambiguous; set it to {choices}")
    if possible:
        found = size_of(_BS_AXES, possible[0], entry.shape)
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
            parts_fit = _PARTS not in names or size_of((_PARTS,), naming, shape) == 2
            if parts_fit and (exact or "tone" in naming):
                found[naming] = None
    return list(found)


def size_of(names: tuple[str, ...], naming: Naming, shape: tuple[int, ...]) -> int:
    """The length of the axes of those names, taken together."""
    return math.prod(size for each, size in zip(naming, shape, strict=True) if each in names)
