"""The session on an event loop: the clock, the waiting requests, and what the routes need of the lab."""

import asyncio
import time
from collections.abc import Callable
from typing import Any, Protocol

from bs_server.http.session import Refusal, Session
from bs_server.http.status import Status
from shared.arrays import Array
from shared.errors import PathalignError
from shared.pilots import Pilots
from shared.wire.messages import POLL_S, Report, Turn


class Lab(Protocol):
    """Emulation that the BS's process hosts, but its core never sees."""

    def received_pilots(self, ms_id: int, slot: int, pilots: Pilots) -> Array: ...

    def air_description(self, ms_id: int) -> dict[str, Any]: ...

    def status(self, session: Session) -> Status: ...


class Service:
    def __init__(self, session: Session, lab: Lab, join_token: str | None = None) -> None:
        self.session, self.lab, self.join_token = session, lab, join_token
        self.http_bytes = {"received": 0, "sent": 0}
        self.failure: BaseException | None = None
        #: Slots closed by this process, and the seconds that they took.
        self.slots_closed, self.seconds = 0, 0.0
        self._started_at: float | None = None
        self._waiters: dict[int, list[asyncio.Future[None]]] = {}
        self._busy = False
        session.notify = self._wake
        self._timer: asyncio.TimerHandle | None = None
        self._wake_at = 0.0

    def pump(self) -> None:
        """Let the session do what is due, wake the requests that wait on it, and set the next alarm."""
        if not self._busy:
            self._tick()

    def _tick(self) -> None:
        if self.failure is not None:
            return
        loop, station = asyncio.get_running_loop(), self.session.station
        before = station.slot
        try:
            wake_at = self.session.tick(time.monotonic())
        except Exception as error:
            self.fail(error)
            return
        if self.session.started and self._started_at is None:
            self._started_at = time.monotonic()
        self._busy = wake_at is None
        if wake_at is None:
            self.slots_closed += station.slot - before
            self.seconds = time.monotonic() - (self._started_at or 0.0)
            # After the requests just woken, so that their replies leave before the next piece of work.
            loop.call_soon(self._tick)
        elif not station.done and (self._timer is None or wake_at < self._wake_at):
            if self._timer is not None:
                self._timer.cancel()
            self._wake_at, self._timer = wake_at, loop.call_later(wake_at - time.monotonic(), self._alarm)

    def _alarm(self) -> None:
        self._timer = None
        self.pump()

    def fail(self, error: BaseException) -> None:
        """End the run. The thread that owns the service raises `failure`; waiting MSs are told why."""
        self.failure = self.failure or error
        for ms_id in list(self._waiters):
            self._wake(ms_id)

    def _wake(self, ms_id: int) -> None:
        for waiter in self._waiters.pop(ms_id, ()):
            if not waiter.done():
                waiter.set_result(None)

    def check_running(self) -> None:
        if self.failure is not None:
            cause = self.failure if isinstance(self.failure, PathalignError) else "an internal error"
            raise Refusal("run_failed", f"the run has failed: {cause}")

    async def _until(self, ms_id: int, answer: Callable[[], Turn | None]) -> Turn:
        self.pump()
        while (turn := answer()) is None:
            self.check_running()
            waiter = asyncio.get_running_loop().create_future()
            self._waiters.setdefault(ms_id, []).append(waiter)
            await waiter
        return turn

    def join(self, key: str, ms_id: int | None) -> int:
        self.check_running()
        try:
            ms_id = self.session.join(key, ms_id)
        except Refusal:
            raise
        except PathalignError as error:
            self.fail(error)
            raise Refusal("run_failed", f"the run has failed: {error}") from None
        self.pump()
        return ms_id

    async def turn(self, ms_id: int) -> Turn:
        def current() -> Turn | None:
            turn = self.session.turn(ms_id)
            return None if turn.state == "waiting" else turn

        self.session.turn(ms_id)
        try:
            return await asyncio.wait_for(self._until(ms_id, current), POLL_S)
        except TimeoutError:
            return self.session.turn(ms_id)

    async def report(self, ms_id: int, report: Report) -> Turn:
        self.check_running()
        self.session.submit(ms_id, report)
        return await self._until(ms_id, lambda: self.session.answer(ms_id))
