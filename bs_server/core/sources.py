"""What the core asks of the source of an MS's statistics."""

from dataclasses import dataclass
from typing import Protocol

from shared.statistics.interface import Statistics


class StatisticsSource(Protocol):
    #: As they stand now.
    statistics: Statistics

    def observe(self, slot: int) -> int:
        """Take this slot's UL pilots, if any, and return the resource elements not yet counted."""

    def refresh(self) -> bool:
        """Replace `statistics` if they no longer hold, and say whether it did."""


@dataclass
class KnownStatistics:
    """The paper's AS1 and AS2, taken as given."""

    statistics: Statistics

    def observe(self, slot: int) -> int:
        return 0

    def refresh(self) -> bool:
        return False
