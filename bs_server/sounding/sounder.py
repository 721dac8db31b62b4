"""Sounds one MS, learns its statistics, and learns them again when its paths have moved."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bs_server.core.sources import Logged, StatisticsSource
from bs_server.sounding.history import History
from bs_server.sounding.records import read_record, record_of
from shared.arrays import Array
from shared.errors import DecodeError
from shared.learning.doubts import Doubts
from shared.learning.learner import Learner, Learnt, Lesson, ReportRate, details, is_stale, missed_share
from shared.learning.soundings import Soundings
from shared.memo import Memo
from shared.statistics.derived import Derived

_MEMORY = Memo(64 << 20)


@dataclass(frozen=True)
class SoundingConfig:
    """When one MS is sounded, and what is made of it."""

    antennas: int
    tones: int
    #: The resource elements of one sounding.
    elements: int
    #: Ours, or a scheme's own `from_soundings`, which is called again at every test for drift.
    learner: Learner | Callable[[Soundings], Array]
    #: Where the MS joins, and the first window ends.
    first_slot: int
    #: The length of a window.
    train_slots: int
    period_slots: int
    #: How often to test for drift. With 0 there is no sounding after the training.
    refresh_slots: int
    #: With no tests for drift, as on a trace: for how many slots to count the soundings that would go on in a cell.
    #: The training is taken to be some of these, so only what it has more is counted beside them.
    nominal_slots: int = 0


class Sounder(StatisticsSource):
    """What is `logged` is played back. Sounders with equal `uplink` hear the same, and share their work."""

    def __init__(self, config: SoundingConfig, history: History, uplink: Hashable, logged: Logged | None) -> None:
        self._config, self._history, self._logged = config, history, logged
        self._uplink = uplink
        count, step = config.train_slots // config.period_slots, config.period_slots
        #: The slots of the newest soundings, and how many have come since the last test.
        self._window, self._fresh = range(config.first_slot - count * step, config.first_slot, step), 0
        self._slot, self._uncounted, self._doubts = config.first_slot, count * config.elements, Doubts(0)
        if config.nominal_slots:
            self._uncounted -= min(count, config.nominal_slots // step) * config.elements
        if logged is None:
            self._learn(None)
        else:
            self._take(logged.first)
        if not config.refresh_slots:
            history.forget(config.first_slot)

    def _take(self, record: str, lesson: Lesson | Derived | None = None) -> None:
        lesson = lesson or read_record(record, self._config.antennas, self._config.tones)
        if isinstance(lesson, Lesson) != isinstance(self._config.learner, Learner):
            raise DecodeError("the logged statistics are not of the kind that the scheme needs")
        self._record, self._learnt_from = record, self._window
        self.statistics = lesson.statistics if isinstance(lesson, Lesson) else lesson
        self._doubts |= lesson.doubts if isinstance(lesson, Lesson) else 0
        self._missed_at_first: float | None = None

    def _learn(self, old: Learnt | None) -> None:
        learner = self._config.learner
        own, shared = (
            (self._uplink, each, self._window, old and hash(self._record))
            for each in (learner, replace(learner, rate=ReportRate(0)) if isinstance(learner, Learner) else learner)
        )
        if record := _MEMORY.recall(shared) or _MEMORY.recall(own):
            return self._take(record)
        heard = self._history.window(self._window, self._uplink)
        lesson = learner.learn(heard, old) if isinstance(learner, Learner) else Derived(np.asarray(learner(heard)))
        self._take(record_of(lesson), lesson)
        _MEMORY.keep(shared if isinstance(lesson, Lesson) and lesson.for_any_rate else own, self._record)

    def _missed(self, statistics: Learnt, slots: range) -> float:
        key = self._uplink, hash(self._record), slots
        return _MEMORY.made(key, lambda: float(missed_share(statistics, self._history.window(slots, self._uplink))))

    def observe(self, slot: int) -> int:
        config, self._slot = self._config, slot
        if config.refresh_slots and (slot - config.first_slot) % config.period_slots == 0:
            self._window = range(slot - (len(self._window) - 1) * config.period_slots, slot + 1, config.period_slots)
            self._fresh += 1
            self._uncounted += config.elements
        elif config.nominal_slots and (slot - config.first_slot) % config.period_slots == 0:
            self._uncounted += config.elements
        elements, self._uncounted = self._uncounted, 0
        return elements

    def refresh(self) -> bool:
        config, logged, before = self._config, self._logged, self.statistics
        if not config.refresh_slots or self._fresh * config.period_slots < config.refresh_slots:
            return False
        fresh, self._fresh = self._window[-self._fresh :], 0
        if logged is not None and self._slot < logged.until:
            if self._slot in logged.later:
                self._take(logged.later[self._slot])
        elif not isinstance(before, Learnt):
            self._learn(None)
        else:
            if self._missed_at_first is None:
                self._missed_at_first = self._missed(before, self._learnt_from)
            if is_stale(self._missed(before, fresh), self._missed_at_first):
                self._learn(before)
        self._history.forget(self._window.start)
        return self.statistics is not before

    def record(self) -> str:
        return self._record

    def details(self) -> dict[str, Any]:
        return details(self.statistics) if isinstance(self.statistics, Learnt) else {}

    def warnings(self) -> list[str]:
        return self._doubts.warnings(self._config.period_slots, "sounding.snr_db")
