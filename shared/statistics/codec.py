"""Statistics of any kind as bits: whole, or as the difference from those that the other end already holds."""

from shared.aligning import read_taps, write_taps
from shared.errors import DecodeError
from shared.limits import longest_spread
from shared.statistics.compact import CompactStatistics
from shared.statistics.compact_code import read_branches, read_changes, write_branches, write_changes
from shared.statistics.interface import Statistics
from shared.statistics.learnt import LearntStatistics
from shared.statistics.paths import PathStatistics
from shared.statistics.rings import RingStatistics
from shared.wire.bits import BitReader, BitWriter
from shared.wire.fields import section

#: The compact code starts as a list of no taps would, which no other kind has.
_COUNT_BITS = 8


def write_statistics(out: BitWriter, statistics: Statistics) -> None:
    """The taps, and all that `Statistics.model` needs."""
    if isinstance(statistics, CompactStatistics):
        out.uint(0, _COUNT_BITS)
        write_branches(out, statistics.branches)
        write_changes(out, (), statistics)
    elif isinstance(statistics, PathStatistics):
        statistics.write(out)
    else:
        assert isinstance(statistics, LearntStatistics | RingStatistics), "these statistics have no code"
        write_taps(out, statistics.taps)
        statistics.write(out)


def read_statistics(source: BitReader, antennas: int, tones: int, deltas: tuple[int, ...]) -> Statistics:
    """The inverse of `write_statistics`. Refuses taps that one of the cell's `deltas` cannot align."""
    with section("statistics"):
        if not source.peek(_COUNT_BITS):
            source.uint(_COUNT_BITS, "the mark of the compact code")
            return read_changes(source, (), read_branches(source, antennas), longest_spread(antennas, tones, deltas))
        if PathStatistics.is_next(source):
            return PathStatistics.read(source, antennas, tones)
        taps = read_taps(source, antennas, tones, deltas)
        kind = LearntStatistics if source.uint(1, "the kind of statistics") else RingStatistics
        return kind.read(source, antennas, taps)


def takes_differences(old: Statistics, new: Statistics) -> bool:
    """Whether `write_difference` can lead from `old` to `new`: both are compact, and have the same branches."""
    return isinstance(old, CompactStatistics) and isinstance(new, CompactStatistics) and old.branches == new.branches


def write_difference(out: BitWriter, old: Statistics, new: Statistics) -> None:
    """What turns `old` into exactly `new`. A list of paths is sent whole."""
    if isinstance(new, PathStatistics):
        return write_statistics(out, new)
    assert isinstance(old, CompactStatistics) and isinstance(new, CompactStatistics)
    write_changes(out, old.parts, new)


def read_difference(source: BitReader, old: Statistics, tones: int, deltas: tuple[int, ...]) -> Statistics:
    """The inverse of `write_difference`."""
    if isinstance(old, PathStatistics):
        return read_statistics(source, old.ports.places * old.ports.polarisations, tones, deltas)
    if not isinstance(old, CompactStatistics):
        raise DecodeError("a difference came for statistics that are not in the compact code")
    with section("statistics"):
        return read_changes(source, old.parts, old.branches, longest_spread(len(old.outside), tones, deltas))
