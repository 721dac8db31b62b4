"""The further enhanced Type II port selection codebook (TS 38.214, 5.2.2.2.7; TS 38.212, 6.3.2.1.2).

The BS has beamformed each port already, so the MS picks L ports m_i of each half, and weights them on M = 1 or 2 taps:

    g_i(t) = sum over f of c[i, f] exp(j 2π t d_f / N3)
    w(t) ∝ g_i(t) at port m_i, and g_(L+i)(t) at port ports / 2 + m_i

The layers share the ports and the taps. Rel-18's port selection for predicted precoders (5.2.2.2.11) has one interval,
and the very same reports.
"""

from dataclasses import dataclass
from functools import cached_property
from math import ceil, comb
from typing import ClassVar

import numpy as np

from shared.arrays import Array
from shared.errors import InputError
from shared.schemes.nr import coefficients as coded
from shared.schemes.nr.coefficients import Cell, Coefficients, Place, read_choice
from shared.schemes.nr.combinations import read_subset, subset_index
from shared.schemes.nr.ranks import Ranked
from shared.wire.bits import BitReader, BitWriter, width_of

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
    """One layer of a PMI. `ports` and `taps` are the same in all.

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
class FeType2(Ranked):
    """One configuration: P `ports`, N3 = `num_precoders`, paramCombination, and the window N of a second tap."""

    ports: int
    num_precoders: int
    combination: int
    window: int = 2

    NAME: ClassVar = "FeType II"

    def __post_init__(self) -> None:
        super().__post_init__()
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
        """K0, the most of one layer."""
        return ceil(COMBINATIONS[self.combination][2] * len(self._cells))

    @property
    def last_tap(self) -> int:
        """The longest delay that a report can name."""
        return min(self.window, self.num_precoders) - 1 if self.num_taps == 2 else 0

    def part2_bits(self, count: int) -> int:
        """The size of Part 2 when it carries K = `count` coefficients. With every cell in use there is no bitmap."""
        places = len(self._places)
        indices = width_of(self._port_sets) + self._tap_width + self.rank * width_of(len(self._cells))
        return indices + coded.value_bits(count, self.rank) + (places if count < places else 0)

    @cached_property
    def own_parts(self) -> tuple[int, int]:
        """At the largest K. Combination 4 has longer reports, just short of it, which the MS does not choose."""
        most = self.max_coefficients
        return coded.count_bits(most, self.max_rank), self.part2_bits(self.rank * most)

    def precoders(self, report: FeType2Report) -> Array:
        """(N3, ports) complex. Rows have unit norm, or are zero where the taps cancel."""
        basis = coded.dft_columns(self.num_precoders, report.taps)
        g = coded.row_weights(report.coefficients, report.strongest[0], report.reference, self.num_rows, basis)
        w = np.zeros((len(g), 2, self.ports // 2), complex)
        w[..., report.ports] = g.reshape(len(g), 2, -1)
        return w.reshape(len(g), self.ports)

    def write(self, out: BitWriter, layers: tuple[FeType2Report, ...]) -> None:
        """In the order of TS 38.212, Table 6.3.2.1.2-5B."""
        count, cells, places = sum(len(layer.coefficients) for layer in layers), self._cells, self._places
        out.uint(count - 1, self.own_parts[0])
        out.uint(subset_index(layers[0].ports, self.ports // 2), width_of(self._port_sets))
        if self.num_taps == 2:
            out.uint(layers[0].taps[1] - 1, self._tap_width)
        out.uints([cells.index(layer.strongest) for layer in layers], width_of(len(cells)))
        out.uints([layer.reference for layer in layers], coded.REFERENCE_BITS)
        strongest = [(index, *layer.strongest) for index, layer in enumerate(layers)]
        coded.write_groups(out, [layer.coefficients for layer in layers], places, strongest, count < len(places))

    def read(self, source: BitReader) -> tuple[FeType2Report, ...]:
        def means(position: int) -> str:
            return "row {}, tap number {}".format(*cells[position])

        cells, places, names = self._cells, self._places, self._of_layers
        count = coded.read_count(source, self.own_parts[0], self.rank, self.max_coefficients)
        ports = read_subset(source, self.num_rows // 2, self.ports // 2, "port set i1,2")
        taps: tuple[int, ...] = (0,)
        if self.num_taps == 2:
            taps += (1 + source.uint(self._tap_width, "second tap i1,6", 0, self.last_tap - 1, lambda d: d + 1),)
        strongest = [cells[read_choice(source, len(cells), f"strongest coefficient i1,8{of}", means)] for of in names]
        references = [coded.read_reference(source, of) for of in names]
        marked, sent = coded.read_groups(source, count, self.rank, places, count < len(places))
        values = coded.assembled(marked, sent, [(i, *cell) for i, cell in enumerate(strongest)], self.max_coefficients)
        return tuple(FeType2Report(ports, taps, *each) for each in zip(strongest, references, values, strict=True))

    @cached_property
    def _cells(self) -> list[Cell]:
        """Tap after tap, rows fastest."""
        return [(row, f) for f in range(self.num_taps) for row in range(self.num_rows)]

    @cached_property
    def _places(self) -> list[Place]:
        """In sending order."""
        return [(layer, *cell) for cell in self._cells for layer in range(self.rank)]

    @property
    def _port_sets(self) -> int:
        return comb(self.ports // 2, self.num_rows // 2)

    @property
    def _tap_width(self) -> int:
        return width_of(self.window - 1) if self.num_taps == 2 else 0
