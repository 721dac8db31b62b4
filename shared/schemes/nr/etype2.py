"""The enhanced Type II codebook at rank 1 (TS 38.214, 5.2.2.2.5 and 5.2.2.2.5a; TS 38.212, 6.3.2.1.2).

The N3 precoders of a band share L orthogonal DFT beams b_i and M delay taps d_f. Row i < L of a sparse
2L x M matrix c weights beam i on the first half of the array, and row L + i weights it on the second:

    g_i(t) = sum over f of c[i, f] exp(j 2π t d_f / N3)
    w(t) ∝ [sum over i of b_i g_i(t); sum over i of b_i g_(L+i)(t)]

Rel-18's codebook for predicted precoders (5.2.2.2.10) has them for N4 intervals of time. With N4 > 1, c has M more
columns, which turn by exp(j 2π u e / N4) in interval u. With N4 = 1 only its table of combinations differs.

A report is the field K of CSI Part 1, as wide as a rank limit of 1 makes it, and then the whole of Part 2.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import ceil, comb
from typing import ClassVar

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError, InputError
from shared.schemes.nr import coefficients as coded
from shared.schemes.nr.coefficients import Cell, Coefficients, read_choice
from shared.schemes.nr.combinations import read_subset, subset_at, subset_index
from shared.schemes.nr.shapes import Shape
from shared.wire.bits import BitReader, Bits, BitWriter, width_of

#: The values that N4 can have.
INTERVALS = (1, 2, 4, 8)


@dataclass(frozen=True)
class EType2Report:
    """One PMI.

    rotation: (q1, q2), the offset of the orthogonal beams on the oversampled grid.
    beams: L ascending numbers, a + N1 b for the beam at (O1 a + q1, O2 b + q2).
    taps: M ascending delays below N3, of which the first is 0.
    window_start: M_initial, from 1 - 2M to 0, where the 2M allowed taps begin. It is 0 when N3 <= 19.
    strongest: the row of the coefficient on tap 0 that equals 1, plus 2L if it lies in the second Doppler bin.
    reference: the index into REFERENCES that scales the half without the strongest coefficient.
    coefficients: with column f for tap number f, and M + f for that tap in the second Doppler bin.
    doppler: e, the second Doppler bin, from 1 to N4 - 1. It is 0 when N4 = 1.
    """

    rotation: tuple[int, int]
    beams: tuple[int, ...]
    taps: tuple[int, ...]
    window_start: int
    strongest: int
    reference: int
    coefficients: Coefficients
    doppler: int = 0


@dataclass(frozen=True)
class EType2:
    """One Rel-16 configuration: N3 = `num_precoders`, paramCombination, and R = `precoders_per_subband`."""

    shape: Shape
    num_precoders: int
    combination: int
    precoders_per_subband: int = 1
    #: N4.
    intervals: int = 1

    NAME: ClassVar = "eType II"
    #: paramCombination: (L, p, β), Table 5.2.2.2.5-1. The fractions are exact in binary.
    COMBINATIONS: ClassVar = {
        1: (2, 1 / 4, 1 / 4),
        2: (2, 1 / 4, 1 / 2),
        3: (4, 1 / 4, 1 / 4),
        4: (4, 1 / 4, 1 / 2),
        5: (4, 1 / 4, 3 / 4),
        6: (4, 1 / 2, 1 / 2),
        7: (6, 1 / 4, 1 / 2),
        8: (6, 1 / 4, 3 / 4),
    }

    def __post_init__(self) -> None:
        ports, combination, r, table = self.shape.ports, self.combination, self.precoders_per_subband, self.COMBINATIONS
        if combination not in table:
            raise InputError(f"{self.NAME} combination is {combination}, allowed: 1 to {len(table)}")
        if r not in (1, 2):
            raise InputError(f"{self.NAME} has {r} precoders per subband, allowed: 1 or 2")
        if self.intervals not in INTERVALS:
            raise InputError(f"{self.NAME} has {self.intervals} intervals, allowed: 1, 2, 4 or 8")

        def last(beams: int) -> int:
            return max(number for number, row in table.items() if row[0] <= beams)

        most = 2 if ports < 8 else 4 if ports < 32 else 6
        if self.num_beams > most:
            raise InputError(
                f"{self.NAME} combination {combination} needs {32 if self.num_beams > 4 else 8} ports or more, "
                f"allowed at {ports} ports: 1 to {last(most)}"
            )
        if self.num_beams > 4 and r == 2:
            raise InputError(
                f"{self.NAME} combination {combination} needs 1 precoder per subband, allowed with 2: 1 to {last(4)}"
            )

    @property
    def ports(self) -> int:
        return self.shape.ports

    @cached_property
    def num_beams(self) -> int:
        """L."""
        return self.COMBINATIONS[self.combination][0]

    @cached_property
    def num_taps(self) -> int:
        """M."""
        return ceil(self.COMBINATIONS[self.combination][1] * self.num_precoders / self.precoders_per_subband)

    @property
    def num_bins(self) -> int:
        """Q, the number of Doppler bins."""
        return min(self.intervals, 2)

    @cached_property
    def max_coefficients(self) -> int:
        """K0."""
        return ceil(self.COMBINATIONS[self.combination][2] * self._cells)

    @property
    def windowed(self) -> bool:
        """Whether the taps must lie within 2M cyclically consecutive delays."""
        return self.num_precoders > 19

    def part2_bits(self, count: int) -> int:
        """The size of Part 2 when it carries K = `count` coefficients."""
        choices = (self._rotations, self._beam_sets, count, self._windows, self._tap_sets, self._second_bins)
        return sum(map(width_of, choices)) + coded.value_bits(count) + self._cells

    @cached_property
    def parts(self) -> tuple[int, ...]:
        """Sizes of Part 1 and Part 2, which are coded separately, at K = K0."""
        return width_of(self.max_coefficients), self.part2_bits(self.max_coefficients)

    @property
    def max_bits(self) -> int:
        return sum(self.parts)

    def beam_vectors(self, q1: Array | int, q2: Array | int, beams: Array) -> Array:
        """The numbered beams at rotation (q1, q2), with unit norm: (..., N1 N2). Broadcasts."""
        shape = self.shape
        b, a = np.divmod(beams, shape.n1)
        return shape.beams(shape.o1 * a + q1, shape.o2 * b + q2) / np.sqrt(shape.n1 * shape.n2)

    def precoders(self, report: EType2Report) -> Array:
        """(N4 N3, ports) complex, interval after interval. Rows have unit norm, or are zero where the taps cancel."""
        rows, basis = 2 * self.num_beams, coded.dft_columns(self.num_precoders, report.taps)
        if self.intervals > 1:
            basis = np.kron(coded.dft_columns(self.intervals, (0, report.doppler)), basis)
        g = coded.row_weights(report.coefficients, report.strongest % rows, report.reference, rows, basis)
        beams = self.beam_vectors(*report.rotation, np.array(report.beams))
        return (g.reshape(-1, self.num_beams) @ beams).reshape(len(g), self.ports)

    def pack(self, report: EType2Report) -> Bits:
        """The report in the order of TS 38.212, Table 6.3.2.1.2-5A, or -5F with N4 > 1."""
        count, cells = len(report.coefficients), self._by_priority(report.taps)
        second_bin, row = divmod(report.strongest, 2 * self.num_beams)
        strongest = (row, second_bin * self.num_taps)
        on_tap_0 = sorted((f, i) for i, f, _, _ in report.coefficients if f % self.num_taps == 0)

        out = BitWriter()
        out.uint(count - 1, self.parts[0])
        out.uint(report.rotation[0] * self.shape.o2 + report.rotation[1], width_of(self._rotations))
        out.uint(subset_index(report.beams, self.ports // 2), width_of(self._beam_sets))
        out.uint(on_tap_0.index(strongest[::-1]), width_of(count))
        out.uint(report.reference, coded.REFERENCE_BITS)
        self._pack_taps(out, report)
        if self.intervals > 1:
            out.uint(report.doppler - 1, width_of(self._second_bins))
        coded.write_groups(out, report.coefficients, cells, strongest)
        return out.bits()

    def unpack(self, source: BitReader) -> EType2Report:
        """The inverse of `pack`. It leaves any padding unread."""
        count = coded.read_count(source, self.max_coefficients)
        o2 = self.shape.o2
        rotation = divmod(read_choice(source, self._rotations, "rotation i1,1", lambda q: f"q = {divmod(q, o2)}"), o2)
        beams = read_subset(source, self.num_beams, self.ports // 2, "beam set i1,2")
        position = read_choice(source, count, "strongest coefficient i1,8", "number {} of those on tap 0".format)
        reference = coded.read_reference(source)
        window_start, taps = self._unpack_taps(source)
        doppler = 0
        if self.intervals > 1:
            doppler = 1 + read_choice(source, self._second_bins, "Doppler bin i1,10", lambda e: f"bins 0 and {e + 1}")
        marked, sent = coded.read_groups(source, count, self._by_priority(taps))

        on_tap_0 = [cell for cell in marked if cell[1] % self.num_taps == 0]
        if position >= len(on_tap_0):
            raise DecodeError(f"strongest coefficient i1,8 is {position}, but tap 0 has {len(on_tap_0)} coefficients")
        row, column = on_tap_0[position]
        strongest = row + 2 * self.num_beams * (column > 0)
        coefficients = coded.assembled(marked, sent, (row, column))
        return EType2Report(rotation, beams, taps, window_start, strongest, reference, coefficients, doppler)

    def _pack_taps(self, out: BitWriter, report: EType2Report) -> None:
        """i1,5 and i1,6. Taps are numbered from tap 1 upwards, skipping those outside the window."""
        last, skipped = report.window_start + self._span - 1, self.num_precoders - self._span
        numbers = [(tap if tap <= last else tap - skipped) - 1 for tap in report.taps[1:]]
        out.uint(report.window_start % self._windows, width_of(self._windows))
        out.uint(subset_index(numbers, self._span - 1), width_of(self._tap_sets))

    def _unpack_taps(self, source: BitReader) -> tuple[int, tuple[int, ...]]:
        def start_at(index: int) -> int:
            return -(-index % self._windows)

        def taps_at(index: int) -> tuple[int, ...]:
            last, skipped = start + self._span - 1, self.num_precoders - self._span
            numbers = subset_at(index, self.num_taps - 1, self._span - 1)
            return (0, *(n + 1 if n < last else n + 1 + skipped for n in numbers))

        start = start_at(read_choice(source, self._windows, "tap window i1,5", lambda i: f"from tap {start_at(i)}"))
        tap_set = read_choice(source, self._tap_sets, "tap set i1,6", lambda i: str(list(taps_at(i))))
        taps = taps_at(tap_set)
        # Beyond the standard's 275 PRBs, 2M can be N3 + 1, and the window then meets itself.
        if any(a >= b for a, b in pairwise((*taps, self.num_precoders))):
            raise DecodeError(f"tap set i1,6 is {tap_set}, which names one tap twice")
        return start, taps

    def _by_priority(self, taps: tuple[int, ...]) -> list[Cell]:
        """Every cell in sending order, rows fastest (TS 38.214, 5.2.3).

        The delays go 0, -1, 1, -2, 2, ..., but with N4 > 1 the columns go in their plain order.
        """
        n3, columns = self.num_precoders, list(range(self.num_bins * self.num_taps))
        if self.intervals == 1:
            columns.sort(key=lambda f: min(2 * taps[f], 2 * (n3 - taps[f]) - 1))
        return [(row, f) for f in columns for row in range(2 * self.num_beams)]

    @property
    def _cells(self) -> int:
        return 2 * self.num_beams * self.num_taps * self.num_bins

    @property
    def _span(self) -> int:
        """How many delays the taps are chosen from."""
        return 2 * self.num_taps if self.windowed else self.num_precoders

    @property
    def _rotations(self) -> int:
        return self.shape.o1 * self.shape.o2

    @property
    def _beam_sets(self) -> int:
        return comb(self.ports // 2, self.num_beams)

    @property
    def _windows(self) -> int:
        return self._span if self.windowed else 1

    @property
    def _tap_sets(self) -> int:
        return comb(self._span - 1, self.num_taps - 1)

    @property
    def _second_bins(self) -> int:
        return max(self.intervals - 1, 1)


class Doppler(EType2):
    """One Rel-18 configuration. Its combinations are numbered differently from Rel-16's."""

    NAME: ClassVar = "Doppler eType II"
    #: Table 5.2.2.2.10-1. Combinations 3 and 4 differ only above rank 2.
    COMBINATIONS: ClassVar = {
        1: (2, 1 / 8, 1 / 4),
        2: (2, 1 / 4, 1 / 2),
        3: (4, 1 / 4, 1 / 4),
        4: (4, 1 / 4, 1 / 4),
        5: (4, 1 / 4, 1 / 2),
        6: (4, 1 / 4, 3 / 4),
        7: (4, 1 / 2, 1 / 2),
        8: (6, 1 / 4, 1 / 2),
        9: (6, 1 / 4, 3 / 4),
    }
