"""The Type I single-panel codebook at rank 1 (TS 38.214, 5.2.2.2.1; TS 38.212, 6.3.1.1.2).

A precoder is one DFT beam on both halves of the array, with a QPSK co-phase between them:
w = [v(l, m); j^n v(l, m)] / sqrt(ports). Above 32 ports, mode 1 stands for Rel-19's mode A (5.2.2.2.1a),
which has the same indices at rank 1.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared.arrays import Array
from shared.errors import InputError
from shared.schemes.nr.shapes import Shape
from shared.schemes.nr.subbands import check_subband_size, prb_edges
from shared.wire.bits import BitReader, Bits, BitWriter, width_of

_CO_PHASES = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True)
class Type1Report:
    """The standard's indices: i1,1 and i1,2 for the band, and one i2 for each precoder in band order."""

    i11: int
    i12: int
    i2: tuple[int, ...]


@dataclass(frozen=True)
class Type1:
    """One configuration. `subband_prbs` 0 asks for a wideband PMI.

    In mode 1, i1 names the beam and i2 the co-phase. In mode 2, i1 names a group of four neighbouring
    beams, and i2 also picks one of them.
    """

    shape: Shape
    prbs: int
    subband_prbs: int
    mode: int

    def __post_init__(self) -> None:
        if self.prbs < 1:
            raise InputError(f"the band has {self.prbs} PRBs, allowed: 1 or more")
        if self.mode not in (1, 2):
            raise InputError(f"Type I mode is {self.mode}, allowed: 1 or 2")
        if self.mode == 2 and self.shape.ports > 32:
            raise InputError(f"Type I mode 2 stops at 32 ports, allowed at {self.shape.ports} ports: mode 1")
        if self.subband_prbs:
            check_subband_size(self.prbs, self.subband_prbs)

    @cached_property
    def edges(self) -> Array:
        """Precoder t serves the PRBs from edges[t] up to, but without, edges[t + 1]."""
        return prb_edges(self.prbs, self.subband_prbs or self.prbs)

    @cached_property
    def i1_choices(self) -> tuple[int, int]:
        """How many values i1,1 and i1,2 take."""
        shape = self.shape
        return shape.n1 * shape.o1 // self.mode, max(1, shape.n2 * shape.o2 // self.mode)

    @property
    def beams_per_group(self) -> int:
        return 1 if self.mode == 1 else 4

    @property
    def max_bits(self) -> int:
        """The length of every report."""
        return sum(map(width_of, self.i1_choices)) + len(self._sending_order) * self._i2_width

    @property
    def parts(self) -> tuple[int, ...]:
        """Sizes of the separately coded parts. A Type I PMI lies wholly in one."""
        return (self.max_bits,)

    def beam_position(self, i11: Array | int, i12: Array | int, member: Array) -> tuple[Array, Array]:
        """(l, m) of the beam that floor(i2 / 4) = `member` picks in group (i1,1, i1,2). Broadcasts."""
        shape = self.shape
        step_2, step_1 = np.divmod(member, 2 if shape.n2 > 1 else 4)
        return (self.mode * i11 + step_1) % (shape.n1 * shape.o1), self.mode * i12 + step_2

    def pack(self, report: Type1Report) -> Bits:
        writer = BitWriter()
        writer.uint(report.i11, width_of(self.i1_choices[0]))
        writer.uint(report.i12, width_of(self.i1_choices[1]))
        writer.uints([report.i2[t] for t in self._sending_order], self._i2_width)
        return writer.bits()

    def unpack(self, reader: BitReader) -> Type1Report:
        first, second = self.i1_choices
        i11 = reader.uint(width_of(first), "beam index i1,1", high=first - 1)
        i12 = reader.uint(width_of(second), "beam index i1,2", high=second - 1)
        i2 = [0] * len(self._sending_order)
        for t in self._sending_order:
            i2[t] = reader.uint(self._i2_width, "co-phase index i2")
        return Type1Report(i11, i12, tuple(i2))

    def precoders(self, report: Type1Report) -> Array:
        """(len(edges) - 1, ports) complex, with unit-norm rows."""
        member, co_phase = np.divmod(report.i2, 4)
        beams = self.shape.beams(*self.beam_position(report.i11, report.i12, member))
        return np.hstack([beams, _CO_PHASES[co_phase, None] * beams]) / np.sqrt(self.shape.ports)

    @property
    def _i2_width(self) -> int:
        return width_of(4 * self.beams_per_group)

    @cached_property
    def _sending_order(self) -> tuple[int, ...]:
        """Even subbands, then odd ones (TS 38.212, Table 6.3.1.1.2-11)."""
        count = len(self.edges) - 1
        return (*range(0, count, 2), *range(1, count, 2))
