"""The compression columns of a dumb MS, and the set-up fields that all dumb schemes share."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shared.aligning import Alignment
from shared.arrays import Array
from shared.quantisers.scalar import dequantise, quantise, read_bit_width
from shared.schemes.dumb.taps import TapSet
from shared.schemes.halves import MsContext
from shared.wire.bits import BitReader, Bits, BitWriter
from shared.wire.fields import section

#: Bits for each real part of a vector that the BS sends whole.
VECTOR_BITS = 16
_VECTOR_STEP = 2.0 ** (1 - VECTOR_BITS)


@lru_cache(maxsize=4)
def dft_codebook(antennas: int) -> Array:
    """Row c is column c of the unitary F_M: exp(-j2π m c / M) / √M."""
    return np.fft.fft(np.eye(antennas), norm="ortho")


def householder_codebook(vector: Array) -> Array:
    """Row c is column c of I - 2 v v^H, with v scaled to unit norm."""
    return np.eye(len(vector)) - 2 * np.outer(vector.conj(), vector) / np.vdot(vector, vector).real


def pack_vectors(vectors: Array) -> Bits:
    """Rows of entries within the unit circle, as one bit string."""
    return quantise(vectors.reshape(1, -1), VECTOR_BITS, _VECTOR_STEP)


def unpack_vectors(bits: Bits, count: int, length: int) -> Array:
    """The inverse of `pack_vectors`: (count, length)."""
    return dequantise(bits, count * length, VECTOR_BITS, _VECTOR_STEP, "vector entry").reshape(count, length)


def compress(samples: Array, groups: Array, columns: Array) -> Array:
    """q^H X_i for each row q of `columns` and its group i: (runs, len(columns))."""
    return np.vecdot(columns, samples.take(groups, axis=1))


@dataclass(frozen=True)
class DumbSetup:
    """What a dumb MS that is told its columns in each slot must know beforehand."""

    taps: TapSet
    #: Scalars for each tap. A group gets the sum over its taps, M at most.
    scalars: tuple[int, ...]
    bits: int
    step: float

    def quotas(self, alignment: Alignment) -> list[int]:
        """The scalars of each group."""
        return [min(sum(self.scalars[p] for p in group), alignment.antennas) for group in alignment.groups]

    def groups(self, alignment: Alignment) -> Array:
        """The group of each scalar of a report."""
        return np.repeat(np.arange(len(alignment.groups)), self.quotas(alignment))

    def write(self, out: BitWriter) -> None:
        self.taps.write(out)
        out.uints(self.scalars, 12)
        out.uint(self.bits, 8)
        out.float32(self.step)

    @classmethod
    def read(cls, source: BitReader, context: MsContext) -> "DumbSetup":
        taps = TapSet.read(source, context)
        with section("quantiser"):
            scalars = tuple(source.uints(len(taps), 12, "the scalars of a tap", 1, context.antennas))
            return cls(taps, scalars, read_bit_width(source), source.float32("the quantiser step", 1e-20, 1e20))
