"""Statistics of any kind as bits: whole, or as the difference from those that the other end already holds."""

from shared.aligning import read_taps, write_taps
from shared.errors import DecodeError
from shared.statistics.interface import Statistics
from shared.statistics.learnt import LearntStatistics
from shared.statistics.rings import RingStatistics
from shared.wire.bits import BitReader, BitWriter


def write_statistics(out: BitWriter, statistics: Statistics) -> None:
    """The taps, and all that `Statistics.model` needs."""
    write_taps(out, statistics.taps)
    statistics.write(out)


def read_statistics(source: BitReader, antennas: int, tones: int, deltas: tuple[int, ...]) -> Statistics:
    """The inverse of `write_statistics`. Refuses taps that one of the cell's `deltas` cannot align."""
    taps = read_taps(source, antennas, tones, deltas)
    kind = LearntStatistics if source.uint(1, "the kind of statistics") else RingStatistics
    return kind.read(source, antennas, taps)


def takes_differences(old: Statistics, new: Statistics) -> bool:
    """Whether `write_difference` can lead from `old` to `new`."""
    return False


def write_difference(out: BitWriter, old: Statistics, new: Statistics) -> None:
    """What turns `old` into exactly `new`."""
    raise TypeError("only statistics in the compact code have differences")


def read_difference(source: BitReader, old: Statistics, tones: int, deltas: tuple[int, ...]) -> Statistics:
    """The inverse of `write_difference`."""
    raise DecodeError("a difference came for statistics that are not in the compact code")
