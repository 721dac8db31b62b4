"""The cases that the paper's figures need, and what was found in them."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from bs_server.schemes.tracking import TrackingHalf
from pathalign.measure.collisions import collisions
from pathalign.measure.ratios import decibels
from pathalign.measure.tally import Tally
from pathalign.play.stepping import play
from pathalign.play.world import World
from pathalign.progress import Progress
from pathalign.scenario.loading import load_scenario
from pathalign.scenario.rings import ring_statistics
from pathalign.scenario.schema import Scenario
from pathalign.studies.folder import Outcome
from shared.aligning import allowed_deltas
from shared.arrays import Array
from shared.limits import MAX_ANTENNAS

FULL_NAMES = {
    "ideal": "Ideal feedback",
    "smart": "Smart MS",
    "dumb-joint": "Dumb MS, optimal Q",
    "dumb-dft": "Dumb MS, DFT",
    "dumb-householder": "Dumb MS, Householder",
    "jiang": "Jiang-style",
}
SCALARS = (1, 2, 3, 4)
#: The paper states the SNR of its pilots, but not that of its data.
DATA_SNRS_DB = (0, 5, 10, 20)
_RANDOM_MOBILES = 64
#: The schemes that are also played at every allowed Δ, and with other arrays.
BOTH_KINDS = ("smart", "dumb-dft")
_MOST_OTHER_DELTAS = 8


@dataclass(frozen=True)
class Case:
    scheme: str
    #: None: Δ varies.
    delta: int | None = None
    scalars: int = 1
    #: Of another array than the scenario's, with Corollary 1.2's values of Δ.
    antennas: int | None = None

    def overrides(self) -> dict[str, Any]:
        fixed = {} if self.delta is None else {"cell.deltas": [self.delta]}
        array = {} if self.antennas is None else {"cell.antennas": self.antennas, "cell.deltas": None}
        return {"feedback.scheme": self.scheme, "feedback.scalars_per_tap": self.scalars, **fixed, **array}


def cases(deltas: list[int]) -> list[Case]:
    """Those of the paper's own figures, for the whole cell."""
    by_delta = [Case(scheme, delta) for scheme in FULL_NAMES if scheme != "jiang" for delta in (*deltas, None)]
    by_amount = [Case(scheme, None, scalars) for scheme in BOTH_KINDS for scalars in SCALARS[1:]]
    return [Case("jiang"), *by_delta, *by_amount]


def further_cases(base: Scenario, deltas: list[int]) -> list[Case]:
    """Those that the claims need besides, for MS 0 alone: the other allowed Δ, and other numbers of antennas."""
    antennas, tones, spread = base.cell.antennas, base.cell.tones, max(base.mobiles[0].taps or [0]) + 1
    others = [delta for delta in allowed_deltas(antennas, tones, spread) if delta not in deltas]
    thinned = others[:: math.ceil(len(others) / _MOST_OTHER_DELTAS) or 1]
    sizes = [size for size in (antennas // 4, antennas // 2, antennas, 2 * antennas) if 1 <= size <= MAX_ANTENNAS]
    return [
        *(Case(scheme, delta) for scheme in BOTH_KINDS for delta in thinned),
        *(
            Case(scheme, antennas=size)
            for scheme in BOTH_KINDS
            for size in sizes
            if allowed_deltas(size, tones, spread)
        ),
    ]


@dataclass(frozen=True)
class Rates:
    """The sum SE of each case at one data SNR, in bit/s/Hz."""

    snr_db: float
    by_case: dict[Case, dict[str, float]]

    def of(self, precoder: str, scheme: str, delta: int | None = None, scalars: int = 1) -> float:
        return self.by_case[Case(scheme, delta, scalars)][precoder]

    def perfect(self, precoder: str) -> float:
        return self.of(f"{precoder}_perfect", "ideal")


@dataclass(frozen=True)
class Findings:
    scenario: Scenario
    #: Those of the cycle.
    deltas: list[int]
    #: Of `cases`, and of `further_cases`.
    outcomes: dict[Case, Outcome]
    further: dict[Case, Outcome]
    #: MS 0's prediction MSE matrix over antennas and taps, for `smart` and `dumb-dft`.
    mse: dict[str, Array]
    #: Of the colliding pairs of taps of MSs with random angles.
    overlaps: Array

    @property
    def taps(self) -> list[int]:
        return sorted(self.scenario.mobiles[0].taps or [])

    @property
    def all_deltas(self) -> list[int]:
        return sorted({*self.deltas, *(case.delta for case in self.further if case.delta)})

    def mobile(self, case: Case, ms: int = 0) -> dict[str, Any]:
        """An MS's part of a case's summary."""
        return (self.outcomes.get(case) or self.further[case]).summary["ms"][ms]

    def nmse(self, scheme: str, delta: int | None = None, ms: int = 0) -> float:
        return float(self.mobile(Case(scheme, delta), ms)["nmse_db"])

    def jiang_parts_db(self) -> tuple[float, float]:
        """MS 0's NMSE in two parts that add up: what no estimate that is flat over 12 tones can hold, and the rest."""
        selectivity = self.mobile(Case("jiang"))["outside_power"]
        return float(decibels(selectivity, 1)), float(decibels(10 ** (self.nmse("jiang") / 10) - selectivity, 1))

    @property
    def rates(self) -> Rates:
        """With the data at the SNR of the pilots."""
        return Rates(self.scenario.cell.snr_db, {case: each.summary["sum_se"] for case, each in self.outcomes.items()})

    def rates_by_snr(self) -> list[Rates]:
        """`rates` first, then those at the other data SNRs."""
        others = [
            Rates(snr_db, {case: each.summary["sum_se_by_snr"][place] for case, each in self.outcomes.items()})
            for place, snr_db in enumerate(self.scenario.score.data_snrs_db or ())
        ]
        return [self.rates, *(each for each in others if each.snr_db != self.scenario.cell.snr_db)]

    def interval(self, precoder: str, case: Case) -> float:
        return float(self.outcomes[case].summary["ci95"]["sum_se"][precoder])

    def scaling(self) -> list[dict[str, Any]]:
        """MS 0's accuracy and overhead at one scalar a tap, for each scheme and number of antennas."""
        return [
            {
                "scheme": case.scheme,
                "antennas": case.antennas,
                "nmse_db": first["nmse_db"],
                "nmse_db_ci95": first["ci95"]["nmse_db"],
                "dl_pilots_per_slot": each.summary["ledger"]["dl_pilots"]["per_slot"],
                **{key: first[key] for key in ("ul_bits_per_slot", "dl_bits_per_slot", "setup_bits")},
            }
            for case, each in self.further.items()
            if case.antennas
            for first in [self.mobile(case)]
        ]

    def overlapping_share(self, limit: float) -> float:
        """Of the colliding pairs of taps at random angles, those that overlap by more than `limit`."""
        return float(np.mean(self.overlaps > limit)) if len(self.overlaps) else 0.0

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


def random_overlaps(base: Scenario, deltas: list[int]) -> Array:
    """The overlap of each pair of taps that collides, for many MSs with random delays and angles."""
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
    return np.array(overlaps)
