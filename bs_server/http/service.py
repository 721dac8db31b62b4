"""The session on an event loop: the clock, the calls that wait on it, and what they need of the lab.

HTTP and the stream both end here, so they have the same keys, deadlines and refusals.
"""

import asyncio
import hmac
import time
from collections.abc import Callable
from typing import Any, Protocol

from bs_server.http.refusals import Refusal
from bs_server.http.revisions import beyond_revision
from bs_server.http.session import Session
from bs_server.http.status import Status
from shared.arrays import Array
from shared.errors import DecodeError, PathalignError
from shared.pilots import Pilots
from shared.wire.calls import REVISION, pack_pilots
from shared.wire.messages import POLL_S, Cue, JoinReply, JoinRequest, ReceivedPilots, Report
from shared.wire.signalling import Uplink

#: A call may be this much longer than the hex of the longest report so far.
ENVELOPE_BYTES = 4096
#: While a slot closes, the replies that are ready leave this often. Those in between share a stream's message.
_BURST_S = 0.001

#: Takes the reply to a call that may be held: once, at once or later.
Deliver = Callable[[Cue | Refusal], None]


def unpacked(report: Report) -> Uplink:
    try:
        return report.unpack()
    except DecodeError as error:
        raise Refusal("bad_bits", str(error)) from None


class Lab(Protocol):
    """Emulation that the BS's process hosts, but its core never sees."""

    def received_pilots(self, ms_id: int, slot: int, pilots: Pilots) -> Array: ...

    def air_description(self, ms_id: int, with_scenario: bool) -> dict[str, Any]: ...

    def status(self, session: Session) -> Status: ...

    def report_page(self) -> bytes | None: ...


