"""The Kalman filter in the reduced-rank state. A batch of runs shares one covariance."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shared.arrays import Array
from shared.statistics.model import Model
from shared.tracking.covariance import BlockCovariance, Covariance, Update
from shared.tracking.partition import Partition
from shared.tracking.synthesis import Synthesis


@dataclass(frozen=True, eq=False)
class Measurement:
    """y = H f + v with v ~ CN(0, noise). H: (l, modes). noise: (l, l). y: (runs, l)."""

    rows: Array
    noise: Array
    values: Array


class Tracker:
    """Mean (runs, state) and error covariance of one MS's channel. No measurement means prediction only.

    It starts from the prior, with the whole covariance unless `error` gives another. Its arrays are replaced and
    never changed, so a copy is cheap.
    """

    def __init__(
        self, model: Model, runs: int, error: Covariance | None = None, synthesis: Synthesis | None = None
    ) -> None:
        self.model, self.synthesis = model, synthesis or Synthesis(model)
        self.mean = np.zeros((runs, len(model.dynamics.prior)), complex)
        self.reset(error or BlockCovariance.start(Partition(model, None)))

    def copy(self) -> "Tracker":
        """One that keeps what this one knows now."""
        twin = object.__new__(Tracker)
        twin.__dict__.update(self.__dict__)
        return twin

    def reset(self, error: Covariance) -> None:
        """Take `error` as the covariance of the present mean."""
        # The covariance is costly to move, so it stays `_behind` slots in the past until it is asked for.
        self._error, self._behind = error, 0

    @property
    def error(self) -> Covariance:
        """The covariance of the error of `mean`."""
        if self._behind:
            self.reset(self._error.advanced(self._behind))
        return self._error

    @property
    def partition(self) -> Partition:
        return self._error.partition

    @property
    def covariance(self) -> Array:
        """`error` as one matrix, (state, state)."""
        return self.error.dense()

    def predict(self, slots: int = 1) -> None:
        """Move on by `slots` slots."""
        if slots:
            self.mean = self.model.dynamics.over(slots).advance(self.mean)
            self._behind += slots

    def correct(self, measurement: Measurement) -> Update:
        """The Kalman update by a measurement."""
        update = self.error.corrected(self.partition.of_rows(measurement.rows, measurement.noise))
        self.apply(update, measurement.values)
        return update

    def apply(self, update: Update, values: Array) -> None:
        """An update that was worked out from `error`, with the values that were measured."""
        if len(self.mean):
            self.mean = update.gain(self.mean, values)
        self.reset(update.covariance)

    def variances(self, slots: int = 0) -> Array:
        """The error variance of each mode, (modes,), `slots` ahead."""
        blocks = self._error.per_mode
        if self._behind:
            blocks = self.partition.dynamics.over(self._behind).advance_modes(blocks)
        if slots:
            blocks = self.model.dynamics.over(slots).advance_modes(blocks)
        return blocks[0, 0].real

    def forecast(self, slots: int) -> tuple[Array, float]:
        """The channel as `Synthesis.gains` gives it, and its predicted linear NMSE, `slots` ahead."""
        mean = self.model.dynamics.over(slots).advance(self.mean) if slots else self.mean
        return self.synthesis.gains(mean), self.synthesis.nmse(float(self.variances(slots).sum()))

    def inherit(self, old: "Tracker", kept_as: Callable[[Array], Covariance]) -> None:
        """Start from what a tracker with older statistics knows about the modes that the two share.

        `kept_as` turns the whole covariance into the form that this tracker is to keep.
        """
        new, was = self.model, old.model
        overlap = _overlap(new, was)
        unseen = np.eye(new.modes) - overlap @ overlap.conj().T
        seen = overlap @ old.covariance[: was.modes, : was.modes] @ overlap.conj().T
        self.mean = np.zeros_like(self.mean)
        self.mean[:, : new.modes] = old.mean[:, : was.modes] @ overlap.T
        covariance = np.diag(new.dynamics.prior).astype(complex)
        covariance[: new.modes, : new.modes] = seen + (unseen * new.powers) @ unseen.conj().T
        self.reset(kept_as(covariance))


def _overlap(new: Model, was: Model) -> Array:
    """The inner products of the new modes with the old, as channels: (new modes, old modes)."""
    overlap = np.zeros((new.modes, was.modes), complex)
    for p, q in np.argwhere(np.equal.outer(new.taps, was.taps)).tolist():
        turn = 1.0
        if new.combiner is not None and was.combiner is not None:
            turn = np.vdot(was.combiner.rows[was.directions[q]], new.combiner.rows[new.directions[p]])
        # Orthogonal directions leave only round-off, which must not count as a link between their taps.
        if abs(turn) > 1e-9:
            overlap[new.spans[p], was.spans[q]] = turn * new.bases[p].conj().T @ was.bases[q]
    return overlap
