"""The start of each MS that arrives in a living cell: how long it waits for a usable estimate, and what that costs."""

from typing import Any

import numpy as np

from pathalign.measure.merging import Summed
from pathalign.measure.ratios import mean_of
from pathalign.scenario.schema import Scenario
from shared.arrays import Array


class Visits(Summed):
    """By run and MS."""

    def __init__(self, scenario: Scenario) -> None:
        shape = scenario.runs, len(scenario.mobiles)
        self.usable_sgcs = scenario.score.usable_sgcs
        #: Its first slot, and the first without it. They are equal if it never came.
        self.run_start, self.run_stop = np.zeros((2, *shape), np.int64)
        self.run_snr_db = np.zeros(shape)
        #: One more than its first slot after the warm-up with a usable estimate, or 0.
        self.run_usable = np.zeros(shape, np.int64)

    def add_mobiles(self, scenario: Scenario, runs: range) -> None:
        """`scenario` is that of these runs."""
        rows, stays = slice(runs.start, runs.stop), list(map(scenario.slots_of, scenario.mobiles))
        self.run_start[rows], self.run_stop[rows] = [stay.start for stay in stays], [stay.stop for stay in stays]
        self.run_snr_db[rows] = list(map(scenario.snr_db_of, scenario.mobiles))

    def add_sgcs(self, slots: range, runs: range, ids: list[int], sgcs: Array) -> None:
        """The subband SGCS by slot, run and MS."""
        rows, usable = slice(runs.start, runs.stop), sgcs >= self.usable_sgcs
        known, first = self.run_usable[rows, ids], (slots.start + 1 + usable.argmax(axis=0)) * usable.any(axis=0)
        self.run_usable[rows, ids] = np.where(known, known, first)

    def slots(self, first: int = 0) -> Array:
        """How many slots from `first` on it was in the cell."""
        return np.maximum(self.run_stop - np.maximum(self.run_start, first), 0)


def _training_slots(scenario: Scenario) -> Array:
    return np.array([scenario.train_slots_of(ms) * scenario.learns(ms) for ms in scenario.mobiles])


def _waits_s(scenario: Scenario, visits: Visits) -> tuple[Array, Array]:
    """By run and MS: the wait of each arrival after the warm-up, or NaN; and whether it left while it still waited.

    Statistics are learnt from slots before an MS's first. A real one would wait through them, so they count.
    """
    arrived = (visits.slots() > 0) & (visits.run_start >= max(scenario.warmup_slots, 1))
    served = visits.run_usable > 0
    slots = visits.run_usable - 1 - visits.run_start + _training_slots(scenario)
    unserved = arrived & ~served & (visits.run_stop < scenario.slots)
    return np.where(arrived & served, slots * scenario.cell.slot_s, np.nan), unserved


def arrivals_by_run(scenario: Scenario, visits: Visits) -> dict[str, Array]:
    """The figures that have intervals. NaN where a run has none."""
    waits_s, unserved = _waits_s(scenario, visits)
    served, left = np.isfinite(waits_s).sum(axis=1), unserved.sum(axis=1)
    warmup = scenario.warmup_slots
    return {
        "present": visits.slots(warmup).sum(axis=1) / (scenario.slots - warmup),
        "count": served + left,
        "usable_s": mean_of(np.nansum(waits_s, axis=1), served),
        "unserved_share": mean_of(left, served + left),
    }


def arrivals_in_all(scenario: Scenario, visits: Visits, totals: dict[str, int]) -> dict[str, Any]:
    """The figures that are taken over all runs at once. `totals` are the ledger's."""
    waits_s, came = _waits_s(scenario, visits)[0], visits.slots() > 0
    waits_s, count = waits_s[np.isfinite(waits_s)], max(int(came.sum()), 1)
    setup_bits = totals["ul_setup"] + totals["dl_setup"]
    return {
        "usable_p95_s": float(np.percentile(waits_s, 95, method="inverted_cdf")) if len(waits_s) else None,
        "training_s": float((came * _training_slots(scenario)).sum() / count * scenario.cell.slot_s),
        "setup_bits": setup_bits / count,
        "setup_share": setup_bits / max(totals["ul_bits"] + totals["dl_bits"], 1),
        "ul_pilot_elements": totals["ul_pilots"] / count,
    }
