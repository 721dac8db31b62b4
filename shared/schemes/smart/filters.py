"""What one set of statistics fixes for both ends of a smart link: the model, and the covariance recursions."""

import zlib
from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar
from weakref import WeakValueDictionary

import numpy as np

from shared.arrays import Array
from shared.canonical import on_grid, reference_chirp
from shared.statistics.codec import write_statistics
from shared.statistics.interface import Statistics
from shared.tracking.covariance import BlockCovariance, Covariance, ModeCovariance
from shared.tracking.kalman import Tracker
from shared.tracking.observation import Observations
from shared.tracking.partition import Partition
from shared.tracking.synthesis import Synthesis
from shared.wire.bits import BitWriter

Value = TypeVar("Value")
_MOST_REMEMBERED = 12


@dataclass(frozen=True)
class FilterSettings:
    """All that the recursions depend on, beside the statistics."""

    tones: int
    deltas: tuple[int, ...]
    #: The approximations `covariance = "block"` and `"modes"`.
    tap_blocks: bool
    by_mode: bool
    #: The share of each mode's power that the BS's error is taken to gain in a slot, on top of the model's.
    least_drift: float
    control_delay_slots: int


class Filters:
    """The two ends work out the same covariances, which depend on no measured value.

    Where both run in one process they hold one object of this class, and `once` spares the second the work.
    """

    def __init__(self, statistics: Statistics, settings: FilterSettings) -> None:
        self.statistics, self.settings, self.model = statistics, settings, statistics.model()
        model = self.model
        self.observations, self._synthesis = Observations(model, settings.tones), Synthesis(model)
        links = None if settings.by_mode else self.observations.links(settings.deltas)
        self._partitions = [
            Partition(model, links, each) for each in (None, model.dynamics.drifting(settings.least_drift))
        ]
        self._priors: WeakValueDictionary[bool, Any] = WeakValueDictionary()
        shape = np.concatenate([reference_chirp(len(basis)).conj() @ basis for basis in model.bases])
        #: A hash of the bases, which is equal at the two ends only if they are.
        self.fingerprint = zlib.crc32(on_grid(shape, 16).tobytes())
        # The MS follows the BS by up to a round trip.
        self._depth = min(2 * settings.control_delay_slots + 1, _MOST_REMEMBERED)
        self._recent: dict[str, deque[tuple[tuple[Any, ...], Any]]] = defaultdict(deque)

    def kept_as(self, of_bs: bool, dense: Array | None = None) -> Covariance:
        """A covariance of the BS's filter or of the MS's, from a whole matrix or else from the prior."""
        if self.settings.by_mode:
            return ModeCovariance.start(self._partitions[of_bs], dense)
        return BlockCovariance.start(self._partitions[of_bs], self.settings.tap_blocks, dense)

    def tracker(self, runs: int, of_bs: bool) -> Tracker:
        """One that knows only the prior."""
        prior = self._priors.setdefault(of_bs, self.kept_as(of_bs))
        return Tracker(self.model, runs, prior, self._synthesis)

    def once(self, kind: str, work: Callable[..., Value], *arguments: Any) -> Value:
        """`work(*arguments)`, for a pure function, unless it has just been worked out for these very arguments."""
        recent = self._recent[kind]
        for known, result in tuple(recent):
            if known == arguments:
                return result
        result = work(*arguments)
        recent.append((arguments, result))
        if len(recent) > self._depth:
            recent.popleft()
        return result


_IN_USE: WeakValueDictionary[tuple[Any, ...], Filters] = WeakValueDictionary()


def filters_for(statistics: Statistics, settings: FilterSettings, antennas: int) -> Filters:
    """For statistics as they came out of the bits. Equal bits give one object, for as long as it is in use."""
    out = BitWriter()
    write_statistics(out, statistics)
    key = (out.bits().tobytes(), settings, antennas)
    return _IN_USE.get(key) or _IN_USE.setdefault(key, Filters(statistics, settings))
