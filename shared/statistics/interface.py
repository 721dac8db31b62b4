"""What all long-term statistics offer: the BS holds them, and can tell a smart MS."""

from typing import Protocol

import numpy as np

from shared.arrays import Array
from shared.statistics.dynamics import FirstOrder
from shared.statistics.model import Model
from shared.wire.bits import BitReader, BitWriter

#: The most modes that one MS's filter may hold.
MAX_MODES = 4096


class Statistics(Protocol):
    @property
    def taps(self) -> tuple[int, ...]: ...

    def model(self) -> Model: ...

    def write(self, out: BitWriter) -> None:
        """A kind bit, then all but the taps, quantised."""


class NoStatistics:
    """What the BS holds for an MS whose scheme needs none."""

    taps: tuple[int, ...] = ()

    def model(self) -> Model:
        raise TypeError("this scheme has declared that it needs no statistics")

    def write(self, out: BitWriter) -> None:
        self.model()


def read_noise(source: BitReader) -> float:
    return source.float32("the noise variance", 1e-13, 1e6)


def reduced_model(
    taps: tuple[int, ...], spectra: list[tuple[Array, Array]], rho: float, noise_var: float, outside: Array
) -> Model:
    """A Gauss-Markov model from each tap's eigenvalues and eigenvectors.

    A mode is dropped when it lies both 17 dB under the noise and 30 dB under its tap's strongest.
    Its power joins `outside`, so that it still counts as error and as interference.
    """
    bases, powers = [], []
    for values, vectors in spectra:
        rank = int((values > min(0.02 * noise_var, 1e-3 * values[0])).sum())
        bases.append(np.ascontiguousarray(vectors[:, :rank]))
        powers.append(values[:rank])
        outside = outside + np.abs(np.fft.ifft(vectors[:, rank:], axis=0, norm="ortho")) ** 2 @ values[rank:]
    return Model(taps, tuple(bases), FirstOrder(np.concatenate(powers), rho), noise_var, outside)
