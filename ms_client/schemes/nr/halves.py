"""The MSs of NR's schemes. Each makes targets from its noisy CSI-RS, searches the codebook, and packs a PMI."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ms_client.schemes.linalg import TINY
from ms_client.schemes.nr.search import search
from ms_client.schemes.nr.targets import eigenvector_targets, on_all_prbs, port_targets, prb_targets
from ms_client.schemes.predictor import ORDER, Predictor
from ms_client.schemes.rank import choose_rank
from shared.arrays import Array
from shared.reuse import content, reused_each
from shared.schemes.halves import MsContext, StackedHalf
from shared.schemes.nr.setup import SetupReader
from shared.schemes.nr.shapes import Shape
from shared.schemes.nr.timing import Timing
from shared.wire.bits import BitReader, Bits

#: A report is fitted to this many of the slots that will use it at most, or to two for each interval.
_AIMED_SLOTS = 8
#: What a slot counts for that the report will serve only if the next one comes later than expected.
_UNEXPECTED = 0.1
#: A codebook, and the targets of one run that a report from it is to match.
_Wish = tuple[Any, Array]


class Nr(StackedHalf):
    """Type I and eType II: a report on the channel as it is now, unless the configuration has a timing.

    With one, each interval's precoders are fitted to the predicted channel of the slots that will use them. Those slots
    begin after the link's delay, and end where the next report takes over. Where grants decide when that is, the MS
    expects the wait that it last had.
    """

    _layout = staticmethod(SetupReader.type1_or_etype2)

    def __init__(self, context: MsContext, setup: BitReader) -> None:
        super().__init__(context, setup)
        self._config = SetupReader(setup, context).read(self._layout)
        self._codebook: Any = self._config.codebook
        self.listens = self._config.pilot_period is not None
        #: The slots of the newest occasion that the MS has heard, and of its last report.
        self._heard: int | None = None
        self._reported: int | None = None

    def listen(self, slot: int, received: Array) -> None:
        period = self._config.pilot_period or 1
        if self._heard is not None and slot % period:
            return
        h = received[:, None] if received.ndim < 4 else received
        prbs = len(range(0, self._config.band.prbs, self._config.every_prbs))
        self._newest = self.expect_pilots(h, h.shape[1], prbs, self._codebook.ports)
        if self._config.filter != "none":
            # The pilots that come with a set-up may lie off the period's grid, and then serve only until the next ones.
            if self._heard is None or self._heard % period:
                self._predictor = self._new_predictor()
            self._predictor.hear(h)
        self._heard = slot

    def _new_predictor(self) -> Predictor:
        return Predictor(self._codebook.shape, ORDER if self.listens else 0)

    def report_lengths(self) -> Sequence[int]:
        return self._codebook.lengths if self._codebook.rank_by_length else ()

    def draft(self, slot: int, received: Array) -> list[_Wish]:
        if not self.listens:
            self.listen(slot, received)
        ranks = choose_rank(self._newest, self._codebook.max_rank).tolist()
        return [(self._codebook, x[:rank]) for x, rank in zip(self._targets(slot, max(ranks)), ranks, strict=True)]

    @staticmethod
    def reports(drafts: Sequence[list[_Wish]]) -> list[Bits]:
        wishes = [wish for draft in drafts for wish in draft]
        keys = [content(_packed, *wish) for wish in wishes]
        rows = iter(reused_each(keys, lambda places: _packed([wishes[i] for i in places])))
        return [np.array([next(rows) for _ in draft]) for draft in drafts]

    def _targets(self, slot: int, layers: int) -> Array:
        timing = self._config.timing
        if timing is None:
            return self._at(np.zeros(1), layers)[0][:, 0]
        assert self._heard is not None
        after, weights = _aims(timing, self._use(timing, slot))
        aimed = weights > 0
        x, power = self._at((slot - self._heard + after[aimed]) / timing.interval_slots, layers)
        # A prediction fades as it grows less sure, and should count for that much less.
        scale = np.sqrt(weights[aimed] * power / (power.max(axis=1, keepdims=True) + TINY))
        x = x.swapaxes(1, 2) * scale[:, None, :, None, None, None]
        grouped = np.zeros((len(x), layers, *after.shape, *x.shape[3:]), complex)
        grouped[:, :, aimed] = x
        return self._of_all_slots(grouped)

    def _at(self, times: Array, layers: int) -> tuple[Array, Array]:
        """The targets (runs, times, ...) and the channel's power (runs, times), so many occasions after the newest."""
        config, filtered = self._config, self._config.filter != "none"

        def make(places: list[int]) -> list[tuple[Array, Array]]:
            h = self._predictor.channels(times[places]) if filtered else self._newest[:, None]
            x, power = self._targets_of(on_all_prbs(h, config.band), layers), np.vecdot(h, h).real.sum(axis=(2, 3))
            return [(x[:, i].copy(), power[:, i].copy()) for i in range(len(places))]

        heard = self._predictor.name() if filtered else content(self._newest) if config.target != "prbs" else None
        name = heard, type(self)._targets_of, config.target, config.band, config.every_prbs, layers
        x, power = zip(*reused_each([heard and (name, time) for time in times.tolist()], make), strict=True)
        return np.stack(x, axis=1), np.stack(power, axis=1)

    def _targets_of(self, h: Array, layers: int) -> Array:
        return (prb_targets if self._config.target == "prbs" else eigenvector_targets)(h, self._config.band, layers)

    def _of_all_slots(self, x: Array) -> Array:
        """What the search takes, from (runs, layers, intervals, slots of each, precoders, targets of each, ports)."""
        return x.swapaxes(3, 4).reshape(*x.shape[:2], x.shape[2] * x.shape[4], -1, x.shape[-1])

    def _use(self, timing: Timing, slot: int) -> Array:
        """How much each slot counts, from the first that can use this report."""
        last, self._reported = self._reported, slot
        if not self.context.flexible:
            return np.ones(self.context.period_slots)
        wait = self.context.period_slots if last is None else slot - last
        return np.where(np.arange(max(wait, timing.intervals * timing.interval_slots)) < wait, 1, _UNEXPECTED)


