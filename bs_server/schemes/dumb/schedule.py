"""`dumb-schedule`: the column choices do not depend on the data, so the BS makes them once and sends them all."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bs_server.schemes.dumb.columns import Candidates, Picker
from bs_server.schemes.dumb.halves import Dft, DumbHalf
from bs_server.schemes.tracking import COARSEST
from shared.arrays import Array
from shared.quantisers.scalar import error_model, unit_step
from shared.schemes.dumb.codebooks import dft_codebook
from shared.schemes.dumb.schedule import RANGE_BITS, Schedule
from shared.schemes.halves import BsContext
from shared.schemes.settings import report_budget
from shared.tracking.kalman import Measurement, Tracker
from shared.wire.bits import Bits, BitWriter, width_of

#: A period has this many scalars for each of the strongest modes, which hold this share of the power.
VISITS = 4
SIGNIFICANT_SHARE = 0.97
LONGEST_PERIOD = 128


class Scheduled(DumbHalf):
    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        self._codebook = dft_codebook(context.antennas)
        budget = report_budget(context.feedback, context.antennas, context.tones)
        best = Design(self, budget, 2)
        for bits in range(3, min(16, budget // 2) + 1):
            design = Design(self, budget, bits)
            # A design whose quantiser is too coarse predicts better than it delivers, so it cannot win.
            if design.nmse < best.nmse or best.coarseness > COARSEST:
                best = design
            elif bits > best.bits + 1:
                break
        self.schedule, self.bits = best.schedule(), best.bits
        self._steps = self.schedule.steps
        self._known: dict[tuple[int, int], tuple[Array, Array, tuple[Array, Array]]] = {}

    def setup(self, out: BitWriter) -> None:
        self.schedule.write(out, self.context.antennas)

    def scalars(self) -> int:
        return int(self.schedule.columns.shape[1])

    def update(self, control: Bits | None, report: Bits) -> None:
        row = self.schedule.row(self.slot, self.context.feedback.period_slots)
        if (row, self.delta) not in self._known:
            groups = np.array(self.observation.alignment.group_of)[self.schedule.tap_numbers[row]]
            columns = self.schedule.columns[row]
            asked = Candidates.of(self.observation, self._codebook, groups, columns)
            noise = self.observation.noise(groups, self._codebook[columns])
            error = error_model(asked.variances, self.bits, self._steps[row])
            self._known[row, self.delta] = asked.rows, noise, error
        rows, noise, error = self._known[row, self.delta]
        self.absorb(report, rows, noise, self._steps[row], error)

    def details(self) -> dict[str, Any]:
        out = BitWriter()
        self.setup(out)
        cost, period = out.bits().shape[1], self.context.feedback.period_slots
        saved = self.scalars() * width_of(self.context.antennas)
        return {
            "scalars": self.scalars(),
            "bits": self.bits,
            "schedule_slots": len(self.schedule.columns) * period,
            "schedule_bits": cost,
            # Against sending an index for each scalar of each report, as dumb-dft does.
            "paid_off_after_slots": math.ceil(cost / saved) * period if saved else None,
        }


def unscheduled(context: BsContext) -> Dft:
    """`dumb-dft` at the same budget, which stands in where designing a schedule each time would be slow."""
    feedback = context.feedback
    scalars = max(1, round(feedback.budget_bits * feedback.period_slots / (8 * len(context.statistics.taps))))
    return Dft(replace(context, feedback=feedback.model_copy(update={"scalars_per_tap": scalars, "bits": 4})))


class Design:
    """The greedy choice, from any group, run to its steady state for one split of the budget.

    `nmse` is the predicted error when its last period is then played over and over.
    """

    def __init__(self, half: Scheduled, budget: int, bits: int) -> None:
        context, model = half.context, half.model
        self.bits, self._half, self._every = bits, half, context.feedback.period_slots
        groups = {delta: len(half.observations[delta].members) for delta in context.plan.values}
        count = min(budget // (2 * bits), min(groups.values()) * context.antennas)
        self._pickers, self._extra = {}, {}
        for delta, size in groups.items():
            observation = half.observations[delta]
            candidates = Candidates.worthwhile(observation, dft_codebook(context.antennas), [-(-count // size)] * size)
            step = unit_step(bits) * np.sqrt(candidates.variances)
            self._extra[delta] = error_model(candidates.variances, bits, step)[1]
            self._pickers[delta] = Picker(candidates, observation, self._extra[delta])

        cycle = len(context.plan.sequence) // math.gcd(len(context.plan.sequence), self._every)
        held = np.cumsum(np.sort(model.powers)[::-1])
        significant = np.searchsorted(held, SIGNIFICANT_SHARE * held[-1]) + 1
        length = cycle * math.ceil(min(VISITS * significant / count, LONGEST_PERIOD) / cycle)
        self._tracker = Tracker(model, 0)
        self._coarseness: list[float] = []
        for report in range(length * (1 + math.ceil(40 / length))):
            picked = self._step(report, count)
            if report % length == 0:
                self.picks = []
            self.picks.append(picked)
        errors = []
        for report in range(2 * length):
            self._step(report, count, self.picks[report % length])
            errors.append(model.nmse(self._tracker.covariance))
        self.nmse = float(np.mean(errors[length:]))
        self.coarseness = float(np.mean(self._coarseness[-length:]))

    def _delta(self, report: int) -> int:
        context = self._half.context
        return context.plan.at(context.first_slot % self._every + report * self._every)

    def _step(self, report: int, count: int, picked: Array | None = None) -> Array:
        delta, tracker = self._delta(report), self._tracker
        for _ in range(self._every):
            tracker.predict()
        picker = self._pickers[delta]
        if picked is None:
            picked = picker.pick(tracker.covariance, count)
        noise = np.diag((picker.candidates.receiver_noise + self._extra[delta])[picked])
        change = tracker.correct(Measurement(picker.candidates.rows[picked], noise, np.empty((0, count))))
        self._coarseness.append(self._extra[delta][picked].sum() / change.surprise)
        return picked

    def schedule(self) -> Schedule:
        numbers, columns, variances = [], [], []
        for report, picked in enumerate(self.picks):
            delta = self._delta(report)
            candidates, members = (
                self._pickers[delta].candidates,
                self._half.observations[delta].alignment.groups,
            )
            numbers.append([members[group][0] for group in candidates.groups[picked]])
            columns.append(candidates.columns[picked])
            variances.append(candidates.variances[picked])
        steps = unit_step(self.bits) * np.sqrt(variances)
        largest = float(np.float32(steps.max()))
        ranges = np.clip(np.rint(10 * np.log10(largest / steps)), 0, (1 << RANGE_BITS) - 1).astype(int)
        return Schedule(self._half.model.taps, self.bits, largest, np.array(numbers), np.array(columns), ranges)
