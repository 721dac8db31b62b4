"""The observation equation X = A f + w of one MS under one Δ, with the true noise of the fold."""

from functools import cached_property

import numpy as np
from scipy import linalg

from shared.aligning import Alignment
from shared.arrays import Array
from shared.statistics.model import Model
from shared.tracking.kalman import Measurement


class Observation:
    def __init__(self, model: Model, tones: int, delta: int) -> None:
        self.model = model
        self.alignment = Alignment(model.antennas, tones, model.taps, delta)
        self._white = model.noise_var * self.alignment.pieces()
        # What the modes leave out falls on all Δ remainders, but most of it lies in or beside a tracked tap.
        self._interference = model.outside / len(self.alignment.groups)
        positions = np.arange(model.modes)
        #: The state entries that each group sees.
        self.members = [np.concatenate([positions[model.spans[p]] for p in group]) for group in self.alignment.groups]

    def matrix(self, group: int) -> Array:
        """A_i = [Θ U, ...] over the group's taps: (M, len(members[group]))."""
        shifts, bases = self.alignment.shifts, self.model.bases
        return np.hstack([np.roll(bases[p], shifts[p], axis=0) for p in self.alignment.groups[group]])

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
        for group, white in enumerate(self._white):
            lower = linalg.cholesky(interference + np.diag(white), lower=True)
            span, square = np.linalg.qr(linalg.solve_triangular(lower, self.matrix(group), lower=True))
            parts.append((square, linalg.solve_triangular(lower, span, trans="C", lower=True).conj().T))
        return parts

    @cached_property
    def whitened_rows(self) -> Array:
        """Every group's C, stacked over the whole state."""
        blocks = []
        for members, (square, _) in zip(self.members, self.whitened, strict=True):
            blocks.append(np.zeros((len(square), self.model.modes), complex))
            blocks[-1][:, members] = square
        return np.vstack(blocks)

    def whole(self, samples: Array) -> Measurement:
        """All of X, (runs, groups, M), as a measurement no longer than the state."""
        values = np.hstack([samples[:, i] @ reduce.T for i, (_, reduce) in enumerate(self.whitened)])
        return Measurement(self.whitened_rows, np.eye(values.shape[1]), values)


class Observations(dict[int, Observation]):
    """The observation for each Δ, made when first needed."""

    def __init__(self, model: Model, tones: int) -> None:
        self._model, self._tones = model, tones

    def __missing__(self, delta: int) -> Observation:
        self[delta] = Observation(self._model, self._tones, delta)
        return self[delta]
