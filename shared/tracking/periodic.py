"""Fixed gains for a filter whose measurements repeat.

While no report is lost, such a filter's covariance settles into a cycle, and so do its gains. From then on they are
looked up. A loss goes back to the plain recursion, from the covariance that the cycle stands for.
"""

from collections.abc import Sequence

import numpy as np

from shared.arrays import Array
from shared.tracking.covariance import BlockCovariance, Covariance, Update
from shared.tracking.kalman import Tracker
from shared.tracking.observation import Observation
from shared.tracking.partition import Reading

#: The cycle has settled once a whole turn changes no entry by more than this share of the largest.
SETTLED = 1e-6


class PeriodicUpdates:
    """For a filter whose readings repeat after `reports` reports, which come `every` slots apart."""

    def __init__(self, reports: int, every: int) -> None:
        self._reports, self._every = reports, every
        self._start_again(-1)

    def _start_again(self, number: int) -> None:
        self._next, self._settled = number, False
        #: The prediction covariance when the cycle last began, and the steps since, once it has settled.
        self._anchor: Covariance | None = None
        self._readings: list[Reading] = []
        self._updates: list[Update] = []

    def update(self, tracker: Tracker, number: int, reading: Reading) -> Update:
        """The update of `tracker` by report `number`. Each report that arrives must come through here."""
        if number != self._next:
            self._start_again(number)
        self._next, phase = number + 1, number % self._reports
        if len(self._updates) == self._reports:
            return self._updates[phase]
        error = tracker.error
        if phase == 0:
            self._settled, self._anchor = self._anchor is not None and _close(self._anchor, error), error
        update = error.corrected(reading)
        if self._settled and self._anchor is not None:
            self._readings.append(reading)
            light = _Recalled(update.covariance, self._anchor, tuple(self._readings), self._every)
            self._updates.append(Update(light, update.gain, update.surprise))
        return update


def _close(first: Covariance, second: Covariance) -> bool:
    assert isinstance(first, BlockCovariance) and isinstance(second, BlockCovariance)
    pairs = zip(first.matrices, second.matrices, strict=True)
    return all(np.abs(a - b).max() <= SETTLED * np.abs(b).max() for a, b in pairs)


class _Recalled:
    """A covariance of the cycle. It keeps the variances alone, and works the rest out again if it is needed."""

    def __init__(self, whole: Covariance, anchor: Covariance, readings: Sequence[Reading], every: int) -> None:
        self.partition, self.per_mode = whole.partition, whole.per_mode
        self._anchor, self._readings, self._every = anchor, readings, every

    def _whole(self) -> Covariance:
        error = self._anchor.corrected(self._readings[0]).covariance
        for reading in self._readings[1:]:
            error = error.advanced(self._every).corrected(reading).covariance
        return error

    def dense(self) -> Array:
        return self._whole().dense()

    def among(self, modes: Array) -> Array:
        return self._whole().among(modes)

    def advanced(self, slots: int) -> Covariance:
        return self._whole().advanced(slots)

    def observed(self, observation: Observation) -> Update:
        return self._whole().observed(observation)

    def corrected(self, reading: Reading, unseen: Covariance | None = None, per_tap: bool = False) -> Update:
        return self._whole().corrected(reading, unseen, per_tap)
