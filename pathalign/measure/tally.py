"""Everything measured in a run: sums over the runs for each slot, and sums over the scored slots for each run."""

from typing import Any

import numpy as np

from bs_server.core.ledger import CELL_COSTS, MS_COSTS, SlotRecord
from pathalign.measure.rates import RATE_NAMES
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.schemes.halves import Estimate
from shared.statistics.interface import Statistics

LOSSES = ("ul_lost", "dl_lost", "missed")


def decibels(error: Array | float, power: Array | float) -> Array:
    """NaN where there is nothing to divide."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return 10 * np.log10(np.maximum(np.divide(error, np.where(np.asarray(power) > 0, power, np.nan)), 1e-30))


def number(value: Any) -> float | None:
    """For JSON, which has no NaN."""
    return float(value) if np.isfinite(value) else None


class Tally:
    def __init__(self, scenario: Scenario) -> None:
        slots, mobiles, runs = scenario.slots, len(scenario.mobiles), scenario.runs
        self.warmup = scenario.warmup_slots
        #: By slot and MS. `error` and `power` stay 0 for a scheme with no NMSE.
        self.error, self.power, self.outside, self.sgcs = np.zeros((4, slots, mobiles))
        #: The sum of the predicted NMSEs, and how many there were.
        self.predicted, self.predictions = np.zeros((2, slots, mobiles))
        self.active = np.zeros((slots, mobiles), bool)
        self.costs = np.zeros((slots, mobiles, len(MS_COSTS)), np.int64)
        self.losses = np.zeros((slots, mobiles, len(LOSSES)), np.int32)
        #: By slot.
        self.cell_costs = np.zeros((slots, len(CELL_COSTS)), np.int64)
        self.rates = np.zeros((slots, len(RATE_NAMES)))
        #: By run and MS, and by run.
        self.run_error, self.run_power, self.run_sgcs = np.zeros((3, runs, mobiles))
        self.run_rates = np.zeros((runs, len(RATE_NAMES)))
        self.digests: list[str] = []
        #: By MS.
        self.setups = np.zeros(mobiles, np.int64)
        self.refreshes = np.zeros(mobiles, np.int64)
        self.warnings: list[dict[str, None]] = [{} for _ in range(mobiles)]
        #: Whether it hears the pilots between its reports too.
        self.listens = [False] * mobiles
        #: Of run 0.
        self.details: list[dict[str, Any]] = []
        self.statistics: list[Statistics] = []
        self.delta_sequence: tuple[int, ...] = ()

    def add_signalling(self, record: SlotRecord, runs: int, costs: Array, cell_costs: Array) -> None:
        slot = record.slot
        self.costs[slot] += runs * costs
        self.cell_costs[slot] += runs * cell_costs
        for ms_id, exchange in record.exchanges.items():
            self.active[slot, ms_id] = True
            if exchange.setup is not None:
                self.setups[ms_id] += runs
            if exchange.ul_lost or exchange.dl_lost or exchange.missed:
                self.losses[slot, ms_id] += [runs * getattr(exchange, name) for name in LOSSES]

    def add_accuracy(
        self, slot: int, runs: range, estimates: dict[int, Estimate], errors: Array, sgcs: Array, rates: Array
    ) -> None:
        """`errors` is (error, power, outside) by run and MS, `sgcs` by run and MS, and `rates` by run."""
        ids = list(estimates)
        errors = errors * [not estimate.direction_only for estimate in estimates.values()]
        error, power, outside = errors.sum(axis=1)
        self.error[slot, ids] += error
        self.power[slot, ids] += power
        self.outside[slot, ids] += outside
        self.sgcs[slot, ids] += sgcs.sum(axis=0)
        self.rates[slot] += rates.sum(axis=0)
        for ms_id, estimate in estimates.items():
            if estimate.predicted_nmse is not None:
                self.predicted[slot, ms_id] += len(runs) * estimate.predicted_nmse
                self.predictions[slot, ms_id] += len(runs)
        if slot >= self.warmup:
            rows = slice(runs.start, runs.stop)
            self.run_error[rows, ids] += errors[0]
            self.run_power[rows, ids] += errors[1]
            self.run_sgcs[rows, ids] += sgcs
            self.run_rates[rows] += rates

    def nmse_db(self, slots: slice, ms: int | slice = slice(None), axis: int | None = None) -> tuple[Array, Array]:
        """Measured and predicted NMSE over some slots and MSs: in all, or summed along one axis alone."""
        pairs = (self.error, self.power), (self.predicted, self.predictions)
        measured, predicted = (decibels(a[slots, ms].sum(axis), b[slots, ms].sum(axis)) for a, b in pairs)
        return measured, predicted
