"""The MS feeds back every received pilot as float32, and the BS runs a Kalman filter for each block of 12 tones."""

from functools import partial
from typing import Any

import numpy as np

from bs_server.schemes.jiang.blocks import BlockModel
from bs_server.schemes.jiang.pilots import Broadcast, Need
from shared.arrays import Array
from shared.pilots import PRB_TONES, Pilots
from shared.quantisers.scalar import FLOAT32, dequantise
from shared.schemes.halves import BsContext, BsHalf, Estimate
from shared.tracking.covariance import BlockCovariance
from shared.tracking.kalman import Tracker
from shared.wire.bits import Bits, BitWriter


class Jiang(BsHalf):
    """All blocks share one covariance, so the filter takes them as so many more runs."""

    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        self._blocks = context.tones // PRB_TONES
        self._model = BlockModel(context.statistics.model(), context.tones, context.timing_offset)
        tones = np.arange(self._blocks * PRB_TONES).reshape(-1, PRB_TONES)
        self._back = np.tile(np.exp(2j * np.pi * context.timing_offset / context.tones * tones), (context.runs, 1))
        self._tracker = Tracker(self._model.flat, context.runs * self._blocks)
        self._broadcast: Broadcast = context.common.setdefault("broadcast", Broadcast(context.antennas, context.rng))
        self._broadcast.listeners.append(self)
        # The next pilots are chosen before every MS's report is in. So they go by the covariance that this slot
        # leaves if the report that is due arrives.
        self._slot: int | None = None
        self._hoped = self._tracker.error

    def inherit(self, old: BsHalf) -> None:
        assert isinstance(old, Jiang)
        self._broadcast.listeners.remove(old)
        self._tracker.inherit(old._tracker, partial(BlockCovariance.start, self._tracker.partition, False))
        self._slot, self._hoped = old._slot, self._tracker.error

    def left(self, slot: int) -> bool:
        return self._slot is not None and self._slot < slot - 1

    def need(self, slot: int) -> Need | None:
        context, flat = self.context, self._model.flat
        due = slot >= context.first_slot and (slot - context.first_slot) % context.feedback.period_slots == 0
        # On a shared uplink, a report that is due may have to wait for its turn.
        if self.left(slot) or not (due or (context.flexible and self._slot is not None)):
            return None
        covariance = self._hoped.advanced(1).dense()[: flat.modes, : flat.modes]
        return flat.bases[0], covariance / (context.tones * flat.noise_var)

    def pilots(self, delta: int) -> Pilots:
        return self._broadcast.pilots

    def setup(self, out: BitWriter) -> None:
        """The MS only echoes what it hears, so the header is all it needs."""

    def advance(self, slot: int, delta: int) -> None:
        self._broadcast.enter(slot)
        self._tracker.predict()
        self._slot, self._hoped = slot, self._tracker.error

    def control(self) -> None:
        """Nothing is sent, but a report is due, and what it will do to the filter does not depend on its values."""
        reading = self._tracker.partition.of_rows(*self._model.observation(self._broadcast.pilots.matrix))
        self._update = self._tracker.error.corrected(reading)
        self._hoped = self._update.covariance

    def report_parts(self) -> tuple[int, ...]:
        return (2 * FLOAT32 * PRB_TONES * self._blocks,)

    def check(self, report: Bits) -> None:
        self._values(report)

    def _values(self, report: Bits) -> Array:
        return dequantise(report, PRB_TONES * self._blocks, FLOAT32, 1.0, "the pilot on tone").reshape(-1, PRB_TONES)

    def update(self, control: Bits | None, report: Bits) -> None:
        self._tracker.apply(self._update, self._values(report) * self._back)

    def estimate(self, ahead: int) -> Estimate:
        gains, _ = self._tracker.forecast(ahead)
        # Tones past the last whole block take its estimate.
        edges = (*range(0, PRB_TONES * self._blocks, PRB_TONES), self.context.tones)
        nmse = self._model.nmse(self._tracker.variances(ahead))
        gains = gains.reshape(self.context.runs, self._blocks, -1)
        return Estimate(gains, edges=edges, predicted_nmse=nmse, delay=self.context.timing_offset)

    def details(self) -> dict[str, Any]:
        return {"predicted_selectivity": self._model.selectivity}
