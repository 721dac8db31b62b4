"""The state that a smart MS and the BS both keep: Algorithm 1's covariance, and all of Algorithm 2.

Algorithm 1 is the MS's filter on its own pilots, with error covariance M. Algorithm 2 is the BS's filter on the
reports. Its covariance is kept as the BS's whole error, M + Ṁ. That makes two corrections of the printed algorithm
come by themselves: its process noise is M[n|n-1] - M[n|n], which includes σ², and it starts from Λ - M[0|0].
"""

import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from shared.arrays import Array
from shared.schemes.smart.coder import Coder, Layout, Occasion, Share
from shared.schemes.smart.filters import Filters
from shared.statistics.combiner import Combiner
from shared.tracking.covariance import Covariance, Update
from shared.tracking.kalman import Tracker
from shared.tracking.observation import Observation

#: Gives the slot's TAC through a combiner. The BS has no pilots, so it has none.
Hearing = Callable[[Combiner | None], Array] | None


@dataclass(frozen=True, eq=False)
class Belief:
    """Algorithm 2 as it stood in one slot. It never changes. Slots count from 0 at the set-up."""

    slot: int
    filters: Filters
    tracker: Tracker
    #: Of the number of reports applied in each process.
    parities: tuple[int, ...]
    #: A hash of the bases and of every layout so far.
    history: int

    def hashed(self, layout: Layout) -> int:
        return zlib.crc32(layout.fingerprint.tobytes(), self.history)


@dataclass(frozen=True, eq=False)
class Draft:
    """A report before it is made: the belief that it is coded against, and its layout."""

    prior: Belief
    #: The slot of the last report that `prior` holds.
    since: int
    occasion: Occasion
    layout: Layout


@dataclass(eq=False)
class _Stage:
    """Algorithm 1 on one set of statistics, which hold from `slot` on."""

    slot: int
    filters: Filters
    tracker: Tracker | None = None


class Mirror:
    """Runs Algorithm 1, and moves beliefs on. Each end keeps the beliefs that it needs."""

    def __init__(self, filters: Filters, coder: Coder, runs: int, at_ms: bool) -> None:
        self._coder, self._runs, self.slot = coder, runs, -1
        # The BS's copy of Algorithm 1 carries the covariance alone.
        self._stages = [_Stage(-1, filters, filters.tracker(runs if at_ms else 0, of_bs=False))]
        #: New statistics that were offered, while the MS cannot know whether the BS has taken them up.
        self._in_doubt: _Stage | None = None

    def start(self, processes: int) -> Belief:
        """What the BS believes before any report."""
        filters = self._stages[0].filters
        return Belief(-1, filters, filters.tracker(self._runs, of_bs=True), (0,) * processes, filters.fingerprint)

    @property
    def _stage(self) -> _Stage:
        return self._stages[-1] if self._stages[-1].slot <= self.slot else self._stages[-2]

    @property
    def filters(self) -> Filters:
        """Those of the present slot."""
        return self._stage.filters

    @property
    def ms(self) -> Tracker:
        """Algorithm 1."""
        tracker = self._stage.tracker
        assert tracker is not None
        return tracker

    def advance(self, delta: int, hear: Hearing = None) -> None:
        """Run Algorithm 1 for one more slot."""
        before, self.slot = self.ms, self.slot + 1
        stages = [self._stage, *([self._in_doubt] if self._in_doubt and self._in_doubt.slot <= self.slot else [])]
        # The newer stage goes first, since it starts from the older one as that stood in the last slot.
        for stage in reversed(stages):
            if stage.tracker is None:
                stage.tracker = _inherited(stage.filters, before, of_bs=False)
            tracker, observation = stage.tracker, stage.filters.observations[delta]
            update = stage.filters.once("observed", _observed, tracker.error, observation)
            if hear is not None:
                tracker.predict()
                tracker.apply(update, observation.alignment.sample(hear(tracker.model.combiner)))
            else:
                tracker.reset(update.covariance)

    def offer(self, filters: Filters, slot: int) -> None:
        """New statistics may hold from a later `slot` on. `settle` says whether they do."""
        self._in_doubt = _Stage(slot, filters)

    def settle(self, taken: bool, oldest: Belief) -> None:
        """End the doubt about an offer. `oldest` is the oldest belief that this end still holds."""
        if taken and self._in_doubt is not None:
            self._stages = [
                *self._stages[[stage.filters for stage in self._stages].index(oldest.filters) :],
                self._in_doubt,
            ]
        self._in_doubt = None

    def moved(self, belief: Belief, slot: int) -> Belief:
        """`belief` as predicted for a later slot, on the statistics that hold then."""
        tracker, filters, at = belief.tracker.copy(), belief.filters, belief.slot
        for stage in self._stages[1:]:
            if belief.slot < stage.slot <= slot:
                tracker.predict(stage.slot - 1 - at)
                tracker, filters, at = _inherited(stage.filters, tracker, of_bs=True), stage.filters, stage.slot - 1
        tracker.predict(slot - at)
        return Belief(slot, filters, tracker, belief.parities, belief.history)

    def _prior(self, belief: Belief, slot: int) -> Belief:
        prior = self.moved(belief, slot)
        if prior.filters is belief.filters and slot > belief.slot:
            prior.tracker.reset(prior.filters.once("advanced", _advanced, belief.tracker.error, slot - belief.slot))
        return prior

    def draft(self, confirmed: Belief, share: Share, granted: int | None) -> Draft:
        """The report of the present slot, against what the MS knows that the BS believes."""
        prior = self._prior(confirmed, self.slot)
        occasion = Occasion(prior.filters.model, prior.tracker.error, self.ms.error, share, granted)
        return Draft(prior, confirmed.slot, occasion, prior.filters.once("layout", _layout, self._coder, occasion))

    def applied(self, belief: Belief, draft: Draft, values: Array, process: int) -> tuple[Belief, Update]:
        """`belief` with a report's decoded values taken in, and the update that did it."""
        prior, layout = (
            self._prior(draft.prior if belief.slot == draft.since else belief, draft.prior.slot),
            draft.layout,
        )
        update = prior.filters.once("corrected", _corrected, prior.tracker.error, layout, draft.occasion.at_ms)
        prior.tracker.apply(update, values)
        parities = tuple(bit ^ (number == process) for number, bit in enumerate(belief.parities))
        return Belief(prior.slot, prior.filters, prior.tracker, parities, belief.hashed(layout)), update


def check_bit(draft: Draft) -> int:
    """One bit of a hash of the bases and every layout so far. Ends that have parted differ half the time."""
    return draft.prior.hashed(draft.layout).bit_count() & 1


def _inherited(filters: Filters, old: Tracker, of_bs: bool) -> Tracker:
    tracker = filters.tracker(len(old.mean), of_bs)
    tracker.inherit(old, partial(filters.kept_as, of_bs))
    return tracker


def _observed(error: Covariance, observation: Observation) -> Update:
    return error.advanced(1).observed(observation)


def _advanced(error: Covariance, slots: int) -> Covariance:
    return error.advanced(slots)


def _layout(coder: Coder, occasion: Occasion) -> Layout:
    return coder.layout(occasion)


def _corrected(error: Covariance, layout: Layout, unseen: Covariance) -> Update:
    return error.corrected(layout.reading, unseen, layout.per_tap)
