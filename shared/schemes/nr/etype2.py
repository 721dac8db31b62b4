"""The enhanced Type II codebook at ranks 1 to 4 (TS 38.214, 5.2.2.2.5 and 5.2.2.2.5a; TS 38.212, 6.3.2.1.2).

The N3 precoders of a band share L orthogonal DFT beams b_i and M delay taps d_f. Row i < L of a sparse
2L x M matrix c weights beam i on the first half of the array, and row L + i weights it on the second:

    g_i(t) = sum over f of c[i, f] exp(j 2π t d_f / N3)
    w(t) ∝ [sum over i of b_i g_i(t); sum over i of b_i g_(L+i)(t)]

Rel-18's codebook for predicted precoders (5.2.2.2.10) has them for N4 intervals of time. With N4 > 1, c has M more
columns, which turn by exp(j 2π u e / N4) in interval u. With N4 = 1 only its table of combinations differs.

The layers share the beams and the window of taps. Each has its own taps, Doppler bin and matrix c.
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
from shared.schemes.nr.coefficients import Coefficients, Place, read_choice
from shared.schemes.nr.combinations import read_subset, subset_at, subset_index
from shared.schemes.nr.ranks import Ranked
from shared.schemes.nr.shapes import Shape
from shared.wire.bits import BitReader, BitWriter, width_of

#: The values that N4 can have.
INTERVALS = (1, 2, 4, 8)


@dataclass(frozen=True)
class EType2Report:
    """One layer of a PMI. `rotation`, `beams` and `window_start` are the same in all.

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
class EType2(Ranked):
    """One Rel-16 configuration: N3 = `num_precoders`, paramCombination, and R = `precoders_per_subband`."""

    shape: Shape
    num_precoders: int
    combination: int
    precoders_per_subband: int = 1
    #: N4.
    intervals: int = 1

    NAME: ClassVar = "eType II"
    HIGHEST_RANK: ClassVar = 4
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
    #: p at ranks 3 and 4, for the combinations that allow them.
    HIGH_RANK_P: ClassVar = {1: 1 / 8, 2: 1 / 8, 3: 1 / 8, 4: 1 / 8, 5: 1 / 4, 6: 1 / 4}

    def __post_init__(self) -> None:
        super().__post_init__()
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
        if self.max_rank > 2 and combination not in self.HIGH_RANK_P:
            raise InputError(f"{self.NAME} combination {combination} stops at rank 2, allowed above it: 1 to {last(4)}")
        if self.max_rank > 2 * self.max_coefficients:
            raise InputError(
                f"{self.NAME} combination {combination} has {2 * self.max_coefficients} coefficients for so few "
                f"subbands, and {self.max_rank} layers need one each; allowed: a higher combination"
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
        p = self.HIGH_RANK_P[self.combination] if self.rank > 2 else self.COMBINATIONS[self.combination][1]
        return ceil(p * self.num_precoders / self.precoders_per_subband)

    @property
    def num_bins(self) -> int:
        """Q, the number of Doppler bins."""
        return min(self.intervals, 2)

    @cached_property
    def max_coefficients(self) -> int:
        """K0, the most of one layer. All layers together have 2 K0 at most. It follows M at rank 1."""
        beams, p, beta = self.COMBINATIONS[self.combination]
        return ceil(beta * 2 * beams * ceil(p * self.num_precoders / self.precoders_per_subband) * self.num_bins)

    @property
    def windowed(self) -> bool:
        """Whether the taps must lie within 2M cyclically consecutive delays."""
        return self.num_precoders > 19

    def part2_bits(self, count: int) -> int:
        """The size of Part 2 when it carries K = `count` coefficients."""
        once = (self._rotations, self._beam_sets, self._windows)
        each = (self._positions(count), self._tap_sets, self._second_bins)
        cells = 2 * self.num_beams * self.num_taps * self.num_bins
        indices = sum(map(width_of, once)) + self.rank * (sum(map(width_of, each)) + cells)
        return indices + coded.value_bits(count, self.rank)

    @cached_property
    def own_parts(self) -> tuple[int, int]:
        most = self.max_coefficients
        return coded.count_bits(most, self.max_rank), self.part2_bits(most * min(self.rank, 2))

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

    def write(self, out: BitWriter, layers: tuple[EType2Report, ...]) -> None:
        """In the order of TS 38.212, Table 6.3.2.1.2-5A, or -5F with N4 > 1."""
        first, count = layers[0], sum(len(layer.coefficients) for layer in layers)
        strongest = [self._place(index, layer.strongest) for index, layer in enumerate(layers)]
        out.uint(count - 1, self.own_parts[0])
        out.uint(first.rotation[0] * self.shape.o2 + first.rotation[1], width_of(self._rotations))
        out.uint(subset_index(first.beams, self.ports // 2), width_of(self._beam_sets))
        positions = [layer.strongest for layer in layers]
        if self.rank == 1:
            on_tap_0 = sorted((f, i) for i, f, _, _ in first.coefficients if f % self.num_taps == 0)
            positions = [on_tap_0.index(strongest[0][:0:-1])]
        out.uints(positions, width_of(self._positions(count)))
        out.uints([layer.reference for layer in layers], coded.REFERENCE_BITS)
        out.uint(first.window_start % self._windows, width_of(self._windows))
        out.uints([self._tap_set(first.window_start, layer.taps) for layer in layers], width_of(self._tap_sets))
        if self.intervals > 1:
            out.uints([layer.doppler - 1 for layer in layers], width_of(self._second_bins))
        places = self._by_priority([layer.taps for layer in layers])
        coded.write_groups(out, [layer.coefficients for layer in layers], places, strongest)

    def read(self, source: BitReader) -> tuple[EType2Report, ...]:
        def start_at(index: int) -> int:
            return -(-index % self._windows)

        count = coded.read_count(source, self.own_parts[0], self.rank, self.max_coefficients)
        o2, names = self.shape.o2, self._of_layers
        rotation = divmod(read_choice(source, self._rotations, "rotation i1,1", lambda q: f"q = {divmod(q, o2)}"), o2)
        beams = read_subset(source, self.num_beams, self.ports // 2, "beam set i1,2")
        means = ("number {} of those on tap 0" if self.rank == 1 else "row {}").format
        rows = [read_choice(source, self._positions(count), f"strongest coefficient i1,8{of}", means) for of in names]
        references = [coded.read_reference(source, of) for of in names]
        start = start_at(read_choice(source, self._windows, "tap window i1,5", lambda i: f"from tap {start_at(i)}"))
        taps = [self._read_taps(source, start, of) for of in names]
        bins = [self._read_bin(source, of) if self.intervals > 1 else 0 for of in names]
        marked, sent = coded.read_groups(source, count, self.rank, self._by_priority(taps))

        if self.rank == 1:
            on_tap_0 = [row + 2 * self.num_beams * (f > 0) for _, row, f in marked if f % self.num_taps == 0]
            if rows[0] >= len(on_tap_0):
                raise DecodeError(
                    f"strongest coefficient i1,8 is {rows[0]}, but tap 0 has {len(on_tap_0)} coefficients"
                )
            rows = [on_tap_0[rows[0]]]
        values = coded.assembled(marked, sent, [self._place(*each) for each in enumerate(rows)], self.max_coefficients)
        return tuple(
            EType2Report(rotation, beams, taps[i], start, rows[i], references[i], values[i], bins[i])
            for i in range(self.rank)
        )

    def _positions(self, count: int) -> int:
        """The values of i1,8. At rank 1 it counts the marked cells of tap 0, and above it names the row."""
        return count if self.rank == 1 else 2 * self.num_beams * self.num_bins

    def _place(self, layer: int, strongest: int) -> Place:
        second_bin, row = divmod(strongest, 2 * self.num_beams)
        return layer, row, second_bin * self.num_taps

    def _tap_set(self, start: int, taps: tuple[int, ...]) -> int:
        """i1,6. Taps are numbered from tap 1 upwards, skipping those outside the window."""
        last, skipped = start + self._span - 1, self.num_precoders - self._span
        return subset_index([(tap if tap <= last else tap - skipped) - 1 for tap in taps[1:]], self._span - 1)

    def _read_taps(self, source: BitReader, start: int, of: str) -> tuple[int, ...]:
        def taps_at(index: int) -> tuple[int, ...]:
            last, skipped = start + self._span - 1, self.num_precoders - self._span
            numbers = subset_at(index, self.num_taps - 1, self._span - 1)
            return (0, *(n + 1 if n < last else n + 1 + skipped for n in numbers))

        tap_set = read_choice(source, self._tap_sets, f"tap set i1,6{of}", lambda i: str(list(taps_at(i))))
        taps = taps_at(tap_set)
        # Beyond the standard's 275 PRBs, 2M can be N3 + 1, and the window then meets itself.
        if any(a >= b for a, b in pairwise((*taps, self.num_precoders))):
            raise DecodeError(f"tap set i1,6 is {tap_set}, which names one tap twice")
        return taps

    def _read_bin(self, source: BitReader, of: str) -> int:
        return 1 + read_choice(source, self._second_bins, f"Doppler bin i1,10{of}", lambda e: f"bins 0 and {e + 1}")

    def _by_priority(self, taps: list[tuple[int, ...]]) -> list[Place]:
        """Every place in sending order, for each layer's `taps`: layers fastest, then rows (TS 38.214, 5.2.3).

        The delays go 0, -1, 1, -2, 2, ..., but with N4 > 1 the columns go in their plain order.
        """
        turns: dict[int, list[tuple[int, int]]] = {}
        for layer, own in enumerate(taps):
            for f in range(self.num_bins * self.num_taps):
                turn = f if self.intervals > 1 else min(2 * own[f], 2 * (self.num_precoders - own[f]) - 1)
                turns.setdefault(turn, []).append((layer, f))
        rows = range(2 * self.num_beams)
        return [(layer, row, f) for turn in sorted(turns) for row in rows for layer, f in turns[turn]]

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
    HIGHEST_RANK: ClassVar = 2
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
