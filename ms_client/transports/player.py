"""An MS's part in the session: join, then answer each slot. One thread plays any number of MSs, on either carrier."""

import secrets
import time
from collections import deque
from collections.abc import Callable, Generator, Iterator
from functools import partial
from typing import Any, TypeVar

from ms_client.core import MobileStation
from ms_client.transports.client import Client, Lost
from shared.arrays import Array
from shared.errors import DecodeError, InputError, RunError
from shared.wire.calls import Answer, Call, Cued, Reply, Route, unpack_pilots
from shared.wire.messages import Cue, Problem, Turn

T = TypeVar("T")
#: Yields a call and is sent its reply, or yields None to be left alone for a moment. Only an `Answer` may get a `Cued`.
Script = Generator[Call | Answer | None, Any, T]
_PAUSE_S = 0.1
_REMEMBERED_SLOTS = 8


class Refused(RunError):
    """The BS refused a call."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(f"the BS refused: {problem.detail}")
        self.error = problem.error


def _granted(reply: Reply, field: T | None) -> T:
    """The field of a reply that its route gives."""
    if field is None:
        raise Refused(reply.refusal or Problem(error="bad_reply", detail="its reply does not fit the call"))
    return field


class Player:
    """One MS. `tag` tells its calls from those of the others on `client`."""

    def __init__(self, client: Client, tag: int) -> None:
        self.client, self._tag, self._key = client, tag, secrets.token_urlsafe(24)
        self.id: int | None = None

    def _call(self, route: Route, **fields: Any) -> Call:
        return Call(tag=self._tag, route=route, key=self._key, id=self.id, **fields)

    def join(self, ms_id: int | None, token: str | None) -> Script[int]:
        """Take a seat. While the BS finds out whether that seat's last holder is gone, keep asking."""
        self.id = ms_id
        while (reply := (yield self._call("join", token=token))).refusal and reply.refusal.error == "claim_pending":
            yield None
        if reply.refusal is not None and reply.refusal.error == "unknown_id":
            raise InputError(str(Refused(reply.refusal)))
        self.id = _granted(reply, reply.seat).id
        return self.id

    def describe_air(self) -> Script[dict[str, Any]]:
        """What the lab needs to make this MS's received pilots beside it."""
        reply = yield self._call("model")
        return _granted(reply, reply.model)

    def play(self, station: MobileStation, hear: Callable[[int], Array] | None) -> Script[None]:
        """Answer every slot until the run is over for this MS. `hear` gives a slot's y; without it the BS does."""
        # A BS whose host lost the end of its journal asks for recent slots again, and gets the same reports.
        recent: dict[int, tuple[Cue, Answer]] = {}
        ask_turn = self._call("turn", with_pilots=hear is None)
        call: Call | Answer = ask_turn
        next_slot = 0
        assert self.id is not None
        while True:
            reply, call = (yield call), ask_turn
            try:
                cue = reply.cue if isinstance(reply, Cued) else _granted(reply, reply.turn).unpack()
                if cue.state == "done":
                    return
                if cue.state == "waiting":
                    continue
                if cue.slot not in recent or Turn.of(recent[cue.slot][0]) != Turn.of(cue):
                    receive = partial(hear or partial(self._fetch_pilots, reply), cue.slot)
                    if hear is not None and cue.slot - next_slot <= _REMEMBERED_SLOTS:
                        # An MS that was a little late still has the pilots of the slots that it was not asked in.
                        for slot in range(next_slot, cue.slot):
                            station.step(slot, None, partial(hear, slot))
                    next_slot = cue.slot + 1
                    uplink = station.step(cue.slot, cue.downlink, receive)
                    recent[cue.slot] = cue, Answer(self._tag, self.id, self._key, cue.slot, uplink, hear is None)
                call = recent[cue.slot][1]
                if len(recent) > _REMEMBERED_SLOTS:
                    del recent[next(iter(recent))]
            except Refused as refusal:
                if refusal.error not in ("stale_slot", "early_slot"):
                    raise
            except DecodeError as error:
                raise RunError(f"MS {self.id} cannot read what the BS sent: {error}") from None

    def _fetch_pilots(self, reply: Any, slot: int) -> Array:
        if reply.pilots is None:
            reply = self.client.call(self._call("pilots", slot=slot))
        return unpack_pilots(_granted(reply, reply.pilots))


def drive(client: Client, scripts: list[Script[None]]) -> Iterator[Exception]:
    """Run the scripts, whose tags are their places, to their ends. Gives the error of each one that fails."""
    playing = dict(enumerate(scripts))
    resting = deque((0.0, tag) for tag in playing)
    while playing:
        reply: Any = None
        tag: Any
        if resting and resting[0][0] <= time.monotonic():
            tag = resting.popleft()[1]
        elif (reply := client.next_reply(_PAUSE_S)) is None:
            continue
        else:
            tag = reply.tag
        try:
            call = playing[tag].send(reply)
        except StopIteration:
            del playing[tag]
        except Lost:
            raise
        except Exception as error:
            del playing[tag]
            yield error
        else:
            if call is None:
                resting.append((time.monotonic() + _PAUSE_S, tag))
            else:
                client.post(call)
