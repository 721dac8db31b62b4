"""The periodic column schedule of `dumb-schedule`, and its bits."""

from dataclasses import dataclass

import numpy as np

from shared.aligning import read_taps, write_taps
from shared.arrays import Array
from shared.schemes.dumb.codebooks import read_bit_width
from shared.schemes.halves import MsContext
from shared.wire.bits import BitReader, BitWriter, width_of

RANGE_BITS = 4


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each array is (reports in a period, scalars in a report).

    An entry names its group by one of the group's taps, so that it has a meaning under every Δ.
    """

    taps: tuple[int, ...]
    bits: int
    largest_step: float
    tap_numbers: Array
    columns: Array
    #: The quantiser step of an entry is this many times 2 dB under the largest.
    ranges: Array

    @property
    def steps(self) -> Array:
        return self.largest_step * 10 ** (-self.ranges / 10)

    def row(self, slot: int, period_slots: int) -> int:
        return slot // period_slots % len(self.columns)

    def write(self, out: BitWriter, antennas: int) -> None:
        write_taps(out, self.taps)
        out.uint(self.bits, 8)
        out.float32(self.largest_step)
        out.uints(self.columns.shape, 16)
        out.uints(self.tap_numbers.ravel(), width_of(len(self.taps)))
        out.uints(self.columns.ravel(), width_of(antennas))
        out.uints(self.ranges.ravel(), RANGE_BITS)

    @classmethod
    def read(cls, source: BitReader, context: MsContext) -> "Schedule":
        antennas = context.antennas
        taps = read_taps(source, antennas, context.tones, context.deltas)
        bits, step = read_bit_width(source), source.float32("the quantiser step", 1e-20, 1e20)
        reports = source.uint(16, "the length of the schedule", low=1)
        scalars = source.uint(16, "the scalars of a report", 1, source.remaining // RANGE_BITS // reports)

        def table(choices: int, name: str) -> Array:
            entries = source.uints(reports * scalars, width_of(choices), name, high=choices - 1)
            return np.reshape(entries, (reports, scalars))

        numbers, columns = table(len(taps), "a tap number"), table(antennas, "a column")
        return cls(taps, bits, step, numbers, columns, table(1 << RANGE_BITS, "a range"))
