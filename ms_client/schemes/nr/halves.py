"""The MSs of NR's schemes. Each makes targets from its noisy CSI-RS, searches the codebook, and packs a PMI."""

from typing import Any

import numpy as np

from ms_client.schemes.linalg import TINY
from ms_client.schemes.nr.search import search
from ms_client.schemes.nr.targets import eigenvector_targets, port_targets, prb_targets
from ms_client.schemes.predictor import ORDER, Predictor
from shared.arrays import Array
from shared.schemes.halves import MsContext, MsHalf
from shared.schemes.nr.setup import SetupReader
from shared.schemes.nr.timing import Timing
from shared.wire.bits import BitReader, Bits

#: A report is fitted to this many of the slots that will use it at most, or to two for each interval.
_AIMED_SLOTS = 8
#: What a slot counts for that the report will serve only if the next one comes later than expected.
_UNEXPECTED = 0.1


class Nr(MsHalf):
    """Type I and eType II: a report on the channel as it is now."""

    _layout = staticmethod(SetupReader.type1_or_etype2)

    def __init__(self, context: MsContext, setup: BitReader) -> None:
        super().__init__(context, setup)
        self._config = SetupReader(setup, context).read(self._layout)
        self._codebook: Any = self._config.codebook
        self.listens = self._config.pilot_period is not None
        #: The slot of the newest occasion that the predictor has heard.
        self._heard: int | None = None

    def listen(self, slot: int, received: Array) -> None:
        period = self._config.pilot_period or 1
        if self._heard is not None and slot % period:
            return
        # The pilots that come with a set-up may lie off the period's grid, and then serve only until the next ones.
        if self._heard is None or self._heard % period:
            self._predictor = Predictor(self._codebook.shape, ORDER if self.listens else 0)
        self._predictor.hear(self._channel(received))
        self._heard = slot

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        # The uplink grant is sized for the longest report, so a shorter one is padded and costs the same.
        bits = np.zeros((len(received), self._codebook.max_bits), np.uint8)
        for row, report in zip(bits, search(self._codebook, self._targets(slot, received)), strict=True):
            packed = self._codebook.pack(report)[0]
            row[: len(packed)] = packed
        return bits

    def _targets(self, slot: int, received: Array) -> Array:
        if self._config.filter == "none":
            return self._targets_of(self._channel(received))
        if not self.listens:
            self.listen(slot, received)
        return self._targets_of(self._predictor.channels(np.zeros(1))[:, 0])

    def _targets_of(self, h: Array) -> Array:
        return (prb_targets if self._config.target == "prbs" else eigenvector_targets)(h, self._config.band)

    def _channel(self, received: Array) -> Array:
        """The CSI-RS as (runs, MS antennas, PRBs, ports)."""
        h = received[:, None] if received.ndim < 4 else received
        return self.expect_pilots(h, h.shape[1], self._config.band.prbs, self._codebook.ports)


class PortSelection(Nr):
    """FeType II: a report on the ports that the BS has beamformed."""

    _layout = staticmethod(SetupReader.fetype2)

    def _targets_of(self, h: Array) -> Array:
        return port_targets(h, self._config.band)


class Predicting(Nr):
    """Rel-18: each interval's precoders are fitted to the predicted channel of the slots that will use them.

    Those slots begin after the link's delay, and end where the next report takes over. Where grants decide when that
    is, the MS expects the wait that it last had.
    """

    _layout = staticmethod(SetupReader.doppler)
    _reported: int | None = None

    def _targets(self, slot: int, received: Array) -> Array:
        timing = self._config.timing
        assert timing is not None and self._heard is not None
        after, weights = _aims(timing, self._use(timing, slot))
        aimed = weights > 0
        h = self._predictor.channels((slot - self._heard + after[aimed]) / timing.interval_slots)
        # A prediction fades as it grows less sure, and should count for that much less.
        power = np.vecdot(h, h).real.sum(axis=(2, 3))
        scale = np.sqrt(weights[aimed] * power / (power.max(axis=1, keepdims=True) + TINY))
        x = self._targets_of(h) * scale[..., None, None, None]
        grouped = np.zeros((len(x), *after.shape, *x.shape[2:]), complex)
        grouped[:, aimed] = x
        return grouped.swapaxes(2, 3).reshape(len(x), timing.intervals * x.shape[2], -1, x.shape[-1])

    def _use(self, timing: Timing, slot: int) -> Array:
        """How much each slot counts, from the first that can use this report."""
        last, self._reported = self._reported, slot
        if not self.context.flexible:
            return np.ones(self.context.period_slots)
        wait = self.context.period_slots if last is None else slot - last
        return np.where(np.arange(max(wait, timing.intervals * timing.interval_slots)) < wait, 1, _UNEXPECTED)


def _aims(timing: Timing, use: Array) -> tuple[Array, Array]:
    """A few slots after the report that stand for each interval, and the share of `use` of each: (N4, most of them)."""
    intervals = timing.interval_of(timing.delay_slots + np.arange(len(use)))
    most = min(max(2, _AIMED_SLOTS // timing.intervals), np.bincount(intervals).max())
    after, weights = np.zeros((2, timing.intervals, most))
    for u in np.unique(intervals):
        slots = np.flatnonzero(intervals == u)
        for i, part in enumerate(np.array_split(slots, min(most, len(slots)))):
            after[u, i], weights[u, i] = timing.delay_slots + part.mean(), use[part].sum() / use.sum()
    return after, weights
