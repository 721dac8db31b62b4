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
from shared.schemes.nr.coefficients import read_choice
from shared.schemes.nr.shapes import Shape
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
    """One configuration, with a precoder for each subband, or one for the whole band.

    In mode 1, i1 names the beam and i2 the co-phase. In mode 2, i1 names a group of four neighbouring
    beams, and i2 also picks one of them.
    """

    shape: Shape
    num_precoders: int
    mode: int = 1

    def __post_init__(self) -> None:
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
        """The report in the order of TS 38.212, clause 6.3.1.1.2."""
        writer = BitWriter()
        writer.uint(report.i11, width_of(self.i1_choices[0]))
        writer.uint(report.i12, width_of(self.i1_choices[1]))
        writer.uints([report.i2[t] for t in self._sending_order], self._i2_width)
        return writer.bits()

    def unpack(self, source: BitReader) -> Type1Report:
        """The inverse of `pack`."""
        i11 = read_choice(source, self.i1_choices[0], "beam index i1,1", lambda i: f"l = {self.mode * i}")
        i12 = read_choice(source, self.i1_choices[1], "beam index i1,2", lambda i: f"m = {self.mode * i}")
        i2 = [0] * self.num_precoders
        for t in self._sending_order:
            i2[t] = source.uint(self._i2_width, f"co-phase index i2 of subband {t}", means=self._i2_meaning)
        return Type1Report(i11, i12, tuple(i2))

    def _i2_meaning(self, i2: int) -> str:
        return f"{i2 % 4 * 90}°" + (f", beam {i2 // 4} of the group" if self.mode == 2 else "")

    def precoders(self, report: Type1Report) -> Array:
        """(precoders, ports) complex, with unit-norm rows."""
        member, co_phase = np.divmod(report.i2, 4)
        beams = self.shape.beams(*self.beam_position(report.i11, report.i12, member))
        return np.hstack([beams, _CO_PHASES[co_phase, None] * beams]) / np.sqrt(self.shape.ports)

    @property
    def _i2_width(self) -> int:
        return width_of(4 * self.beams_per_group)

    @cached_property
    def _sending_order(self) -> tuple[int, ...]:
        """Even subbands, then odd ones (TS 38.212, Table 6.3.1.1.2-11)."""
        return (*range(0, self.num_precoders, 2), *range(1, self.num_precoders, 2))
