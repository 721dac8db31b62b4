"""The periodic column schedule of `dumb-schedule`, and its bits."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from shared.aligning import Alignment
from shared.arrays import Array
from shared.quantisers.scalar import read_bit_width
from shared.schemes.dumb.taps import TapSet
from shared.schemes.halves import MsContext
from shared.wire.bits import BitReader, BitWriter, width_of
from shared.wire.fields import section

RANGE_BITS = 4


class Entries(NamedTuple):
    """The scalars of one report: the group, the DFT column and the quantiser step of each."""

    groups: Array
    columns: Array
    steps: Array


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each array is (reports in a period, scalars in a report).

    An entry names its group by one of the group's taps, so that it has a meaning under every Δ.
    """

    taps: TapSet
    bits: int
    largest_step: float
    tap_numbers: Array
    columns: Array
    #: The quantiser step of an entry is this many times 2 dB under the largest.
    ranges: Array

    def row(self, slot: int, period_slots: int) -> int:
        """The row of the report in `slot`."""
        return slot // period_slots % len(self.columns)

    def of_row(self, row: int, alignment: Alignment) -> Entries:
        """What one row asks for."""
        return self._entries(row * self.columns.shape[1] + np.arange(self.columns.shape[1]), alignment)

    def stretches(self, granted: int) -> int:
        """Under grants the rows are one ring, which is cut into so many stretches that each fill a report."""
        return -(-self.columns.size // self._scalars_in(granted))

    def of_stretch(self, stretch: int, granted: int, alignment: Alignment) -> Entries:
        """What one stretch asks for. It passes over an entry that this Δ makes the twin of an earlier one."""
        count = self._scalars_in(granted)
        places = np.roll(np.arange(self.columns.size), -stretch * count)
        groups, columns, _ = self._entries(places, alignment)
        firsts = np.unique(groups * alignment.antennas + columns, return_index=True)[1]
        return self._entries(places[np.sort(firsts)[:count]], alignment)

    def _scalars_in(self, granted: int) -> int:
        return max(1, granted // (2 * self.bits))

    def _entries(self, places: Array, alignment: Alignment) -> Entries:
        groups = np.take(alignment.group_of, self.tap_numbers.take(places))
        return Entries(groups, self.columns.take(places), self.largest_step * 10 ** (-self.ranges.take(places) / 10))

    def write(self, out: BitWriter, antennas: int) -> None:
        self.taps.write(out)
        out.uint(self.bits, 8)
        out.float32(self.largest_step)
        out.uints(self.columns.shape, 16)
        out.uints(self.tap_numbers.ravel(), width_of(len(self.taps)))
        out.uints(self.columns.ravel(), width_of(antennas))
        out.uints(self.ranges.ravel(), RANGE_BITS)

    @classmethod
    @section("schedule")
    def read(cls, source: BitReader, context: MsContext) -> "Schedule":
        antennas = context.antennas
        taps = TapSet.read(source, context)
        bits, step = read_bit_width(source), source.float32("the quantiser step", 1e-20, 1e20)
        reports = source.uint(16, "the length of the schedule", low=1)
        scalars = source.uint(16, "the scalars of a report", 1, source.remaining // RANGE_BITS // reports)

        def table(choices: int, name: str) -> Array:
            entries = source.uints(reports * scalars, width_of(choices), name, high=choices - 1)
            return np.reshape(entries, (reports, scalars))

        numbers, columns = table(len(taps), "a tap number"), table(antennas, "a column")
        return cls(taps, bits, step, numbers, columns, table(1 << RANGE_BITS, "a range"))
