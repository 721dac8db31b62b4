"""From a window of soundings to DL statistics, and the test of whether they still hold."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from shared.learning import compact, line, path_fit
from shared.learning.branches import choose_branches
from shared.learning.choice import chosen
from shared.learning.doubts import Doubts
from shared.learning.fading import Fading
from shared.learning.soundings import Soundings
from shared.statistics.compact import CompactStatistics
from shared.statistics.learnt import LearntStatistics
from shared.statistics.paths import PathStatistics

#: Statistics are stale once the power that they miss has grown by this share of the whole, and by half.
STALE_SHARE = 0.03

ModelName = Literal["auto", "plain", "smooth"]
Learnt = LearntStatistics | CompactStatistics | PathStatistics


class Lesson(NamedTuple):
    """What one window taught."""

    statistics: Learnt
    doubts: Doubts
    #: A learner with another `rate` would have learnt the same.
    for_any_rate: bool = True


class ReportRate(NamedTuple):
    """The bits a slot that an MS reports: so many, and so many more for each tap."""

    bits: float = math.inf
    per_tap: float = 0.0


UNLIMITED = ReportRate()


@dataclass(frozen=True)
class Learner:
    """The settings of learning. The BS and an MS that reports its statistics learn alike."""

    #: σ² of one TAC sample at the MS.
    noise_var: float
    #: Taps lie before this delay in every channel of the cell, as a cyclic prefix would ensure.
    max_delay: int
    max_taps: int
    model: ModelName = "auto"
    compact: bool = False
    #: The soundings are the MS's own, so their phases between its antennas and between polarisations hold.
    downlink: bool = False
    #: Long reports favour the model that filters better, and short ones the model that predicts better.
    rate: ReportRate = UNLIMITED
    #: Unless 0, the statistics are a list of at most so many paths, and have no taps.
    paths: int = 0

    def learn(self, soundings: Soundings, old: Learnt | None = None) -> Lesson:
        """In the compact code, as much of `old` is kept as still holds."""
        if self.paths:
            listed, fading = path_fit.fit_paths(soundings, self.paths, self.noise_var)
            return Lesson(listed, self._doubts(soundings, fading))
        taps = soundings.strongest_taps(self.max_delay, self.max_taps)
        if not self.compact:
            on_line = line.LineFit(soundings, taps, self.noise_var)
            learnt, for_any_rate = chosen(
                on_line, soundings, self.model, self.rate.bits + self.rate.per_tap * len(taps)
            )
            return Lesson(learnt, self._doubts(soundings, on_line.fading), for_any_rate)
        held = old if isinstance(old, CompactStatistics) else None
        branches = held.branches if held else choose_branches(soundings, taps, self.downlink)
        fit = compact.CompactFit(soundings, taps, self.noise_var, branches)
        # Both models have the same modes, so the size of the reports does not favour either.
        new, _ = chosen(fit, soundings, self.model, None)
        return Lesson(
            compact.keeping_old_taps(held, new, soundings) if held else new, self._doubts(soundings, fit.fading)
        )

    def _doubts(self, soundings: Soundings, fading: Fading) -> Doubts:
        if soundings.tap_powers[: self.max_delay].max() <= soundings.tap_floor:
            return Doubts.DROWNED
        return Doubts.ALIASED if fading.may_alias() else Doubts(0)


def missed_share(statistics: Learnt, soundings: Soundings) -> float:
    """The share of the sounded power that the statistics do not hold."""
    if isinstance(statistics, CompactStatistics):
        return compact.missed_share(statistics, soundings)
    if isinstance(statistics, PathStatistics):
        return path_fit.missed_share(statistics, soundings)
    return line.missed_share(statistics, soundings)


def is_stale(missed: float, at_first: float) -> bool:
    """From the `missed_share` of the newest soundings, and of those that the statistics were learnt from."""
    return missed >= max(at_first + STALE_SHARE, 1.5 * at_first)


def details(statistics: Learnt) -> dict[str, Any]:
    """For the summary."""
    if isinstance(statistics, PathStatistics):
        return {"model": "paths", "paths": len(statistics.paths)}
    return {"model": "smooth" if statistics.rho is None else "plain", "modes": statistics.model().modes}
