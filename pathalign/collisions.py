"""Which taps collide under each Δ, and how badly: Proposition 2 as a measure."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from shared.arrays import Array
from shared.model import Model
from shared.observation import Observation

#: Colliding taps count as told apart up to this overlap.
SLIGHT_OVERLAP = 0.05


@dataclass(frozen=True)
class Collision:
    """One group of taps that share their samples."""

    delta: int
    remainder: int
    taps: tuple[int, ...]
    #: For each pair (tap, tap, overlap). 0 meets Proposition 2, and 1 is the same covariance after the shift.
    pairs: tuple[tuple[int, int, float], ...]
    #: How much the group's MMSE from one slot exceeds that of the same taps, each alone in its samples.
    loss_db: float

    @property
    def overlap(self) -> float:
        return max((overlap for *_, overlap in self.pairs), default=0.0)


def overlap(first: Array, second: Array) -> float:
    """tr(R_p R_q) / (‖R_p‖ ‖R_q‖) from factors S with R = S S^H. It is 0 exactly when R_p R_q = 0."""
    norms = [np.linalg.norm(a.conj().T @ b) for a, b in ((first, second), (first, first), (second, second))]
    return float(norms[0] ** 2 / (norms[1] * norms[2]))


def _mmse(whitened: Array, powers: Array) -> float:
    return float(np.linalg.inv(np.diag(1 / powers) + whitened.conj().T @ whitened).trace().real)


def collisions(model: Model, tones: int, delta: int) -> list[Collision]:
    observation = Observation(model, tones, delta)
    alignment, found = observation.alignment, []
    for group, members in enumerate(alignment.groups):
        cuts = np.cumsum([model.bases[p].shape[1] for p in members])[:-1]
        powers, whitened = model.powers[observation.members[group]], observation.whitened[group][0]
        taps = tuple(model.taps[p] for p in members)
        factors = np.split(observation.matrix(group) * np.sqrt(powers), cuts, axis=1)
        pairs = tuple((a, b, overlap(f, g)) for (a, f), (b, g) in combinations(zip(taps, factors, strict=True), 2))
        alone = sum(map(_mmse, np.split(whitened, cuts, axis=1), np.split(powers, cuts)))
        loss_db = max(0.0, float(10 * np.log10(_mmse(whitened, powers) / alone)))
        found.append(Collision(delta, alignment.remainders[group], taps, pairs, loss_db))
    return found
