"""What a BS says while it plays."""

from collections import deque

from bs_server.http.realtime import RealTime
from bs_server.http.seats import News
from bs_server.http.session import Session
from pathalign.measure.doubts import too_slow
from pathalign.progress import Progress, warn


def holds_slot_ms(clock: RealTime | None) -> float | None:
    """Where the machine has failed to keep up with real time, the slot that it could hold."""
    return None if clock is None or clock.holds_s is None else round(1000 * clock.holds_s, 6)


class Log:
    """The BS's thread only notes the lines, and another says them. So a slow terminal never holds a slot up."""

    def __init__(self, session: Session, everything: bool) -> None:
        self._session, self._everything = session, everything
        self._lines: deque[str] = deque()
        self._warned = False
        session.log = self._note

    def _note(self, news: News, ms_id: int) -> None:
        if self._everything or news in ("stalls", "returns"):
            when = f"Slot {self._session.station.slot}: " if self._session.started else ""
            self._lines.append(f"{when}MS {ms_id} {news}")

    def say(self, progress: Progress) -> None:
        while self._lines:
            progress.say(self._lines.popleft())
        # Once the run is over, its summary says so.
        holds_ms = None if self._warned or self._session.over else holds_slot_ms(self._session.realtime)
        if holds_ms is not None:
            self._warned = True
            warn([too_slow(holds_ms)])
