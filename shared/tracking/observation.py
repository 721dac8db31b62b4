"""The observation equation X = A f + w of one MS under one Δ, with the true noise of the fold."""

from functools import cached_property

import numpy as np
from scipy import linalg
from scipy.linalg import blas

from shared.aligning import Alignment
from shared.arrays import Array
from shared.statistics.model import Model
from shared.tracking.matched import MatchedFilters, stacked
from shared.tracking.partition import Partition, Reading


class Observation:
    """X_i = A_i f + w_i for each group i: M samples, whose noise w_i is the receiver's and what the modes leave out."""

    def __init__(self, model: Model, tones: int, delta: int) -> None:
        self.model = model
        self.alignment = Alignment(model.antennas, tones, model.taps, delta, model.directions)
        self._readings: dict[Partition, Reading] = {}
        self._white = model.noise_var * self.alignment.pieces()
        # What the modes leave out falls on all Δ remainders, but most of it lies in or beside a tracked tap.
        self._interference = model.outside / len(self.alignment.groups)
        positions = np.arange(model.modes)
        #: The state entries that each group sees.
        self.members = [np.concatenate([positions[model.spans[p]] for p in group]) for group in self.alignment.groups]

    def matrix(self, group: int) -> Array:
        """A_i = [Θ U, ...] over the group's taps: (M, len(members[group]))."""
        antennas, start = self.model.antennas, 0
        matrix = np.empty((antennas, len(self.members[group])), complex)
        for p in self.alignment.groups[group]:
            basis, shift = self.model.bases[p], self.alignment.shifts[p] % antennas
            own = matrix[:, start : (start := start + basis.shape[1])]
            own[shift:], own[:shift] = basis[: antennas - shift], basis[antennas - shift :]
        return matrix

    def rows(self, group: int, columns: Array) -> Array:
        """H of the scalars q^H X_i, for the rows q of `columns`: (len(columns), modes)."""
        rows = np.zeros((len(columns), self.model.modes), complex)
        rows[:, self.members[group]] = columns.conj() @ self.matrix(group)
        return rows

    def noise(self, groups: Array | int, columns: Array) -> Array:
        """Noise covariance of the scalars q^H X_i, for each row q of `columns` and its group i."""
        spectra = np.fft.ifft(columns, norm="ortho")
        white = (columns.conj() * self._white[groups]) @ columns.T
        total = white + (spectra.conj() * self._interference) @ spectra.T
        return total * np.equal.outer(groups, groups)

    def noise_powers(self, group: int, columns: Array) -> Array:
        """The diagonal of `noise`, without the rest."""
        spectra = np.fft.ifft(columns, norm="ortho")
        return np.abs(columns) ** 2 @ self._white[group] + np.abs(spectra) ** 2 @ self._interference

    @cached_property
    def whitened(self) -> list[tuple[Array, Array]]:
        """For each group (C, W), such that W X_i = C f_i + unit white noise loses nothing of X_i."""
        parts, interference = [], linalg.circulant(np.fft.fft(self._interference) / self.model.antennas)
        factors: dict[bytes, Array] = {}
        for group, white in enumerate(self._white):
            # Most groups fold alike, and so have the same noise.
            if (key := white.tobytes()) not in factors:
                factors[key] = linalg.cholesky(interference + np.diag(white), lower=True, check_finite=False)
            span, square = np.linalg.qr(blas.ztrsm(1.0, factors[key], self.matrix(group), lower=1))
            parts.append((square, blas.ztrsm(1.0, factors[key], span, lower=1, trans_a=2).conj().T))
        return parts

    def reading(self, partition: Partition) -> Reading:
        """All of X, as a measurement no longer than the state. `whiten` gives its values."""
        if partition not in self._readings:
            width = self._reducers.shape[1]
            self._readings[partition] = [
                partition.piece(slice(i * width, i * width + len(square)), members, square, np.eye(len(square)))
                for i, (members, (square, _)) in enumerate(zip(self.members, self.whitened, strict=True))
            ]
        return self._readings[partition]

    def whiten(self, samples: Array) -> Array:
        """W X_i of every group, end to end, from X (runs, groups, M)."""
        return (self._reducers @ samples.transpose(1, 2, 0)).reshape(-1, len(samples)).T

    @cached_property
    def _reducers(self) -> Array:
        return stacked([reduce for _, reduce in self.whitened])

    @cached_property
    def matched(self) -> MatchedFilters:
        """The matched filter of each mode."""
        return MatchedFilters(self.members, self.whitened)


class Observations(dict[int, Observation]):
    """The observation for each Δ, made when first needed."""

    def __init__(self, model: Model, tones: int) -> None:
        self._model, self._tones = model, tones

    def __missing__(self, delta: int) -> Observation:
        self[delta] = Observation(self._model, self._tones, delta)
        return self[delta]

    def links(self, deltas: tuple[int, ...]) -> list[list[int]]:
        """The sets of taps, by their numbers, that share their samples under one of `deltas`."""
        return [group for delta in deltas for group in self[delta].alignment.groups if len(group) > 1]
