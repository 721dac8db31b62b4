"""The Type I single-panel codebook at ranks 1 and 2 (TS 38.214, 5.2.2.2.1; TS 38.212, 6.3.1.1.2).

A precoder is one DFT beam on both halves of the array, with a QPSK co-phase between them:
w = [v(l, m); j^n v(l, m)] / sqrt(ports). At rank 2, n is 0 or 1, and the second layer is [v'; -j^n v'] for the same
beam or a near orthogonal one, v' = v(l + k1, m + k2). Above 32 ports, mode 1 stands for Rel-19's mode A (5.2.2.2.1a).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from shared.arrays import Array
from shared.errors import InputError
from shared.schemes.nr.coefficients import read_choice
from shared.schemes.nr.ranks import Ranked
from shared.schemes.nr.shapes import Shape
from shared.wire.bits import BitReader, BitWriter, width_of

_CO_PHASES = np.array([1, 1j, -1, -1j])


@dataclass(frozen=True)
class Type1Report:
    """One layer of a PMI: i1,1 and i1,2 for the band, and one i2 for each precoder in band order.

    i2 is numbered as at rank 1, so the second layer's is the first's plus 2. Only the second layer has an i1,3.
    """

    i11: int
    i12: int
    i2: tuple[int, ...]
    i13: int = 0


@dataclass(frozen=True)
class Type1(Ranked):
    """One configuration, with a precoder for each subband, or one for the whole band.

    In mode 1, i1 names the beam and i2 the co-phase. In mode 2, i1 names a group of four neighbouring
    beams, and i2 also picks one of them.
    """

    shape: Shape
    num_precoders: int
    mode: int = 1

    NAME: ClassVar = "Type I"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.mode not in (1, 2):
            raise InputError(f"Type I mode is {self.mode}, allowed: 1 or 2")
        if self.mode == 2 and self.shape.ports > 32:
            raise InputError(f"Type I mode 2 stops at 32 ports, allowed at {self.shape.ports} ports: mode 1")

    @property
    def ports(self) -> int:
        return self.shape.ports

    @cached_property
    def i1_choices(self) -> tuple[int, int]:
        """How many values i1,1 and i1,2 take."""
        shape = self.shape
        return shape.n1 * shape.o1 // self.mode, max(1, shape.n2 * shape.o2 // self.mode)

    @property
    def beams_per_group(self) -> int:
        return 1 if self.mode == 1 else 4

    @cached_property
    def offsets(self) -> tuple[tuple[int, int], ...]:
        """(k1, k2) for each i1,3 (Table 5.2.2.2.1-3). Panels that the standard lacks take the nearest column."""
        shape, o1, o2 = self.shape, self.shape.o1, self.shape.o2
        if self.rank == 1:
            return ((0, 0),)
        if shape.n2 == 1:
            return tuple((k * o1, 0) for k in range(4 if shape.n1 > 2 else 2))
        return (0, 0), (o1, 0), (0, o2), (2 * o1, 0) if shape.n1 > shape.n2 else (o1, o2)

    @property
    def co_phases(self) -> int:
        """How many values n takes."""
        return 4 // self.rank

    @cached_property
    def own_parts(self) -> tuple[int, int]:
        return 0, sum(map(width_of, (*self.i1_choices, len(self.offsets)))) + self.num_precoders * self._i2_width

    @property
    def parts(self) -> tuple[int, ...]:
        """With no rank indicator, a Type I report lies wholly in one."""
        return super().parts if self.max_rank > 1 else (self.max_bits,)

    def beam_position(self, i11: Array | int, i12: Array | int, member: Array, i13: int = 0) -> tuple[Array, Array]:
        """(l, m) of the beam that floor(i2 / 4) = `member` picks in group (i1,1, i1,2). Broadcasts."""
        shape, (k1, k2) = self.shape, self.offsets[i13]
        step_2, step_1 = np.divmod(member, 2 if shape.n2 > 1 else 4)
        along_1, along_2 = self.mode * i11 + step_1 + k1, self.mode * i12 + step_2 + k2
        return along_1 % (shape.n1 * shape.o1), along_2 % (shape.n2 * shape.o2)

    def write(self, out: BitWriter, layers: tuple[Type1Report, ...]) -> None:
        """In the order of TS 38.212, clause 6.3.1.1.2."""
        first = layers[0]
        out.uint(first.i11, width_of(self.i1_choices[0]))
        out.uint(first.i12, width_of(self.i1_choices[1]))
        out.uint(layers[-1].i13, width_of(len(self.offsets)))
        out.uints([first.i2[t] // 4 * self.co_phases + first.i2[t] % 4 for t in self._sending_order], self._i2_width)

    def read(self, source: BitReader) -> tuple[Type1Report, ...]:
        i11 = read_choice(source, self.i1_choices[0], "beam index i1,1", lambda i: f"l = {self.mode * i}")
        i12 = read_choice(source, self.i1_choices[1], "beam index i1,2", lambda i: f"m = {self.mode * i}")
        i13 = 0
        if self.rank > 1:
            i13 = read_choice(source, len(self.offsets), "second beam i1,3", lambda i: f"k = {self.offsets[i]}")
        i2 = [0] * self.num_precoders
        for t in self._sending_order:
            i2[t] = source.uint(self._i2_width, f"co-phase index i2 of subband {t}", means=self._i2_meaning)
        return self.pmi(i11, i12, i13, i2)

    def pmi(self, i11: int, i12: int, i13: int, i2: list[int]) -> tuple[Type1Report, ...]:
        """The layers that the standard's indices of this rank stand for."""
        first = [each // self.co_phases * 4 + each % self.co_phases for each in i2]
        return tuple(Type1Report(i11, i12, tuple(each + 2 * k for each in first), k * i13) for k in range(self.rank))

    def _i2_meaning(self, i2: int) -> str:
        member, n = divmod(i2, self.co_phases)
        return f"{n * 90}°" + (f", beam {member} of the group" if self.mode == 2 else "")

    def precoders(self, report: Type1Report) -> Array:
        """(precoders, ports) complex, with unit-norm rows."""
        member, co_phase = np.divmod(report.i2, 4)
        beams = self.shape.beams(*self.beam_position(report.i11, report.i12, member, report.i13))
        return np.hstack([beams, _CO_PHASES[co_phase, None] * beams]) / np.sqrt(self.shape.ports)

    @property
    def _i2_width(self) -> int:
        return width_of(self.co_phases * self.beams_per_group)

    @cached_property
    def _sending_order(self) -> tuple[int, ...]:
        """Even subbands, then odd ones (TS 38.212, Table 6.3.1.1.2-11)."""
        return (*range(0, self.num_precoders, 2), *range(1, self.num_precoders, 2))
