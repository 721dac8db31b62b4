"""The enhanced Type II codebook at rank 1 (TS 38.214, 5.2.2.2.5 and 5.2.2.2.5a; TS 38.212, 6.3.2.1.2).

The N3 precoders of a band share L orthogonal DFT beams b_i and M delay taps d_f. Row i < L of a sparse
2L x M matrix c weights beam i on the first half of the array, and row L + i weights it on the second:

    g_i(t) = sum over f of c[i, f] exp(j 2π t d_f / N3)
    w(t) ∝ [sum over i of b_i g_i(t); sum over i of b_i g_(L+i)(t)]

A report is the field K of CSI Part 1, as wide as a rank limit of 1 makes it, and then the whole of Part 2.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from math import ceil, comb

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError, InputError
from shared.schemes.nr.combinations import subset_at, subset_index
from shared.schemes.nr.shapes import Shape
from shared.schemes.nr.subbands import check_subband_size, prb_edges
from shared.wire.bits import BitReader, Bits, BitWriter, width_of

# paramCombination: (L, p, β), Table 5.2.2.2.5-1. The fractions are exact in binary.
_COMBINATIONS = {
    1: (2, 1 / 4, 1 / 4),
    2: (2, 1 / 4, 1 / 2),
    3: (4, 1 / 4, 1 / 4),
    4: (4, 1 / 4, 1 / 2),
    5: (4, 1 / 4, 3 / 4),
    6: (4, 1 / 2, 1 / 2),
    7: (6, 1 / 4, 1 / 2),
    8: (6, 1 / 4, 3 / 4),
}

# Values by index, Tables 5.2.2.2.5-2 and -3. Reference index 0 is reserved.
REFERENCES = 2.0 ** ((np.arange(16) - 15) / 4)
AMPLITUDES = 2.0 ** ((np.arange(8) - 7) / 2)
PHASES = np.exp(2j * np.pi * np.arange(16) / 16)

# Terms that cancel leave round-off near 1e-16, and the smallest coefficient is 2^-7.
_CANCELLED = 1e-10


@dataclass(frozen=True)
class EType2Report:
    """One PMI.

    rotation: (q1, q2), the offset of the orthogonal beams on the oversampled grid.
    beams: L ascending numbers, a + N1 b for the beam at (O1 a + q1, O2 b + q2).
    taps: M ascending delays below N3, of which the first is 0.
    window_start: M_initial, from 1 - 2M to 0, where the 2M allowed taps begin. It is 0 when N3 <= 19.
    strongest: the row of the coefficient on tap 0 that equals 1.
    reference: the index into REFERENCES that scales the half without the strongest coefficient.
    coefficients: ascending (row, f, index into AMPLITUDES, index into PHASES), the strongest included.
    """

    rotation: tuple[int, int]
    beams: tuple[int, ...]
    taps: tuple[int, ...]
    window_start: int
    strongest: int
    reference: int
    coefficients: tuple[tuple[int, int, int, int], ...]


@dataclass(frozen=True)
class EType2:
    """One configuration. `combination` is paramCombination and `precoders_per_subband` is R."""

    shape: Shape
    prbs: int
    subband_prbs: int
    combination: int
    precoders_per_subband: int

    def __post_init__(self) -> None:
        ports, combination, r = self.shape.ports, self.combination, self.precoders_per_subband
        if combination not in _COMBINATIONS:
            raise InputError(f"eType II combination is {combination}, allowed: 1 to 8")
        if r not in (1, 2):
            raise InputError(f"eType II has {r} precoders per subband, allowed: 1 or 2")
        check_subband_size(self.prbs, self.subband_prbs)
        last = 2 if ports < 8 else 6 if ports < 32 else 8
        if combination > last:
            raise InputError(
                f"eType II combination {combination} needs {32 if combination > 6 else 8} ports or more, "
                f"allowed at {ports} ports: 1 to {last}"
            )
        if combination > 6 and r == 2:
            raise InputError(f"eType II combination {combination} needs 1 precoder per subband, allowed with 2: 1 to 6")

    @cached_property
    def edges(self) -> Array:
        """Precoder t serves the PRBs from edges[t] up to, but without, edges[t + 1]."""
        return prb_edges(self.prbs, self.subband_prbs // self.precoders_per_subband)

    @cached_property
    def num_precoders(self) -> int:
        """N3."""
        return len(self.edges) - 1

    @cached_property
    def num_beams(self) -> int:
        """L."""
        return _COMBINATIONS[self.combination][0]

    @cached_property
    def num_taps(self) -> int:
        """M."""
        return ceil(_COMBINATIONS[self.combination][1] * self.num_precoders / self.precoders_per_subband)

    @cached_property
    def max_coefficients(self) -> int:
        """K0."""
        return ceil(_COMBINATIONS[self.combination][2] * self._cells)

    @property
    def windowed(self) -> bool:
        """Whether the taps must lie within 2M cyclically consecutive delays."""
        return self.num_precoders > 19

    def part2_bits(self, count: int) -> int:
        """The size of Part 2 when it carries K = `count` coefficients."""
        basis = sum(map(width_of, (self._rotations, self._beam_sets, self._windows, self._tap_sets)))
        return basis + width_of(count) + 4 + (3 + 4) * (count - 1) + self._cells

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
        """(N3, ports) complex. Rows have unit norm, or are zero where the taps cancel."""
        n3, half = self.num_precoders, self.num_beams
        row, f, amplitude, phase = np.array(report.coefficients).T
        scale = np.where(row // half == report.strongest // half, 1.0, REFERENCES[report.reference])
        c = np.zeros((self.num_taps, 2 * half), complex)
        c[f, row] = scale * AMPLITUDES[amplitude] * PHASES[phase]
        g = np.exp(2j * np.pi / n3 * (np.outer(np.arange(n3), report.taps) % n3)) @ c
        norm = np.linalg.norm(g, axis=1, keepdims=True)
        g /= np.where(norm > _CANCELLED, norm, np.inf)
        beams = self.beam_vectors(*report.rotation, np.array(report.beams))
        return (g.reshape(2 * n3, half) @ beams).reshape(n3, self.shape.ports)

    def pack(self, report: EType2Report) -> Bits:
        """The report in the order of TS 38.212, Table 6.3.2.1.2-5A."""
        count = len(report.coefficients)
        values = {(row, f): (amplitude, phase) for row, f, amplitude, phase in report.coefficients}
        cells = self._by_priority(report.taps)
        bitmap = sum(1 << place for place, cell in enumerate(reversed(cells)) if cell in values)
        sent = [values[cell] for cell in cells if cell in values and cell != (report.strongest, 0)]
        late = count // 2
        early = count - 1 - late

        writer = BitWriter()
        writer.uint(count - 1, self.parts[0])
        writer.uint(report.rotation[0] * self.shape.o2 + report.rotation[1], width_of(self._rotations))
        writer.uint(subset_index(report.beams, self.shape.ports // 2), width_of(self._beam_sets))
        writer.uint(sum((row, 0) in values for row in range(report.strongest)), width_of(count))
        writer.uint(report.reference, 4)
        self._pack_taps(writer, report)
        for group, flags, width in (
            (sent[:early], bitmap >> late, self._cells - late),
            (sent[early:], bitmap % (1 << late), late),
        ):
            writer.uints([amplitude for amplitude, _ in group], 3)
            writer.uints([phase for _, phase in group], 4)
            writer.uint(flags, width)
        return writer.bits()

    def unpack(self, reader: BitReader) -> EType2Report:
        count = 1 + reader.uint(self.parts[0], "coefficient count K - 1", high=self.max_coefficients - 1)
        rotation = divmod(_read_choice(reader, self._rotations, "rotation i1,1"), self.shape.o2)
        beam_set = _read_choice(reader, self._beam_sets, "beam set i1,2")
        position = _read_choice(reader, count, "strongest coefficient i1,8")
        reference = reader.uint(4, "reference amplitude i2,3", low=1)
        window_start, taps = self._unpack_taps(reader)
        late = count // 2
        values: list[tuple[int, int]] = []
        bitmap = 0
        for size, width in ((count - 1 - late, self._cells - late), (late, late)):
            amplitudes = reader.uints(size, 3, "amplitudes i2,4")
            values += zip(amplitudes, reader.uints(size, 4, "phases i2,5"), strict=True)
            bitmap = bitmap << width | reader.uint(width, "bitmap i1,7")

        if bitmap.bit_count() != count:
            raise DecodeError(f"bitmap i1,7 marks {bitmap.bit_count()} coefficients, expected K = {count}")
        flags = f"{bitmap:0{self._cells}b}"
        cells = [cell for cell, flag in zip(self._by_priority(taps), flags, strict=True) if flag == "1"]
        # Tap 0 has the highest priority, so i1,8 is also a position among all the marked cells.
        strongest, tap = cells[position]
        if tap:
            marked = sum(f == 0 for _, f in cells)
            raise DecodeError(f"strongest coefficient i1,8 is {position}, but tap 0 has {marked} coefficients")
        values.insert(position, (len(AMPLITUDES) - 1, 0))
        coefficients = tuple(sorted(cell + value for cell, value in zip(cells, values, strict=True)))
        beams = subset_at(beam_set, self.num_beams, self.shape.ports // 2)
        return EType2Report(rotation, beams, taps, window_start, strongest, reference, coefficients)

    def _pack_taps(self, writer: BitWriter, report: EType2Report) -> None:
        """i1,5 and i1,6. Taps are numbered from tap 1 upwards, skipping those outside the window."""
        last, skipped = report.window_start + self._span - 1, self.num_precoders - self._span
        numbers = [(tap if tap <= last else tap - skipped) - 1 for tap in report.taps[1:]]
        writer.uint(report.window_start % self._windows, width_of(self._windows))
        writer.uint(subset_index(numbers, self._span - 1), width_of(self._tap_sets))

    def _unpack_taps(self, reader: BitReader) -> tuple[int, tuple[int, ...]]:
        start = -(-_read_choice(reader, self._windows, "tap window i1,5") % self._windows)
        tap_set = _read_choice(reader, self._tap_sets, "tap set i1,6")
        last, skipped = start + self._span - 1, self.num_precoders - self._span
        numbers = subset_at(tap_set, self.num_taps - 1, self._span - 1)
        taps = (0, *(n + 1 if n < last else n + 1 + skipped for n in numbers))
        # Beyond the standard's 275 PRBs, 2M can be N3 + 1, and the window then meets itself.
        if any(a >= b for a, b in pairwise((*taps, self.num_precoders))):
            raise DecodeError(f"tap set i1,6 is {tap_set}, which names one tap twice")
        return start, taps

    def _by_priority(self, taps: tuple[int, ...]) -> list[tuple[int, int]]:
        """Every (row, f) in sending order: delays 0, -1, 1, -2, 2, ..., then rows (TS 38.214, 5.2.3)."""
        n3 = self.num_precoders
        order = sorted(range(len(taps)), key=lambda f: min(2 * taps[f], 2 * (n3 - taps[f]) - 1))
        return [(row, f) for f in order for row in range(2 * self.num_beams)]

    @property
    def _cells(self) -> int:
        return 2 * self.num_beams * self.num_taps

    @property
    def _span(self) -> int:
        """How many delays the taps are chosen from."""
        return 2 * self.num_taps if self.windowed else self.num_precoders

    @property
    def _rotations(self) -> int:
        return self.shape.o1 * self.shape.o2

    @property
    def _beam_sets(self) -> int:
        return comb(self.shape.ports // 2, self.num_beams)

    @property
    def _windows(self) -> int:
        return self._span if self.windowed else 1

    @property
    def _tap_sets(self) -> int:
        return comb(self._span - 1, self.num_taps - 1)


def _read_choice(reader: BitReader, choices: int, name: str) -> int:
    return reader.uint(width_of(choices), name, high=choices - 1)
