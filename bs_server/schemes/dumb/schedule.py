"""`dumb-schedule`: the column choices do not depend on the data, so the BS makes them once and sends them all."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from bs_server.schemes.dumb.design import best_schedule
from bs_server.schemes.dumb.halves import Dft, DumbHalf, Request
from shared.schemes.dumb.codebooks import dft_codebook
from shared.schemes.dumb.schedule import Entries
from shared.schemes.halves import BsContext
from shared.tracking.periodic import PeriodicUpdates
from shared.wire.bits import Bits, BitWriter, width_of


class Scheduled(DumbHalf):
    """Plays the schedule row by row. Under grants it goes on from where it left off, and tells the MS the place."""

    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        self.schedule = best_schedule(context, self.model, self.observations, self.tracker.partition)
        self.bits = self.schedule.bits
        self._rows: dict[tuple[int, int], Request] = {}
        self._updates = PeriodicUpdates(len(self.schedule.columns), context.feedback.period_slots)
        #: Under grants: the share of the schedule that has been asked for, and this slot's stretch of it.
        self._progress = 0.0
        self._stretch, self._stretches, self._entries = (
            0,
            1,
            self.schedule.of_row(0, self.observations[context.plan.at(0)].alignment),
        )

    def setup(self, out: BitWriter) -> None:
        self.schedule.write(out, self.context.antennas)

    def resize(self, bits: int) -> None:
        self._stretches = self.schedule.stretches(bits)
        self._stretch = round(self._progress * self._stretches) % self._stretches
        self._entries = self.schedule.of_stretch(self._stretch, bits, self.observation.alignment)

    def control(self) -> Bits | None:
        if not self.context.flexible:
            return None
        self._progress = (self._stretch + 1) / self._stretches
        out = BitWriter()
        out.uint(self._stretch, width_of(self._stretches))
        return out.bits()

    def scalars(self) -> int:
        return len(self._entries.columns)

    def update(self, control: Bits | None, report: Bits) -> None:
        if self.context.flexible:
            self.absorb(self._request_of(self._entries), report)
            return
        key = self.schedule.row(self.slot, self.context.feedback.period_slots), self.delta
        if key not in self._rows:
            self._rows[key] = self._request_of(self.schedule.of_row(key[0], self.observation.alignment))
        request, number = self._rows[key], self.slot // self.context.feedback.period_slots
        self.absorb(request, report, self._updates.update(self._tracker, number, request.reading))

    def _request_of(self, entries: Entries) -> Request:
        columns = dft_codebook(self.context.antennas)[entries.columns]
        rows = np.empty((len(columns), self.model.modes), complex)
        for group in set(entries.groups.tolist()):
            rows[entries.groups == group] = self.observation.rows(group, columns[entries.groups == group])
        return self.request(rows, self.observation.noise(entries.groups, columns), entries.steps)

    def details(self) -> dict[str, Any]:
        out = BitWriter()
        self.setup(out)
        (rows, scalars), period = self.schedule.columns.shape, self.context.feedback.period_slots
        cost, saved = out.bits().shape[1], scalars * width_of(self.context.antennas)
        return {
            "scalars": scalars,
            "bits": self.bits,
            "schedule_slots": rows * period,
            "schedule_bits": cost,
            # Against sending an index for each scalar of each report, as dumb-dft does.
            "paid_off_after_slots": math.ceil(cost / saved) * period if saved and not self.context.flexible else None,
        }


def unscheduled(context: BsContext) -> Dft:
    """`dumb-dft` at the same budget, which stands in where designing a schedule each time would be slow."""
    feedback = context.feedback
    scalars = max(1, round(feedback.budget_bits * feedback.period_slots / (8 * len(context.statistics.taps))))
    return Dft(replace(context, feedback=feedback.model_copy(update={"scalars_per_tap": scalars, "bits": 4})))
