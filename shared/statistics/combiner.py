"""The receive directions of an MS with several antennas."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError
from shared.limits import MAX_MS_ANTENNAS
from shared.wire.bits import BitReader, BitWriter, width_of

_PART_BITS = 5
_HALF = 1 << (_PART_BITS - 1)


@dataclass(frozen=True, eq=False)
class Combiner:
    """Fixed mixtures of the MS's antennas. Each is tracked as the channel of one antenna would be."""

    #: Whole numbers (directions, MS antennas, 2): real and imaginary parts, in steps of 1 / (_HALF - 1).
    codes: Array

    @classmethod
    def nearest(cls, rows: Array) -> "Combiner":
        """The one that can be signalled for orthonormal `rows`, (directions, MS antennas)."""
        return cls(np.rint(np.stack([np.real(rows), np.imag(rows)], axis=-1) * (_HALF - 1)).astype(int))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Combiner) and np.array_equal(self.codes, other.codes)

    def __hash__(self) -> int:
        return hash(self.codes.tobytes())

    @cached_property
    def rows(self) -> Array:
        """C, with orthonormal rows: direction d receives Σ_r C[d, r] y_r, and the channel is taken as C^H of that."""
        raw = self.codes @ np.array([1, 1j])
        return np.linalg.solve(np.linalg.cholesky(raw @ raw.conj().T), raw)

    def write(self, out: BitWriter) -> None:
        out.uints([size - 1 for size in self.codes.shape[:2]], width_of(MAX_MS_ANTENNAS))
        out.uints(self.codes.ravel() + _HALF, _PART_BITS)

    @classmethod
    def read(cls, source: BitReader) -> "Combiner":
        directions = source.uint(width_of(MAX_MS_ANTENNAS), "the receive directions - 1") + 1
        antennas = source.uint(width_of(MAX_MS_ANTENNAS), "the MS's antennas - 1", low=directions - 1) + 1
        parts = source.uints(
            2 * directions * antennas,
            _PART_BITS,
            "a part of a receive direction",
            means=lambda codes: (codes - _HALF) / (_HALF - 1),
        )
        codes = np.reshape(parts, (directions, antennas, 2)) - _HALF
        if np.linalg.matrix_rank(codes @ np.array([1, 1j])) < directions:
            raise DecodeError("the receive directions are not independent")
        return cls(codes)
