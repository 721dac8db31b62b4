"""The further enhanced Type II port selection codebook at rank 1 (TS 38.214, 5.2.2.2.7; TS 38.212, 6.3.2.1.2).

The BS has beamformed each port already, so the MS picks L ports m_i of each half, and weights them on M = 1 or 2 taps:

    g_i(t) = sum over f of c[i, f] exp(j 2π t d_f / N3)
    w(t) ∝ g_i(t) at port m_i, and g_(L+i)(t) at port ports / 2 + m_i

A report is the field K of CSI Part 1, and then the whole of Part 2.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, comb

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError, InputError
from shared.schemes.nr import coefficients as coded
from shared.schemes.nr.coefficients import Cell, Coefficients, read_choice
from shared.schemes.nr.combinations import read_subset, subset_index
from shared.wire.bits import BitReader, Bits, BitWriter, width_of

#: paramCombination: (M, α, β), Table 5.2.2.2.7-1.
COMBINATIONS = {
    1: (1, 3 / 4, 1 / 2),
    2: (1, 1, 1 / 2),
    3: (1, 1, 3 / 4),
    4: (1, 1, 1),
    5: (2, 1 / 2, 1 / 2),
    6: (2, 3 / 4, 1 / 2),
    7: (2, 1, 1 / 2),
    8: (2, 1, 3 / 4),
}
#: The numbers of ports, each with the combinations that it bars. 48 and 64 came with Rel-19 (5.2.2.2.9a).
BARRED = {4: (1, 6), 8: (), 12: (1, 6), 16: (), 24: (), 32: (7, 8), 48: (8,), 64: (8,)}


@dataclass(frozen=True)
class FeType2Report:
    """One PMI.

    ports: L ascending numbers below ports / 2.
    taps: (0,), or (0, d) with d below N.
    strongest: the (row, tap number) of the coefficient that equals 1. It may lie on either tap.
    reference: the index into REFERENCES that scales the half without the strongest coefficient.
    """

    ports: tuple[int, ...]
    taps: tuple[int, ...]
    strongest: Cell
    reference: int
    coefficients: Coefficients


@dataclass(frozen=True)
class FeType2:
    """One configuration: P `ports`, N3 = `num_precoders`, paramCombination, and the window N of a second tap."""

    ports: int
    num_precoders: int
    combination: int
    window: int = 2

    def __post_init__(self) -> None:
        if self.ports not in BARRED:
            raise InputError(f"FeType II has {self.ports} ports, allowed: {', '.join(map(str, BARRED))}")
        allowed = [number for number in COMBINATIONS if number not in BARRED[self.ports]]
        if self.combination not in allowed:
            raise InputError(
                f"FeType II combination is {self.combination}, "
                f"allowed at {self.ports} ports: {', '.join(map(str, allowed))}"
            )
        if self.window not in (2, 4):
            raise InputError(f"FeType II has a window of {self.window} taps, allowed: 2 or 4")
        if self.num_taps > self.num_precoders:
            raise InputError(f"FeType II combination {self.combination} has two taps, so it needs 2 subbands or more")

    @property
    def num_taps(self) -> int:
        """M."""
        return COMBINATIONS[self.combination][0]

    @property
    def num_rows(self) -> int:
        """K1 = 2L, the ports that a report uses."""
        return round(COMBINATIONS[self.combination][1] * self.ports)

    @property
    def max_coefficients(self) -> int:
        """K0."""
        return ceil(COMBINATIONS[self.combination][2] * len(self._cells))

    @property
    def last_tap(self) -> int:
        """The longest delay that a report can name."""
        return min(self.window, self.num_precoders) - 1 if self.num_taps == 2 else 0

    def part2_bits(self, count: int) -> int:
        """The size of Part 2 when it carries K = `count` coefficients. With every cell in use there is no bitmap."""
        cells = len(self._cells)
        indices = width_of(self._port_sets) + self._tap_width + width_of(cells)
        return indices + coded.value_bits(count) + (cells if count < cells else 0)

    @cached_property
    def parts(self) -> tuple[int, ...]:
        """Sizes of Part 1 and Part 2, which are coded separately, at K = K0."""
        return width_of(self.max_coefficients), self.part2_bits(self.max_coefficients)

    @property
    def max_bits(self) -> int:
        """The size at K = K0. Combination 4 has longer reports, just short of K0, which the MS does not choose."""
        return sum(self.parts)

    def precoders(self, report: FeType2Report) -> Array:
        """(N3, ports) complex. Rows have unit norm, or are zero where the taps cancel."""
        basis = coded.dft_columns(self.num_precoders, report.taps)
        g = coded.row_weights(report.coefficients, report.strongest[0], report.reference, self.num_rows, basis)
        w = np.zeros((len(g), 2, self.ports // 2), complex)
        w[..., report.ports] = g.reshape(len(g), 2, -1)
        return w.reshape(len(g), self.ports)

    def pack(self, report: FeType2Report) -> Bits:
        """The report in the order of TS 38.212, Table 6.3.2.1.2-5B."""
        count, cells = len(report.coefficients), self._cells
        out = BitWriter()
        out.uint(count - 1, self.parts[0])
        out.uint(subset_index(report.ports, self.ports // 2), width_of(self._port_sets))
        if self.num_taps == 2:
            out.uint(report.taps[1] - 1, self._tap_width)
        out.uint(cells.index(report.strongest), width_of(len(cells)))
        out.uint(report.reference, coded.REFERENCE_BITS)
        coded.write_groups(out, report.coefficients, cells, report.strongest, bitmap=count < len(cells))
        return out.bits()

    def unpack(self, source: BitReader) -> FeType2Report:
        """The inverse of `pack`. It leaves any padding unread."""
        count, cells = coded.read_count(source, self.max_coefficients), self._cells
        ports = read_subset(source, self.num_rows // 2, self.ports // 2, "port set i1,2")
        taps: tuple[int, ...] = (0,)
        if self.num_taps == 2:
            taps += (1 + source.uint(self._tap_width, "second tap i1,6", 0, self.last_tap - 1, lambda d: d + 1),)
        position = read_choice(
            source, len(cells), "strongest coefficient i1,8", lambda i: "row {}, tap number {}".format(*cells[i])
        )
        reference = coded.read_reference(source)
        marked, sent = coded.read_groups(source, count, cells, bitmap=count < len(cells))
        if cells[position] not in marked:
            raise DecodeError(f"strongest coefficient i1,8 is {position}, which bitmap i1,7 does not mark")
        return FeType2Report(ports, taps, cells[position], reference, coded.assembled(marked, sent, cells[position]))

    @cached_property
    def _cells(self) -> list[Cell]:
        """In sending order: tap after tap, rows fastest."""
        return [(row, f) for f in range(self.num_taps) for row in range(self.num_rows)]

    @property
    def _port_sets(self) -> int:
        return comb(self.ports // 2, self.num_rows // 2)

    @property
    def _tap_width(self) -> int:
        return width_of(self.window - 1) if self.num_taps == 2 else 0
