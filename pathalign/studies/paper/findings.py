"""The cases that the paper's figures need, and what was found in them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from bs_server.schemes.tracking import TrackingHalf
from pathalign.measure.collisions import SLIGHT_OVERLAP, collisions
from pathalign.measure.tally import Tally
from pathalign.play.memory import play
from pathalign.play.world import World
from pathalign.progress import Progress
from pathalign.scenario.loading import load_scenario
from pathalign.scenario.rings import ring_statistics
from pathalign.scenario.schema import Scenario
from pathalign.studies.workers import Outcome
from shared.arrays import Array

FULL_NAMES = {
    "ideal": "Ideal feedback",
    "smart": "Smart MS",
    "dumb-joint": "Dumb MS, optimal Q",
    "dumb-dft": "Dumb MS, DFT",
    "dumb-householder": "Dumb MS, Householder",
    "jiang": "Jiang-style",
}
SCALARS = (1, 2, 3, 4)
_RANDOM_MOBILES = 64


@dataclass(frozen=True)
class Case:
    scheme: str
    #: None: Δ varies.
    delta: int | None = None
    scalars: int = 1

    def overrides(self) -> dict[str, Any]:
        fixed = {} if self.delta is None else {"cell.deltas": [self.delta]}
        return {"feedback.scheme": self.scheme, "feedback.scalars_per_tap": self.scalars, **fixed}


def cases(deltas: list[int]) -> list[Case]:
    by_delta = [Case(scheme, delta) for scheme in FULL_NAMES if scheme != "jiang" for delta in (*deltas, None)]
    by_amount = [Case(scheme, None, scalars) for scheme in ("smart", "dumb-dft") for scalars in SCALARS[1:]]
    return [Case("jiang"), *by_delta, *by_amount]


@dataclass(frozen=True)
class Findings:
    scenario: Scenario
    deltas: list[int]
    outcomes: dict[Case, Outcome]
    #: MS 0's prediction MSE matrix over antennas and taps, for `smart` and `dumb-dft`.
    mse: dict[str, Array]
    #: Of the colliding pairs of taps of MSs with random angles, the share that can be told apart.
    separable: float

    @property
    def taps(self) -> list[int]:
        return sorted(self.scenario.mobiles[0].taps or [])

    def nmse(self, scheme: str, delta: int | None = None, ms: int = 0) -> float:
        return float(self.outcomes[Case(scheme, delta)].summary["ms"][ms]["nmse_db"])

    def rate(self, precoder: str, scheme: str, delta: int | None = None, scalars: int = 1) -> float:
        return float(self.outcomes[Case(scheme, delta, scalars)].summary["sum_se"][precoder])

    def interval(self, precoder: str, case: Case) -> float:
        return float(self.outcomes[case].summary["ci95"]["sum_se"][precoder])

    def perfect(self, precoder: str) -> float:
        return self.rate(f"{precoder}_perfect", "ideal")

    def block_norms(self, scheme: str) -> Array:
        """The Frobenius norm of each pair of taps' block."""
        taps, antennas = len(self.taps), self.scenario.cell.antennas
        return np.linalg.norm(self.mse[scheme].reshape(taps, antennas, taps, antennas), axis=(1, 3))

    def off_block_share(self, scheme: str) -> float:
        energy = self.block_norms(scheme) ** 2
        return float(1 - energy.trace() / energy.sum())


def prediction_mse(base: Scenario) -> dict[str, Array]:
    """U M[n|n-1] U^H after the last slot: of Algorithm 1, which `ideal` also runs, and of Algorithm 3."""
    found = {}
    for name, scheme in (("smart", "ideal"), ("dumb-dft", "dumb-dft")):
        scenario = load_scenario(base, {"runs": 1, "population.count": 1, **Case(scheme).overrides()})
        world = World(scenario, range(1), Tally(scenario))
        play(world, Progress())
        half = world.station.mobiles[0].half
        assert isinstance(half, TrackingHalf)
        model = half.tracker.model
        bases = block_diag(*model.bases)
        found[name] = bases @ model.dynamics.advance_covariance(half.tracker.covariance) @ bases.conj().T
    return found


def separable_share(base: Scenario, deltas: list[int]) -> float:
    last_tap = max(max(ms.taps or [0]) for ms in base.mobiles)
    population = {"count": _RANDOM_MOBILES, "rule": "random", "last_tap": last_tap, "taps": min(7, last_tap + 1)}
    scenario = load_scenario(base, {"population": population})
    overlaps = [
        overlap
        for ms in scenario.mobiles
        for model in [ring_statistics(scenario, ms).model()]
        for delta in deltas
        for group in collisions(model, scenario.cell.tones, delta)
        for *_, overlap in group.pairs
    ]
    return float(np.mean(np.array(overlaps) <= SLIGHT_OVERLAP)) if overlaps else 1.0
