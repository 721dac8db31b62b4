"""Kalman steps in the reduced-rank state. A batch of runs shares one covariance."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import blas, lapack

from shared.arrays import Array
from shared.statistics.model import Model


@dataclass(frozen=True, eq=False)
class Measurement:
    """y = H f + v with v ~ CN(0, noise). H: (l, modes). noise: (l, l). y: (runs, l)."""

    rows: Array
    noise: Array
    values: Array


@dataclass(frozen=True, eq=False)
class Correction:
    """What a measurement changes: the mean grows by `shift` and the covariance falls by factor^T factor*."""

    factor: Array
    shift: Array
    #: The trace of the innovation covariance.
    surprise: float

    def advanced(self, model: Model) -> "Correction":
        """The same correction, to be applied one slot later."""
        return Correction(model.dynamics.advance(self.factor), model.dynamics.advance(self.shift), self.surprise)


def correction(mean: Array, covariance: Array, measurement: Measurement) -> Correction:
    """The Kalman update, through the Cholesky factor of the innovation covariance H P H^H + noise."""
    rows = measurement.rows
    modes = rows.shape[1]
    cross = rows @ covariance[:modes]
    spread = cross[:, :modes] @ rows.conj().T + measurement.noise
    lower, failed = lapack.zpotrf(spread, lower=1)
    if failed:
        raise np.linalg.LinAlgError("the innovation covariance is not positive definite")
    innovation = measurement.values - mean[:, :modes] @ rows.T
    # Solving from the right on the transpose keeps the arrays in the order BLAS wants.
    factor = blas.ztrsm(1.0, lower, cross.T, side=1, lower=1, trans_a=1, overwrite_b=1).T.conj()
    whitened = blas.ztrsm(1.0, lower, innovation.T, lower=1, overwrite_b=1).T
    return Correction(factor, whitened @ factor, spread.trace().real)


class Tracker:
    """Mean (runs, state) and error covariance of one MS's channel. No measurement means prediction only.

    With `block`, the covariance keeps only its per-tap blocks: the paper's approximation.
    """

    def __init__(self, model: Model, runs: int, block: bool = False) -> None:
        self.model, self.block = model, block
        self.mean = np.zeros((runs, len(model.dynamics.prior)), complex)
        self.covariance = np.diag(model.dynamics.prior).astype(complex)

    def predict(self) -> None:
        self.mean = self.model.dynamics.advance(self.mean)
        self.covariance = self.model.dynamics.advance_covariance(self.covariance)

    def correct(self, measurement: Measurement) -> Correction:
        change = correction(self.mean, self.covariance, measurement)
        self.apply(change)
        return change

    def apply(self, change: Correction) -> None:
        self.mean = self.mean + change.shift
        self.covariance -= change.factor.T @ change.factor.conj()
        if self.block:
            self.covariance *= self.model.same_tap

    def forecast(self, slots: int) -> tuple[Array, float]:
        """Tap vectors (runs, taps, M) and predicted linear NMSE, `slots` ahead."""
        mean, covariance = self.mean, self.covariance
        for _ in range(slots):
            mean = self.model.dynamics.advance(mean)
            covariance = self.model.dynamics.advance_covariance(covariance)
        return self.model.gains(mean), self.model.nmse(covariance)

    def inherit(self, old: "Tracker") -> None:
        """Start from what a tracker with older statistics knows about the modes that the two share."""
        new, was = self.model, old.model
        overlap = np.zeros((new.modes, was.modes), complex)
        for tap, basis, span in zip(new.taps, new.bases, new.spans, strict=True):
            if tap in was.taps:
                p = was.taps.index(tap)
                overlap[span, was.spans[p]] = basis.conj().T @ was.bases[p]
        unseen = np.eye(new.modes) - overlap @ overlap.conj().T
        seen = overlap @ old.covariance[: was.modes, : was.modes] @ overlap.conj().T
        self.mean[:, : new.modes] = old.mean[:, : was.modes] @ overlap.T
        self.covariance[: new.modes, : new.modes] = seen + (unseen * new.powers) @ unseen.conj().T
