"""Keeps the calls of a process's MSs under way, through restarts of the BS and of a proxy before it."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from ms_client.transports.carrier import Carrier
from shared.errors import RunError
from shared.wire.calls import Answer, Call, Cued, Reply
from shared.wire.messages import POLL_S

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.05, 0.5
#: A connection whose reply is overdue is made anew after this long, since the BS's machine may have been restarted.
_OVERDUE_S = 30.0
#: Even with no wait, the BS has this long to reply.
_LEAST_S = 1.0
#: No wait is longer, since on Windows Ctrl-C does not end one.
_BLINK_S = 0.25
_MOST_CHORES = 1024

Chore = Callable[[], None]


class Lost(RunError):
    """The BS is out of reach, for all MSs of the process."""


@dataclass(frozen=True)
class Patience:
    #: How long to keep trying a BS that cannot be reached, or whose reply is overdue.
    wait_s: float = 60.0
    #: False for an MS that its BS has started: once the connection is lost, that BS is gone for good.
    reconnects: bool = True


class Client:
    """Every call may be repeated, so after any trouble all that have no reply yet are sent again."""

    def __init__(
        self, carrier: Carrier, url: str, patience: Patience, say: Callable[[str], None] = lambda text: None
    ) -> None:
        self._carrier, self._url, self._patience, self._say = carrier, url, patience, say
        #: Whether the BS has ever replied.
        self._reached = False
        #: How long the BS may hold a call by right. It says so when an MS joins.
        self._hold_s = 0.0
        #: Work for when no reply is waiting. The oldest is dropped where there is never time.
        self.chores: deque[Chore] = deque(maxlen=_MOST_CHORES)
        self._unsent: list[Call | Answer] = []
        #: By tag, oldest first, each with the time at which it was sent.
        self._under_way: dict[int, tuple[Call | Answer, float]] = {}
        self._replies: dict[int, Reply | Cued] = {}
        self._give_up_at: float | None = None
        self._pause_s = _FIRST_PAUSE_S

    def post(self, call: Call | Answer) -> None:
        """It leaves, with all others posted, when a reply is next waited for. A tag has one call at a time."""
        self._unsent.append(call)

    def next_reply(self, within_s: float = _BLINK_S) -> Reply | Cued | None:
        """The reply to any call, or None if none comes soon. Then a chore is done, if there is one."""
        if not self._replies:
            self._exchange(0.0 if self.chores else within_s)
        if not self._replies and self.chores:
            self.chores.popleft()()
        return self._replies.pop(next(iter(self._replies))) if self._replies else None

    def call(self, call: Call) -> Reply | Cued:
        """Wait for the reply to this one. Others are kept for `next_reply`."""
        self.post(call)
        while call.tag not in self._replies:
            self._exchange(_BLINK_S)
        return self._replies.pop(call.tag)

    def _exchange(self, within_s: float) -> None:
        now = time.monotonic()
        left_s = self._patience.wait_s if self._give_up_at is None else self._give_up_at - now
        grace_s = min(max(left_s, _LEAST_S), _OVERDUE_S) if self._patience.reconnects else self._patience.wait_s
        calls, self._unsent = self._unsent, []
        for call in calls:
            self._under_way[call.tag] = call, now
        if not self._under_way:
            time.sleep(within_s)
            return
        due_at = next(iter(self._under_way.values()))[1] + self._hold_s
        try:
            if calls:
                self._carrier.send(calls, grace_s)
            replies = self._carrier.receive(within_s)
            if not replies and time.monotonic() > due_at + grace_s:
                raise TimeoutError("timed out")
        except OSError as error:
            self._start_over(error, due_at if isinstance(error, TimeoutError) else now)
            return
        for reply in replies:
            if reply.tag is None or self._under_way.pop(reply.tag, None) is None:
                raise RunError(f"the BS at {self._url} replied to no call: {reply!r:.300}")
            if isinstance(reply, Reply) and reply.seat is not None:
                self._hold_s = reply.seat.reply_within_s + POLL_S
            self._replies[reply.tag] = reply
            if self._reached and self._give_up_at is not None:
                self._say(f"Regained the BS at {self._url}")
            self._reached, self._give_up_at, self._pause_s = True, None, _FIRST_PAUSE_S

    def _start_over(self, error: OSError, since: float) -> None:
        self._carrier.close()
        cause, wait_s = error.strerror or str(error), self._patience.wait_s
        if not self._patience.reconnects:
            raise Lost(f"lost the BS at {self._url}: {cause}") from None
        if self._give_up_at is None:
            self._give_up_at = min(since, time.monotonic()) + wait_s
            self._say(f"{'Lost' if self._reached else 'Waiting for'} the BS at {self._url}: {cause}")
        if time.monotonic() >= self._give_up_at:
            raise Lost(f"no answer from the BS at {self._url} in {wait_s:g} s: {cause}") from None
        time.sleep(self._pause_s)
        self._pause_s = min(2 * self._pause_s, _LONGEST_PAUSE_S)
        self._unsent, self._under_way = [call for call, _ in self._under_way.values()], {}