class Predicting(Nr):
    """Rel-18's eType II."""

    _layout = staticmethod(SetupReader.doppler)


class PortSelection(Nr):
    """FeType II: a report on the ports that the BS has beamformed."""

    _layout = staticmethod(SetupReader.fetype2)

    def _new_predictor(self) -> Predictor:
        return Predictor(Shape(self._codebook.ports // 2, 1), beamformed=True)

    def _targets_of(self, h: Array, layers: int) -> Array:
        return port_targets(h, self._config.band, layers)

    def _of_all_slots(self, x: Array) -> Array:
        """One band after the other, since each slot has receive combiners of its own."""
        return x.reshape(*x.shape[:2], -1, *x.shape[-2:])


def _packed(wishes: Sequence[_Wish]) -> list[Bits]:
    """The report of each. It is padded to the longest of its rank, as its share of the uplink would be."""
    alike: dict[tuple[Any, tuple[int, ...]], list[int]] = {}
    for i, (codebook, x) in enumerate(wishes):
        alike.setdefault((codebook, x.shape), []).append(i)
    rows = {}
    for (codebook, (rank, *_)), places in alike.items():
        # The cores send the choice of a length, and that is then the rank indicator.
        skipped = codebook.rank_bits if codebook.rank_by_length else 0
        for i, pmi in zip(places, search(codebook, np.array([wishes[i][1] for i in places])), strict=True):
            packed = codebook.pack(*pmi)[0, skipped:]
            rows[i] = np.zeros(codebook.lengths[rank - 1] if skipped else codebook.max_bits, np.uint8)
            rows[i][: len(packed)] = packed
    return [rows[i] for i in range(len(wishes))]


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
