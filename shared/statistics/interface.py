"""What all long-term statistics offer: the BS holds them, and can tell a smart MS."""

from typing import Protocol

import numpy as np

from shared.arrays import Array
from shared.statistics.dynamics import FirstOrder
from shared.statistics.model import Model
from shared.wire.bits import BitReader

#: The most modes that one MS's filter may hold.
MAX_MODES = 4096


class Statistics(Protocol):
    """Known or learnt. `codec` writes and reads every kind."""

    @property
    def taps(self) -> tuple[int, ...]:
        """The delays that are tracked, in samples, as `Model.taps` lists them."""

    def model(self) -> Model:
        """The modes of those taps, with their powers and dynamics."""


class NoStatistics:
    """What the BS holds for an MS whose scheme needs none."""

    taps: tuple[int, ...] = ()

    def model(self) -> Model:
        raise TypeError("this scheme has declared that it needs no statistics")


def read_noise(source: BitReader) -> float:
    """σ² of one TAC sample, from a 32-bit float."""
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
