"""Which slots the precoders of a Rel-18 report stand for (TS 38.214, 5.2.1.4.2 and 5.2.2.2.10)."""

from dataclasses import dataclass

import numpy as np

from shared.arrays import Array
from shared.schemes.nr.etype2 import INTERVALS

_LONGEST_OFFSET = 2


@dataclass(frozen=True)
class Timing:
    """Interval u of a report sent in slot n starts at slot n + δ + u d. The CSI-RS is periodic, so its period is d."""

    #: N4.
    intervals: int
    #: d.
    interval_slots: int
    #: From a report to the first slot that can use it. δ comes as near to this as the standard lets it.
    delay_slots: int

    @classmethod
    def covering(cls, period: int, delay: int, intervals: int | None = None, slots: int | None = None) -> "Timing":
        """Fills in N4 = `intervals` and d = `slots` so that the intervals last until the next report can be used.

        One interval serves all slots whatever d is, so it gets the densest pilots.
        """
        intervals = intervals or next((count for count in INTERVALS if count >= period), INTERVALS[-1])
        span = period + max(delay - _LONGEST_OFFSET, 0)
        return cls(intervals, slots or (-(-span // intervals) if intervals > 1 else 1), delay)

    def interval_of(self, slots_after: Array | int) -> Array:
        """The interval whose precoders the BS uses this many slots after the report. It holds the last one."""
        offset = min(self.delay_slots, _LONGEST_OFFSET)
        return np.clip((slots_after - offset) // self.interval_slots, 0, self.intervals - 1)
