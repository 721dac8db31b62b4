"""What the core asks of the source of an MS's statistics."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from shared.statistics.interface import Statistics


class StatisticsSource:
    """The base of every source. By itself it hears nothing, and its statistics never change."""

    #: As they stand now.
    statistics: Statistics

    def held(self) -> "StatisticsSource":
        """The source to ask. One that is made only when it is needed is made now."""
        return self

    def release(self) -> None:
        """Free what `held` has made."""

    def observe(self, slot: int) -> int:
        """Take this slot's UL pilots, if any, and return the resource elements not yet counted."""
        return 0

    def refresh(self) -> bool:
        """Replace `statistics` if they no longer hold, and say whether it did."""
        return False

    def record(self) -> str | None:
        """The statistics as they stand, for the journal. None if the scenario alone gives them."""
        return None

    def details(self) -> dict[str, Any]:
        """What the source chose, for the summary."""
        return {}

    def warnings(self) -> list[str]:
        """Why the statistics may not hold."""
        return []


@dataclass
class KnownStatistics(StatisticsSource):
    """The paper's AS1 and AS2, taken as given."""

    statistics: Statistics


class Deferred(StatisticsSource):
    """The source that `make` gives, held only from its first use until `release`."""

    def __init__(self, make: Callable[[], StatisticsSource]) -> None:
        self._made = cache(make)

    def held(self) -> StatisticsSource:
        return self._made()

    def release(self) -> None:
        self._made.cache_clear()


@dataclass
class Logged:
    """The records of one source in a journal, which it plays back in place of learning again."""

    first: str
    #: By the slot whose opening brought them.
    later: dict[int, str] = field(default_factory=dict)
    #: The first slot whose opening the journal does not cover. From there on, the source learns for itself.
    until: int = 0
