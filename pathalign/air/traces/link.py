"""One BS-to-MS link as a layout hands it over, and the checks that all layouts make to pick it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from pathalign.air.traces.catalogue import Catalogue, Entry, check_size, checked
from pathalign.scenario.tables.ms import Ms
from shared.arrays import Array
from shared.errors import InputError

RX = "rx antenna"


@dataclass(frozen=True)
class Wanted:
    """Which link of a file an MS asks for."""

    layout: str
    #: The BS's. None takes as many as there are.
    antennas: int | None
    #: None is for a file with one link.
    index: int | None = None
    #: With 1, each MS antenna in the file counts as a link. With more, a link has all its MS antennas.
    ms_antennas: int = 1
    #: The scenario's `trace_key` and `trace_axes`, for a layout of one array.
    keys: tuple[str, ...] | None = None
    axes: tuple[str, ...] | None = None
    #: The file has the BS as its receiver.
    uplink: bool = False

    @classmethod
    def of(cls, ms: Ms, antennas: int | None) -> "Wanted":
        keys, axes = (None if names is None else tuple(names) for names in (ms.trace_key, ms.trace_axes))
        return cls(ms.layout, antennas, ms.trace_index, ms.antennas, keys, axes, ms.trace_direction == "uplink")


class Among(NamedTuple):
    """What a link was picked from: how many the file holds with all their MS antennas, and those antennas."""

    links: int = 1
    ms_antennas: int = 1


class Comb(NamedTuple):
    """Where the values of a frequency response lie, in Hz from the carrier, as far as the file says."""

    spacing_hz: float | None = None
    first_hz: float | None = None


@dataclass(frozen=True, eq=False)
class Link:
    """gains (time, antenna, path) and delays (time or 1, antenna or 1, path), in the file's types.

    With several MS antennas, the antenna axis holds every pair: MS antenna × M + BS antenna.
    A frequency response has a `comb` and no delays, and the last axis of its gains holds the tones.
    """

    gains: Array
    delays: Array
    step_s: float | None = None
    among: Among = field(default_factory=Among)
    comb: Comb | None = None
    #: The delays count samples of the cell's band, not seconds.
    in_samples: bool = False
    #: The polarisations, columns and rows of the BS antennas, if the file has axes for them.
    panel: tuple[int, ...] | None = None

    @classmethod
    def of_pairs(cls, gains: Array, delays: Array, step_s: float | None, among: Among) -> "Link":
        """From gains (time, MS antenna, BS antenna, path), and delays with the same axes or 1 on the first three."""
        steps, receivers, antennas, paths = gains.shape
        if delays.shape[1:3] != (1, 1):
            delays = np.broadcast_to(delays, (len(delays), receivers, antennas, paths))
        pairs = delays.shape[1] * delays.shape[2]
        # Copies, so that the rest of the file is not kept in memory for their sake.
        gains, delays = gains.copy().reshape(steps, receivers * antennas, paths), delays.copy()
        return cls(gains, delays.reshape(len(delays), pairs, delays.shape[-1]), step_s, among)

    def at(self, steps: slice) -> "Link":
        """Only these time steps."""
        return replace(
            self, gains=self.gains[steps], delays=self.delays[steps] if len(self.delays) > 1 else self.delays
        )


def pick(count: int, index: int | None, what: str) -> int:
    """The number of the wanted link, of count that differ in what."""
    if index is None and count > 1:
        raise InputError(
            f"holds {count} links ({what}); the scenario key `trace_index` picks one, from 0 to {count - 1}"
        )
    if not 0 <= (index or 0) < count:
        raise InputError(
            f"`trace_index` is {index or 0}, but the file holds {count} link{'s' * (count != 1)} "
            f"({what}), numbered from 0"
        )
    return index or 0


def pick_link(axes: Sequence[tuple[str, int]], wanted: Wanted) -> tuple[tuple[slice, ...], Among]:
    """A slice for each of the (name, size) axes that tell links apart. The one named RX holds the MS's antennas."""
    receivers = dict(axes).get(RX, 1)
    _check_receivers(receivers, wanted)
    whole = RX if wanted.ms_antennas > 1 else None
    sizes = [1 if name == whole else size for name, size in axes]
    what = " x ".join(name for name, _ in axes if name != whole) or "this layout has no more"
    place = np.unravel_index(pick(math.prod(sizes), wanted.index, what), sizes)
    cuts = [slice(None) if name == whole else slice(i, i + 1) for (name, _), i in zip(axes, place, strict=True)]
    return tuple(cuts), Among(math.prod(size for _, size in axes) // receivers, receivers)


def pick_channel(receivers: Sequence[int], wanted: Wanted) -> tuple[int, slice]:
    """(channel, rx antennas) of the wanted link, given the number of rx antennas in each channel."""
    if wanted.ms_antennas > 1:
        channel = pick(len(receivers), wanted.index, "channels")
        _check_receivers(receivers[channel], wanted)
        return channel, slice(None)
    channel, rx = 0, pick(sum(receivers), wanted.index, f"channel x {RX}")
    while rx >= receivers[channel]:
        channel, rx = channel + 1, rx - receivers[channel]
    return channel, slice(rx, rx + 1)


def _check_receivers(found: int, wanted: Wanted) -> None:
    if wanted.ms_antennas not in (1, found):
        raise InputError(
            f"has {found} MS antenna{'s' * (found != 1)} in a link, but the MS's key `antennas` is "
            f"{wanted.ms_antennas}; allowed: all of them, or 1"
        )


def complex_gains(root: Catalogue, key: str, *ranks: int) -> Entry:
    """The gains under a key, which have one of `ranks` axes. Real ones may have one more, first or last, of size 2."""
    entry = root.entry(key)
    check_size(entry.name, entry.shape)
    if entry.kind == "real" and len(entry.shape) - 1 in ranks and 2 in (entry.shape[0], entry.shape[-1]):
        entry = entry.halves(0 if entry.shape[0] == 2 else -1)
    return checked(entry, "complex")


def as_downlink(entry: Entry, wanted: Wanted, rank: int, rx: int, tx: int) -> Entry:
    """For an uplink, the entry with its receiver's and its transmitter's axes exchanged.

    The receiver's start at axis `rx`, and the transmitter's at `tx`. They are equally many, and next to each other.
    """
    if not wanted.uplink or len(entry.shape) > rank:
        return entry
    first, count, full = min(rx, tx), abs(tx - rx), entry.padded(rank)
    order = np.arange(rank)
    order[first : first + 2 * count] = np.roll(order[first : first + 2 * count], count)
    turned = entry.changed(tuple(full[axis] for axis in order), lambda values: values.reshape(full).transpose(order))
    return replace(turned, name=f"{entry.name}, with rx and tx exchanged,")


def stated_number(root: Catalogue, key: str, what: str, above: float = 0.0) -> float | None:
    """The one number under a key that the file may lack."""
    if key not in root:
        return None
    entry = root.array(key, "real")
    if math.prod(entry.shape) != 1:
        raise InputError(f"{entry.name} has shape {entry.shape}, expected one {what}")
    # By way of its shortest decimal, so that 0.0005 in single precision stays 0.0005.
    value = float(str(entry.read().flat[0]))
    if not above < value < math.inf:
        raise InputError(f"{entry.name} is {value}, expected a finite {what} above {above:g}")
    return value


def stated_step(root: Catalogue) -> float | None:
    return stated_number(root, "dt", "time step in seconds")


def check_axes(entry: Entry, axes: str, bs_axis: str, antennas: int | None, dropped: bool) -> tuple[int, ...]:
    """The full shape of the gains, if it fits the named axes. dropped: trailing 1s may be missing."""
    names = axes.split(", ")
    shape = entry.padded(len(names)) if dropped else entry.shape
    if len(shape) != len(names):
        raise InputError(f"{entry.name} has shape {entry.shape}, expected {len(names)} axes [{axes}]")
    found = shape[names.index(bs_axis)]
    if antennas not in (None, found):
        hint = ""
        if antennas in shape:
            other = names[shape.index(antennas)]
            remedy = "so check `trace_direction`" if other in ("rx", "rx_ant") else "but axes are never swapped"
            hint = f"; axis {other} has {antennas}, {remedy}"
        raise InputError(
            f"{entry.name} has {found} BS antennas, expected {antennas}: its shape {shape} is read as "
            f"[{axes}], with the BS on axis {bs_axis}{hint}"
        )
    return shape


def mismatch(entry: Entry, gains: Entry, expected: str) -> InputError:
    return InputError(
        f"{entry.name} has shape {entry.shape}, which does not match {gains.name} of shape {gains.shape}: "
        f"expected {expected}"
    )
