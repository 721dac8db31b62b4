"""How long a networked run's slots and reports took. Nothing here reaches the bits or the digest."""

import time
from array import array
from bisect import bisect_left
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from pydantic import BaseModel, Field

COLUMNS = ("slot", "start_ms", "slot_ms", "bs_ms", "ms", "report_ms", "late")


class Spread(BaseModel):
    """In milliseconds."""

    p50: float
    p99: float
    max: float

    @classmethod
    def of(cls, seconds: Sequence[float]) -> "Spread | None":
        if not len(seconds):
            return None
        middle, high, most = 1000 * np.percentile(seconds, [50, 99, 100])
        return cls(p50=middle, p99=high, max=most)


class Timing(BaseModel):
    """Wall-clock times. A figure is null while nothing has been measured."""

    slot_ms: Spread | None = Field(description="From the opening of a slot to that of the next.")
    report_ms: Spread | None = Field(description="From the opening of a slot for an MS until its report came.")
    bs_ms: Spread | None = Field(description="The processor time that the BS spent in a slot.")
    late_share: float | None = Field(description="Of the reports that were due, those that missed their slot.")


class Times:
    """The slots that this process has played from `first_slot` on. Times are in seconds."""

    def __init__(self, cpu_clock: Callable[[], float] = time.thread_time) -> None:
        self._cpu_clock = cpu_clock
        self.first_slot = 0
        self._opened: tuple[float, float] | None = None
        #: By slot, once the next has opened.
        self.slot_s, self.bs_s = array("d"), array("d")
        #: By report, in the order in which they came, late ones too: its latency, slot and MS.
        self.report_s, self._slots, self._ids = array("d"), array("l"), array("l")
        #: By closed slot: the reports that were due, and how many had come in all when it closed.
        self._due, self._came = array("l"), array("l")
        self._late_slots, self._late_ids = array("l"), array("l")

    def open(self, slot: int, now_s: float) -> None:
        """A slot opens, or the run ends. Call it on the thread that does the BS's work."""
        cpu_s = self._cpu_clock()
        if self._opened is None:
            self.first_slot = slot
        else:
            self.slot_s.append(now_s - self._opened[0])
            self.bs_s.append(cpu_s - self._opened[1])
        self._opened = now_s, cpu_s

    def report(self, slot: int, ms_id: int, latency_s: float) -> None:
        self.report_s.append(latency_s)
        self._slots.append(slot)
        self._ids.append(ms_id)

    def close(self, slot: int, due: int, late: Sequence[int]) -> None:
        """Of `due` reports, those of the MSs `late` have not come."""
        self._due.append(due)
        self._came.append(len(self.report_s))
        self._late_slots.extend([slot] * len(late))
        self._late_ids.extend(late)

    def timing(self, recent_slots: int | None = None) -> Timing:
        """Of all slots, or of the last few."""
        first = 0 if recent_slots is None else max(0, len(self._due) - recent_slots)
        due = sum(self._due[first:])
        late = len(self._late_slots) - bisect_left(self._late_slots, self.first_slot + first)
        return Timing(
            slot_ms=Spread.of(self.slot_s[first:]),
            report_ms=Spread.of(self.report_s[self._came[first - 1] if first else 0 :]),
            bs_ms=Spread.of(self.bs_s[first:]),
            late_share=late / due if due else None,
        )

    def rows(self) -> Iterator[list[Any]]:
        """`COLUMNS` for each report that came or was late, and for each slot that had none."""
        reports: dict[int, dict[int, list[Any]]] = {}
        for slot, ms_id, latency_s in zip(self._slots, self._ids, self.report_s, strict=True):
            reports.setdefault(slot, {})[ms_id] = [round(1000 * latency_s, 3), 0]
        for slot, ms_id in zip(self._late_slots, self._late_ids, strict=True):
            reports.setdefault(slot, {}).setdefault(ms_id, [None, 0])[1] = 1
        start_s = 0.0
        for slot, (slot_s, bs_s) in enumerate(zip(self.slot_s, self.bs_s, strict=True), self.first_slot):
            times = [slot, *(round(1000 * each, 3) for each in (start_s, slot_s, bs_s))]
            found = [[ms_id, *rest] for ms_id, rest in sorted(reports.get(slot, {}).items())]
            yield from ([*times, *each] for each in found or [[None] * 3])
            start_s += slot_s