class Service:
    """All but `failure` and the counts belong to the thread of the event loop."""

    def __init__(self, session: Session, lab: Lab, join_token: str | None = None) -> None:
        self.session, self.lab, self.join_token = session, lab, join_token
        #: Of the MSs' requests and stream messages.
        self.http_bytes = {"received": 0, "sent": 0}
        #: Those that MSs have used: "http", "stream" or both.
        self.transports: set[str] = set()
        self.failure: BaseException | None = None
        #: Slots closed by this process, and on the monotonic clock when the last ended and the first began.
        self.slots_closed, self.closed_at = 0, 0.0
        self.started_at: float | None = None
        self._waiters: dict[int, list[Callable[[], None]]] = {}
        self._busy = False
        session.notify = self._wake
        self._timer: asyncio.TimerHandle | None = None
        self._wake_at = 0.0

    @property
    def longest_call(self) -> int:
        """In bytes: of a request's body, or of a line on the stream."""
        return ENVELOPE_BYTES + self.session.station.longest_report // 4

    def pump(self) -> None:
        """Have the session do what is due, once all the calls that have arrived together are taken."""
        if self._busy:
            return
        self._busy = True
        if self.session.started:
            asyncio.get_running_loop().call_soon(self._tick)
        else:
            self._tick()

    def _tick(self) -> None:
        """Move the session on, which answers the calls that wait on it, and set the next alarm."""
        if self.failure is not None:
            return
        session, station, began = self.session, self.session.station, time.monotonic()
        before = station.slot
        try:
            wake_at = session.tick(began)
            while session.answering and (now := time.monotonic()) < began + _BURST_S:
                session.tick(now)
        except Exception as error:
            self.fail(error)
            return
        if session.started and self.started_at is None:
            self.started_at = began
        self._busy = wake_at is None
        if wake_at is None:
            self.slots_closed += station.slot - before
            self.closed_at = time.monotonic()
            # After the calls just answered, so that their replies leave first: the MSs work while a slot is scored.
            asyncio.get_running_loop().call_soon(self._tick)
        elif not session.over and (self._timer is None or wake_at < self._wake_at):
            if self._timer is not None:
                self._timer.cancel()
            self._wake_at, self._timer = wake_at, asyncio.get_running_loop().call_later(wake_at - began, self._alarm)

    def _alarm(self) -> None:
        # By way of the loop's queue, so that a report which is waiting in a socket is read before its slot closes.
        self._timer = None
        asyncio.get_running_loop().call_soon(self.pump)

    def fail(self, error: BaseException) -> None:
        """End the run. The thread that owns the service raises `failure`; waiting MSs are told why."""
        self.failure = self.failure or error
        for ms_id in list(self._waiters):
            self._wake(ms_id)

    def _wake(self, ms_id: int) -> None:
        for look in self._waiters.pop(ms_id, ()):
            look()

    def _failed(self) -> Refusal:
        cause = self.failure if isinstance(self.failure, PathalignError) else "an internal error"
        return Refusal("run_failed", f"the run has failed: {cause}")

    def _attempt(self, work: Callable[..., Any], *arguments: Any) -> Any:
        """Do something for a peer. What goes wrong is its mistake, a Refusal, or else the end of the run."""
        if self.failure is None:
            try:
                return work(*arguments)
            except Refusal:
                raise
            except Exception as error:
                self.fail(error)
        raise self._failed()

    def _hold(self, ms_id: int, ready: Callable[[], Cue | None], deliver: Deliver) -> Callable[[], None]:
        """Deliver what `ready` gives, as soon as it gives anything. Returns the waiter."""

        def look() -> None:
            if (turn := ready()) is not None:
                deliver(turn)
            elif self.failure is not None:
                deliver(self._failed())
            else:
                self._waiters.setdefault(ms_id, []).append(look)

        look()
        self.pump()
        return look

    def join(self, request: JoinRequest, token: str, revision: int) -> JoinReply:
        session = self.session
        if self.join_token is not None and not hmac.compare_digest(self.join_token.encode(), token.encode()):
            raise Refusal("unauthorised", "this BS needs its join token: in X-Join-Token, or as `token` on the stream")
        if revision < REVISION and (reason := beyond_revision(session.station, revision)) is not None:
            raise Refusal(
                "client_too_old",
                f"this cell needs an MS that knows more than revision {revision} of the protocol, since {reason}. "
                f"Update pathalign at the MS; a client of your own says so with 'X-Pathalign-Protocol: {REVISION}'",
            )
        ms_id = self._attempt(session.join, request.key, request.id)
        self.pump()
        hold_s = max(session.deadline_s, session.slot_interval_s) + (session.realtime.slot_s if session.realtime else 0)
        return JoinReply(id=ms_id, slots=session.station.config.slots, reply_within_s=hold_s)

    def admit(self, ms_id: int, key: str | None, transport: str) -> None:
        """Every call below must pass here first."""
        self.session.authorise(ms_id, key)
        self.transports.add(transport)

    def turn(self, ms_id: int, deliver: Deliver) -> None:
        """The reply comes when a slot is open for the MS, or as "waiting" after POLL_S."""

        def opened() -> Cue | None:
            turn = self.session.turn(ms_id)
            return None if turn.state == "waiting" else turn

        def expire() -> None:
            if look in self._waiters.get(ms_id, ()):
                self._waiters[ms_id].remove(look)
                deliver(self.session.turn(ms_id))

        look = self._hold(ms_id, opened, deliver)
        if self._waiters.get(ms_id):
            asyncio.get_running_loop().call_later(POLL_S, expire)

    def report(self, ms_id: int, slot: int, uplink: Uplink, deliver: Deliver) -> None:
        """The reply comes when the slot has closed."""
        self._attempt(self.session.submit, ms_id, slot, uplink, time.monotonic())
        self._hold(ms_id, lambda: self.session.answer(ms_id), deliver)

    def pilots(self, ms_id: int, slot: int) -> ReceivedPilots:
        self.session.check_slot(ms_id, slot)
        received = self._attempt(lambda: self.lab.received_pilots(ms_id, slot, self.session.station.pilots(ms_id)))
        return pack_pilots(slot, received[0])

    def pilots_for(self, ms_id: int, turn: Cue) -> ReceivedPilots | None:
        """Those of a turn, if its slot is still open and the MS is going to need them."""
        try:
            self.session.check_slot(ms_id, turn.slot)
            mobile = self.session.station.mobiles[ms_id]
            needed = mobile.half.pilots_every_slot or (turn.downlink and mobile.standing.report_parts)
            return self.pilots(ms_id, turn.slot) if turn.state == "open" and needed else None
        except Refusal:
            return None

    def air_description(self, ms_id: int, revision: int) -> dict[str, Any]:
        """Only an MS of this revision can read the scenario. Any other is left to fetch its pilots."""
        return self.lab.air_description(ms_id, with_scenario=revision == REVISION)
