"""The design of a schedule: the greedy choice of columns, run to its steady state."""

import math

import numpy as np

from bs_server.schemes.dumb.columns import Candidates
from bs_server.schemes.dumb.picker import Picker
from bs_server.schemes.tracking import COARSEST
from shared.arrays import Array
from shared.canonical import tie_breakers
from shared.quantisers.scalar import error_model, unit_step
from shared.schemes.dumb.codebooks import dft_codebook
from shared.schemes.dumb.schedule import RANGE_BITS, Schedule
from shared.schemes.dumb.taps import TapSet
from shared.schemes.halves import BsContext
from shared.schemes.settings import MIN_REPORT_BITS, report_budget
from shared.statistics.model import Model
from shared.tracking.covariance import BlockCovariance
from shared.tracking.kalman import Tracker
from shared.tracking.observation import Observations
from shared.tracking.partition import Partition

#: A period has this many scalars for each of the strongest modes, which hold this share of the power.
VISITS = 4
SIGNIFICANT_SHARE = 0.97
LONGEST_PERIOD = 128


def best_schedule(context: BsContext, model: Model, observations: Observations, partition: Partition) -> Schedule:
    """Of the ways to split the budget into scalars and their bits, the one with the lowest predicted error."""
    budget = report_budget(context.feedback, context.antennas, context.tones)
    # Under grants, one scalar must fit the shortest report.
    widest = min(16, (MIN_REPORT_BITS if context.flexible else budget) // 2)
    start = Tracker(model, 0, BlockCovariance.start(partition))
    best = Design(context, observations, start.copy(), budget, 2)
    for bits in range(3, widest + 1):
        design = Design(context, observations, start.copy(), budget, bits)
        # A design whose quantiser is too coarse predicts better than it delivers, so it cannot win.
        if design.nmse < best.nmse or best.coarseness > COARSEST:
            best = design
        elif bits > best.bits + 1:
            break
    return best.schedule()


class Design:
    """The greedy choice, from any group, for one split of the budget.

    `nmse` is the predicted error when its last period is then played over and over.
    """

    def __init__(
        self, context: BsContext, observations: Observations, tracker: Tracker, budget: int, bits: int
    ) -> None:
        model = tracker.model
        self.bits, self._context, self._observations, self._tracker = bits, context, observations, tracker
        self._every = context.feedback.period_slots
        groups = {delta: len(observations[delta].members) for delta in context.plan.values}
        count = min(budget // (2 * bits), min(groups.values()) * context.antennas)
        self._pickers, self._extra = {}, {}
        for delta, size in groups.items():
            observation = observations[delta]
            candidates = Candidates.worthwhile(observation, dft_codebook(context.antennas), [-(-count // size)] * size)
            step = unit_step(bits) * np.sqrt(candidates.variances)
            self._extra[delta] = error_model(candidates.variances, bits, step)[1]
            self._pickers[delta] = Picker(candidates, observation, self._extra[delta], tracker.partition)

        cycle = len(context.plan.sequence) // math.gcd(len(context.plan.sequence), self._every)
        held = np.cumsum(np.sort(model.powers)[::-1])
        significant = np.searchsorted(held, SIGNIFICANT_SHARE * held[-1]) + 1
        length = cycle * math.ceil(min(VISITS * significant / count, LONGEST_PERIOD) / cycle)
        self._coarseness: list[float] = []
        self.picks = [self._step(report, count) for report in range(length * (1 + math.ceil(40 / length)))][-length:]
        errors = []
        for report in range(2 * length):
            self._step(report, count, self.picks[report % length])
            errors.append(tracker.synthesis.nmse(tracker.variances().sum()))
        self.nmse = float(np.mean(errors[length:]))
        self.coarseness = float(np.mean(self._coarseness[-length:]))

    def _delta(self, report: int) -> int:
        return self._context.plan.at(self._context.first_slot % self._every + report * self._every)

    def _step(self, report: int, count: int, picked: Array | None = None) -> Array:
        delta, tracker = self._delta(report), self._tracker
        tracker.predict(self._every)
        picker = self._pickers[delta]
        if picked is None:
            picked = picker.pick(tracker.error, count)
        extra = self._extra[delta][picked]
        noise = np.diag(picker.candidates.receiver_noise[picked] + extra)
        update = tracker.error.corrected(tracker.partition.of_rows(picker.candidates.rows(picked), noise))
        tracker.reset(update.covariance)
        self._coarseness.append(extra.sum() / update.surprise)
        return picked

    def _tap_numbers(self, delta: int, picked: Array) -> list[int]:
        """A tap of each pick's group. Under grants a pick may meet another Δ, so it is the tap that it sees most."""
        model, candidates = self._tracker.model, self._pickers[delta].candidates
        if self._context.flexible:
            seen = np.abs(candidates.rows(picked)) ** 2 * model.powers
            by_tap = np.add.reduceat(seen, [span.start for span in model.spans], axis=1)
            # Taps at one angle are seen alike. The tilt makes every host name the same one.
            return (by_tap * (1 + 1e-7 * tie_breakers(len(model.taps)))).argmax(axis=1).tolist()
        return [self._observations[delta].alignment.groups[group][0] for group in candidates.groups[picked]]

    def schedule(self) -> Schedule:
        numbers, columns, variances = [], [], []
        for report, picked in enumerate(self.picks):
            delta = self._delta(report)
            candidates = self._pickers[delta].candidates
            numbers.append(self._tap_numbers(delta, picked))
            columns.append(candidates.columns[picked])
            variances.append(candidates.variances[picked])
        steps = unit_step(self.bits) * np.sqrt(variances)
        largest = float(np.float32(steps.max()))
        ranges = np.clip(np.rint(10 * np.log10(largest / steps)), 0, (1 << RANGE_BITS) - 1).astype(int)
        return Schedule(
            TapSet.of(self._tracker.model), self.bits, largest, np.array(numbers), np.array(columns), ranges
        )
