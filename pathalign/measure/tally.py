"""Everything measured in a run: sums over the runs for each slot, and sums over the scored slots for each run."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from bs_server.core.ledger import CELL_COSTS, MS_COSTS, SlotRecord
from pathalign.measure.arrivals import Visits
from pathalign.measure.events import events_of
from pathalign.measure.protocol import SERVICE
from pathalign.measure.rates import RATE_NAMES
from pathalign.measure.ratios import decibels, mean_of
from pathalign.measure.throughput import Delivered
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.schemes.halves import Estimate
from shared.statistics.interface import Statistics

LOSSES = ("ul_lost", "dl_lost", "missed")


class Scores(NamedTuple):
    """Of a block of slots: `sgcs` (slots, runs, MSs), and `rates` (slots, runs, data SNRs, len(RATE_NAMES))."""

    sgcs: Array
    rates: Array


class Tally:
    """Signalling is up to date after every slot. Accuracy may lag by a few slots, until the run's last."""

    def __init__(self, scenario: Scenario) -> None:
        slots, mobiles, runs = scenario.slots, len(scenario.mobiles), scenario.runs
        self.warmup = scenario.warmup_slots
        self._antennas = np.array([ms.antennas for ms in scenario.mobiles])
        #: By slot and MS. `error` and `power` stay 0 for a scheme with no NMSE.
        self.error, self.power, self.outside, self.sgcs, self.sgcs_subband = np.zeros((5, slots, mobiles))
        #: In how many runs the slot has been scored. A blank one, where the channel is zero, is not.
        self.scored = np.zeros((slots, mobiles), np.int16)
        #: The sum of the predicted NMSEs, and how many there were. Each counts once for every MS antenna.
        self.predicted, self.predictions = np.zeros((2, slots, mobiles))
        self.active = np.zeros((slots, mobiles), bool)
        self.costs = np.zeros((slots, mobiles, len(MS_COSTS)), np.int64)
        self.losses = np.zeros((slots, mobiles, len(LOSSES)), np.int32)
        #: The report bits that grants allowed.
        self.granted_bits = np.zeros((slots, mobiles), np.int64)
        #: Of run 0: a sum of `Event`s.
        self.events = np.zeros((slots, mobiles), np.uint16)
        #: By slot. `reserved_bits` are those that a shared uplink set aside, used or not.
        self.reserved_bits = np.zeros(slots, np.int64)
        self.cell_costs = np.zeros((slots, len(CELL_COSTS)), np.int64)
        #: The whole cell's MS_COSTS and CELL_COSTS, as they are or would be with `link.crc`.
        self.crc_costs = np.zeros((slots, len(MS_COSTS) + len(CELL_COSTS)), np.int64)
        self.rates, self.rates_subband = np.zeros((2, slots, len(RATE_NAMES)))
        #: In how many runs the slot has rates.
        self.served = np.zeros(slots, np.int16)
        #: By run and MS.
        self.run_error, self.run_power, self.run_sgcs, self.run_sgcs_subband = np.zeros((4, runs, mobiles))
        #: The sum of the second layer's subband SGCS, and the slots in which the BS held that layer.
        self.run_sgcs_second, self.run_second_slots = np.zeros((2, runs, mobiles))
        self.run_blanks = np.zeros((runs, mobiles), np.int64)
        #: By run. The rates are at the MSs' own SNRs, and then at each of `score.data_snrs_db`.
        self.run_rates = np.zeros((runs, 1 + len(scenario.score.data_snrs_db or ()), len(RATE_NAMES)))
        self.run_rates_subband = np.zeros((runs, len(RATE_NAMES)))
        self.run_served = np.zeros(runs, np.int64)
        self.delivered = Delivered(scenario, mobiles)
        self.run_service = np.zeros((runs, mobiles, len(SERVICE)), np.int64)
        self.visits = Visits(scenario)
        self.digests: list[str] = []
        #: Warnings of the whole run.
        self.notices: dict[str, None] = {}
        #: By MS.
        self._event_counts: list[Counter[int]] = [Counter() for _ in range(mobiles)]
        #: In how many scored slots its newest report had each age.
        self.ages: list[Counter[int]] = [Counter() for _ in range(mobiles)]
        self.grant_bits = [0] * mobiles
        #: The slot and the bits.
        self.first_setups: dict[int, tuple[int, Array]] = {}
        self.refreshes = np.zeros(mobiles, np.int64)
        self.warnings: list[dict[str, None]] = [{} for _ in range(mobiles)]
        #: Whether it hears the pilots between its reports too.
        self.listens = [False] * mobiles
        #: They show what kind of estimate each MS has.
        self.last_estimates: dict[int, Estimate] = {}
        #: Of run 0.
        self.details: list[dict[str, Any]] = []
        self.statistics: list[Statistics] = []
        self.delta_sequence: tuple[int, ...] = ()

    def warn(self, text: str, ms: int | None = None) -> None:
        """Add a notice about the run, or one MS, to the summary. Each counts once."""
        (self.notices if ms is None else self.warnings[ms])[text] = None

    def add_signalling(self, record: SlotRecord, runs: range, costs: Array, cell_costs: Array) -> None:
        """Add a slot of a batch of `runs`, given the costs of one of them."""
        slot, count = record.slot, len(runs)
        self.costs[slot] += count * costs
        self.cell_costs[slot] += count * cell_costs
        if record.reserved_bits is not None:
            self.reserved_bits[slot] += count * record.reserved_bits
        for ms_id, exchange in record.exchanges.items():
            self.active[slot, ms_id] = True
            events = events_of(exchange)
            self._event_counts[ms_id][events] += count
            if runs.start == 0:
                self.events[slot, ms_id] = events
            if exchange.setup is not None:
                self.first_setups.setdefault(ms_id, (slot, exchange.setup))
            if exchange.grant is not None:
                self.grant_bits[ms_id] += count * exchange.grant.shape[1]
                self.granted_bits[slot, ms_id] += count * exchange.granted_bits
            if exchange.ul_lost or exchange.dl_lost or exchange.missed:
                self.losses[slot, ms_id] += [count * getattr(exchange, name) for name in LOSSES]

    def count(self, event: int, ms: int) -> int:
        """In how many slots of all runs an `Event` befell an MS."""
        return sum(count for events, count in self._event_counts[ms].items() if events & event)

    def add_blanks(self, slot: int, runs: range, ids: list[int]) -> None:
        """These MSs have no channel at all in this slot."""
        self.run_blanks[runs.start : runs.stop, ids] += slot >= self.warmup

    def add_accuracy(
        self,
        slots: range,
        runs: range,
        ids: list[int],
        errors: Array,
        predicted: Array,
        scores: Scores,
    ) -> None:
        """Add a block of slots that lies wholly before or after the end of the warm-up.

        `errors` is (error, power, outside) by slot, run and MS, and `predicted` the linear NMSE by slot and MS, or NaN.
        """
        when, rows = slice(slots.start, slots.stop), slice(runs.start, runs.stop)
        for total, values in zip(
            (self.error, self.power, self.outside, self.sgcs), (*errors, scores.sgcs), strict=True
        ):
            total[when, ids] += values.sum(axis=1)
        self.scored[when, ids] += len(runs)
        self.served[when] += len(runs)
        self.rates[when] += scores.rates[:, :, 0].sum(axis=1)
        known, antennas = ~np.isnan(predicted), self._antennas[ids]
        self.predicted[when, ids] += len(runs) * antennas * np.where(known, predicted, 0)
        self.predictions[when, ids] += len(runs) * antennas * known
        if slots.start >= self.warmup:
            self.run_error[rows, ids] += errors[0].sum(axis=0)
            self.run_power[rows, ids] += errors[1].sum(axis=0)
            self.run_sgcs[rows, ids] += scores.sgcs.sum(axis=0)
            self.run_rates[rows] += scores.rates.sum(axis=0)
            self.run_served[rows] += len(slots)

    def add_subbands(self, slots: range, runs: range, ids: list[int], scores: Scores) -> None:
        """Add the subband figures of a block after the warm-up."""
        self.visits.add_sgcs(slots, runs, ids, scores.sgcs)
        self.sgcs_subband[slots.start : slots.stop, ids] += scores.sgcs.sum(axis=1)
        self.rates_subband[slots.start : slots.stop] += scores.rates[:, :, 0].sum(axis=1)
        self.run_sgcs_subband[runs.start : runs.stop, ids] += scores.sgcs.sum(axis=0)
        self.run_rates_subband[runs.start : runs.stop] += scores.rates[:, :, 0].sum(axis=0)

    def add_second_layers(self, runs: range, ids: list[int], sgcs: Array, held: Array) -> None:
        """Add a block after the warm-up: both are (slots, runs, MSs)."""
        self.run_sgcs_second[runs.start : runs.stop, ids] += sgcs.sum(axis=0)
        self.run_second_slots[runs.start : runs.stop, ids] += held.sum(axis=0)

    def recent_sgcs_subband(self, slots: slice) -> Array:
        """Each MS's mean over those of `slots` that are scored and past the warm-up, or NaN."""
        start, stop, _ = slots.indices(len(self.scored))
        when = slice(max(start, self.warmup), stop)
        return mean_of(self.sgcs_subband[when].sum(axis=0), self.scored[when].sum(axis=0))

    def nmse_db(self, slots: slice, ms: int | slice = slice(None), axis: int | None = None) -> tuple[Array, Array]:
        """Measured and predicted NMSE over some slots and MSs: in all, or summed along one axis alone."""
        pairs = (self.error, self.power), (self.predicted, self.predictions)
        measured, predicted = (decibels(a[slots, ms].sum(axis), b[slots, ms].sum(axis)) for a, b in pairs)
        return measured, predicted
