"""Slots that follow the wall clock, and whether the machine keeps up with them. It takes the time as an argument."""

import math
from collections import Counter, deque
from collections.abc import Collection

import numpy as np

#: An MS that has missed every slot for this long counts as stalled.
STALL_S = 0.25
#: The machine does not keep up if more than this share of the reports is late, in two stretches of this length running.
_MOST_LATE, _STRETCH_S = 0.1, 0.5
_SAMPLES = 256


class RealTime:
    """Slot n + 1 starts `slot_s` after slot n, whenever the BS gets to it. So a delay costs reports, and never adds up.

    Only a set-up stops the clock. Building a model can take an MS longer than a slot, and the BS repeats a set-up
    until it is answered in time, so such an MS would never start.
    """

    def __init__(self, slot_s: float) -> None:
        self.slot_s = slot_s
        #: When the open slot starts, or started. Infinite while the clock stands.
        self.start_s = -math.inf
        #: Once the machine has failed to keep up: the length of a slot that it could hold.
        self.holds_s: float | None = None
        self._earliest_s = self._closing_since_s = 0.0
        self._stretch_since_s: float | None = None
        self._was_behind: bool | None = None
        self._due, self._late, self._heard = Counter[int](), Counter[int](), set[int]()
        self._scale = 0.0
        self._closings_s, self._latencies_s = deque[float](maxlen=_SAMPLES), deque[float](maxlen=_SAMPLES)

    @property
    def end_s(self) -> float:
        return self.start_s + self.slot_s

    def heard(self, ms_id: int, latency_s: float) -> None:
        """A report has come, in time or not."""
        self._heard.add(ms_id)
        self._latencies_s.append(latency_s)

    def closing(self, now_s: float, due: Collection[int], late: Collection[int], waited: bool) -> None:
        """The BS starts to close a slot, in which it may have `waited` for a set-up."""
        self._earliest_s, self._closing_since_s = self.end_s, now_s
        self.start_s = math.inf if waited else self.end_s
        self._due.update(due)
        self._late.update(late)
        # A report that never came cost the BS nothing, but would have.
        self._scale = len(due) / (len(due) - len(late)) if len(due) > len(late) else 0.0

    def closed(self, now_s: float, last: bool) -> None:
        """The BS has done its work on that slot."""
        if self.start_s == math.inf:
            self.start_s = max(self._earliest_s, now_s)
        if self._scale:
            self._closings_s.append(self._scale * (now_s - self._closing_since_s))
        if self._stretch_since_s is None:
            self._stretch_since_s = now_s
        if self.holds_s is None and (last or now_s >= self._stretch_since_s + _STRETCH_S):
            self._review(last)
            self._stretch_since_s = now_s

    def _review(self, last: bool) -> None:
        """An MS that has fallen silent says nothing about the machine, and one hitch is no verdict."""
        due, late = (sum(counts[ms_id] for ms_id in self._heard) for counts in (self._due, self._late))
        needed_s = sum(float(np.percentile(each, 90)) for each in (self._closings_s, self._latencies_s) if each)
        behind = late > _MOST_LATE * due and needed_s > self.slot_s
        if behind and (self._was_behind or (last and self._was_behind is None)):
            step = 10 ** (math.floor(math.log10(needed_s)) - 1)
            self.holds_s = math.ceil(needed_s / step) * step
        self._was_behind, self._due, self._late, self._heard = behind, Counter(), Counter(), set()
