"""One BS-to-MS link as a layout hands it over, and the checks that all layouts make to pick it."""

from collections.abc import Sequence
from dataclasses import dataclass

from pathalign.air.traces.catalogue import Entry
from shared.arrays import Array
from shared.errors import InputError


@dataclass(frozen=True, eq=False)
class Link:
    """gains (time, antenna, path) and delays (time or 1, antenna or 1, path), in the file's types."""

    gains: Array
    delays: Array
    step_s: float | None = None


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


def pick_channel(receivers: Sequence[int], index: int | None) -> tuple[int, int]:
    """(channel, rx antenna) of the wanted link, given the number of rx antennas in each channel."""
    channel, rx = 0, pick(sum(receivers), index, "channel x rx antenna")
    while rx >= receivers[channel]:
        channel, rx = channel + 1, rx - receivers[channel]
    return channel, rx


def check_axes(entry: Entry, axes: str, bs_axis: str, antennas: int, dropped: bool) -> tuple[int, ...]:
    """The full shape of the gains, if it fits the named axes. dropped: trailing 1s may be missing."""
    names = axes.split(", ")
    shape = entry.padded(len(names)) if dropped else entry.shape
    if len(shape) != len(names):
        raise InputError(f"{entry.name} has shape {entry.shape}, expected {len(names)} axes [{axes}]")
    found = shape[names.index(bs_axis)]
    if found != antennas:
        hint = ""
        if antennas in shape:
            hint = f"; axis {names[shape.index(antennas)]} has {antennas}, but axes are never swapped"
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
