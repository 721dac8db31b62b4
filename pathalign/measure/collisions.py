"""Which taps collide under each Δ, and how badly: Proposition 2 as a measure."""

from itertools import combinations

import numpy as np

from shared.arrays import Array
from shared.statistics.model import Model
from shared.tracking.observation import Observation

#: Colliding taps count as told apart up to this overlap.
SLIGHT_OVERLAP = 0.05


class Collision:
    """One group of taps that share their samples."""

    def __init__(self, observation: Observation, group: int) -> None:
        model, alignment = observation.model, observation.alignment
        self._observation, self._group, members = observation, group, alignment.groups[group]
        self.remainder = alignment.remainders[group]
        self.taps = tuple(model.taps[p] for p in members)
        #: The receive direction that the taps belong to.
        self.direction = model.directions[members[0]] if model.directions else 0
        self._cuts = np.cumsum([model.bases[p].shape[1] for p in members])[:-1]
        self._powers = model.powers[observation.members[group]]
        factors = np.split(observation.matrix(group) * np.sqrt(self._powers), self._cuts, axis=1)
        #: For each pair (tap, tap, overlap). 0 meets Proposition 2, and 1 is the same covariance after the shift.
        self.pairs = [(a, b, overlap(f, g)) for (a, f), (b, g) in combinations(zip(self.taps, factors, strict=True), 2)]
        self.overlap = max((each for *_, each in self.pairs), default=0.0)

    @property
    def loss_db(self) -> float:
        """How much the group's MMSE from one slot exceeds that of the same taps, each alone in its samples."""
        whitened = self._observation.whitened[self._group][0]
        alone = sum(map(_mmse, np.split(whitened, self._cuts, axis=1), np.split(self._powers, self._cuts)))
        return max(0.0, float(10 * np.log10(_mmse(whitened, self._powers) / alone)))


def overlap(first: Array, second: Array) -> float:
    """tr(R_p R_q) / (‖R_p‖ ‖R_q‖) from factors S with R = S S^H. It is 0 exactly when R_p R_q = 0."""
    norms = [np.linalg.norm(a.conj().T @ b) for a, b in ((first, second), (first, first), (second, second))]
    return float(norms[0] ** 2 / (norms[1] * norms[2]))


def _mmse(whitened: Array, powers: Array) -> float:
    return float(np.linalg.inv(np.diag(1 / powers) + whitened.conj().T @ whitened).trace().real)


def collisions(model: Model, tones: int, delta: int) -> list[Collision]:
    """The groups of an MS's taps under one Δ. A tap that collides with none is a group of its own."""
    observation = Observation(model, tones, delta)
    return [Collision(observation, group) for group in range(len(observation.members))]
