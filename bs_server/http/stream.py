"""The BS's end of a stream: one WebSocket that carries the calls of any number of MSs."""

import asyncio
import json
import re
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from typing import Any, cast

from pydantic import ValidationError
from uvicorn.server import ServerState
from websockets.frames import CloseCode
from websockets.http11 import Request
from websockets.protocol import State
from websockets.server import ServerProtocol
from websockets.typing import Subprotocol

from bs_server.http.hosts import Hosts
from bs_server.http.refusals import Refusal, malformed
from bs_server.http.service import Service, unpacked
from shared.errors import DecodeError
from shared.wire.calls import (
    MOST_LINES,
    MOST_MESSAGE_BYTES,
    REVISION_HEADER,
    STREAM,
    Answer,
    Call,
    Messages,
    Packer,
    Reply,
    lines_of,
)
from shared.wire.compact import SUBPROTOCOL, pack_cue, read_answers
from shared.wire.messages import Cue, JoinRequest, Problem, Turn

#: The stream is closed after this many calls in a row that cannot be read.
MOST_UNREADABLE = 64
#: A stream takes calls, or makes replies, for this long at a time. Then the others have their turn.
_SLICE_S = 0.005
#: A peer has this long to read why its stream is closed.
_LINGER_S = 2.0
_TAG = re.compile(rb'"tag"\s{0,9}:\s{0,9}(-?\d{1,18})\s{0,9}[,}]')

#: A tag, and what makes the other fields of its reply. A `Cue` is a turn that leaves in the compact form.
_Owed = tuple[int | None, Cue | Callable[[], dict[str, Any]]]


def _tag_of(line: bytes, limit: int) -> int | None:
    """Of a call that is refused unread. One that is longer than the limit is only searched."""
    if len(line) > limit:
        return int(found[1]) if (found := _TAG.search(line)) else None
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        if type(tag := json.loads(line)["tag"]) is int:
            return tag
    return None


def _compact_if_offered(protocol: ServerProtocol, offered: Any) -> Subprotocol | None:
    return Subprotocol(SUBPROTOCOL) if SUBPROTOCOL in offered else None


class Stream(asyncio.Protocol):
    """Uvicorn hands it a connection that asks for a WebSocket.

    It works in the event loop's callbacks: ASGI's queue and tasks would cost more than the calls themselves.
    Replies leave in the order in which they are ready, and those that are ready together share a message.

    A reply is made only when it can be written, so one that waits takes next to no memory. The stream can therefore
    go on reading from a peer that is busy writing, and stops only when it owes more replies than MSs can need.
    """

    def __init__(self, service: Service, hosts: Hosts, server_state: ServerState, **of_uvicorn: Any) -> None:
        self._service, self._hosts, self._open = service, hosts, cast(set[Any], server_state.connections)
        self._protocol = ServerProtocol(max_size=MOST_MESSAGE_BYTES, select_subprotocol=_compact_if_offered)
        self._messages = Messages()
        #: The calls of each message that have not been taken yet.
        self._inbox: deque[Iterator[bytes | Answer]] = deque()
        self._outbox: deque[_Owed] = deque()
        #: Calls that have been taken, and whose replies have not left.
        self._owed, self._most_owed = 0, MOST_LINES + len(service.session.seats)
        self._unreadable = 0
        self._writable = self._reading = True
        self._scheduled = self._ending = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport, self._loop = cast(asyncio.Transport, transport), asyncio.get_running_loop()
        self._open.add(self)

    def connection_lost(self, error: Exception | None) -> None:
        self._open.discard(self)
        self._ending = True

    def pause_writing(self) -> None:
        self._writable = False

    def resume_writing(self) -> None:
        self._writable = True
        self._schedule()

    def shutdown(self) -> None:
        """Uvicorn calls it on each of its open connections when it stops."""
        while self._outbox and self._writable and not self._ending:
            self._send_replies()
        if self._protocol.state is State.OPEN:
            self._protocol.send_close(CloseCode.GOING_AWAY)
        self._write()
        self._transport.close()

    def data_received(self, data: bytes) -> None:
        self._service.http_bytes["received"] += len(data)
        if self._ending:
            return
        self._protocol.receive_data(data)
        for event in self._protocol.events_received():
            if isinstance(event, Request):
                self._shake_hands(event)
            elif (message := self._messages.completed_by(event)) is not None:
                compact = self._messages.binary and self._protocol.subprotocol is not None
                self._inbox.append(self._calls_of(message, compact))
        self._take_calls()
        self._write()
        self._go_on()

    def _shake_hands(self, request: Request) -> None:
        host, origin = (", ".join(request.headers.get_all(name)) or None for name in ("host", "origin"))
        stated = "".join(request.headers.get_all(REVISION_HEADER))
        self._revision = int(stated) if re.fullmatch("[0-9]{1,4}", stated) else 2
        try:
            self._hosts.check(host, origin)
        except Refusal as refusal:
            response = self._protocol.reject(refusal.status, refusal.problem.model_dump_json())
        else:
            elsewhere = Problem(error="bad_request", detail=f"the stream is at {STREAM}").model_dump_json()
            here = request.path.partition("?")[0] == STREAM
            response = self._protocol.accept(request) if here else self._protocol.reject(404, elsewhere)
        self._protocol.send_response(response)

    def _write(self) -> None:
        for data in self._protocol.data_to_send():
            if self._ending or self._transport.is_closing():
                return
            if data:
                self._service.http_bytes["sent"] += len(data)
                self._transport.write(data)
            else:
                # To close with unread input would reset the connection, and the peer might never learn the code.
                self._ending = True
                self._transport.write_eof()
                self._loop.call_later(_LINGER_S, self._transport.abort)

    def _close(self, code: CloseCode, reason: str) -> None:
        self._protocol.fail(code, reason[:120])
        self._write()

    def _schedule(self) -> None:
        if not self._scheduled:
            self._scheduled = True
            self._loop.call_soon(self._work)

    def _work(self) -> None:
        self._scheduled = False
        self._send_replies()
        self._take_calls()
        self._go_on()

    def _go_on(self) -> None:
        """Come back for what is left, and read on only if nothing piles up: neither calls nor the pongs of pings."""
        if self._ending:
            self._inbox.clear()
            self._outbox.clear()
        if (self._outbox and self._writable) or (self._inbox and self._owed < self._most_owed):
            self._schedule()
        reading = not self._inbox and (self._writable or self._transport.get_write_buffer_size() < MOST_MESSAGE_BYTES)
        if reading != self._reading and not self._transport.is_closing():
            self._reading = reading
            (self._transport.resume_reading if reading else self._transport.pause_reading)()

    def _calls_of(self, message: bytes, compact: bool) -> Iterator[bytes | Answer]:
        if compact:
            try:
                yield from read_answers(message, 8 * self._service.longest_call)
            except DecodeError as error:
                self._close(CloseCode.INVALID_DATA, str(error))
        elif max(message.count(b"\n"), message.count(b"\r")) > MOST_LINES:
            self._close(CloseCode.MESSAGE_TOO_BIG, f"a message may have {MOST_LINES} lines at most")
        else:
            yield from lines_of(message)

    def _take_calls(self) -> None:
        until = time.monotonic() + _SLICE_S
        while self._inbox and self._owed < self._most_owed and not self._ending and time.monotonic() < until:
            if (call := next(self._inbox[0], None)) is None:
                self._inbox.popleft()
                continue
            self._owed += 1
            if isinstance(call, Answer):
                self._take_answer(call)
            else:
                self._take_line(call)

    def _send_replies(self) -> None:
        """If the peer has gone they are dropped. It sends its calls again on a new stream."""
        if self._protocol.state is not State.OPEN:
            self._outbox.clear()
            return
        lines, records = Packer(b"\n", self._protocol.send_text), Packer(b"", self._protocol.send_binary)
        until = time.monotonic() + _SLICE_S
        while self._outbox and self._writable and time.monotonic() < until:
            tag, outcome = self._outbox.popleft()
            self._owed -= 1
            if isinstance(outcome, Cue):
                records.add(pack_cue(tag or 0, outcome))
                continue
            try:
                reply = Reply(tag=tag, **outcome())
            except Refusal as refusal:
                reply = Reply(tag=tag, refusal=refusal.problem)
            lines.add(reply.model_dump_json(include=reply.model_fields_set).encode())
        records.flush()
        lines.flush()
        self._write()

    def _reply(self, tag: int | None, outcome: Cue | Refusal | Callable[[], dict[str, Any]]) -> None:
        self._outbox.append((tag, partial(dict, refusal=outcome.problem) if isinstance(outcome, Refusal) else outcome))
        self._schedule()

    def _take_answer(self, answer: Answer) -> None:
        try:
            self._service.admit(answer.id, answer.key, "stream")
            self._service.report(answer.id, answer.slot, answer.uplink, partial(self._reply, answer.tag))
        except Refusal as refusal:
            self._reply(answer.tag, refusal)

    def _take_line(self, line: bytes) -> None:
        limit = self._service.longest_call
        try:
            if len(line) > limit:
                raise Refusal("too_large", f"the call is longer than the limit of {limit} bytes")
            call = Call.model_validate_json(line)
            self._unreadable = 0
            self._answer(call)
        except (ValidationError, Refusal) as error:
            refusal = error if isinstance(error, Refusal) else malformed(error.errors())
            self._reply(_tag_of(line, limit), refusal)
            self._unreadable += 1
            if self._unreadable >= MOST_UNREADABLE:
                self._send_replies()
                self._close(CloseCode.POLICY_VIOLATION, f"{MOST_UNREADABLE} calls in a row could not be read")

    def _answer(self, call: Call) -> None:
        service, tag, ms_id, slot = self._service, call.tag, call.id, call.slot
        if call.route == "join":
            seat = service.join(JoinRequest(key=call.key, id=ms_id), call.token or "", self._revision)
            self._reply(tag, lambda: {"seat": seat})
            return
        if ms_id is None:
            raise Refusal("bad_request", f"id: the route {call.route} needs it")
        service.admit(ms_id, call.key, "stream")
        with_pilots = call.with_pilots

        def turn(cue: Cue) -> dict[str, Any]:
            pilots = service.pilots_for(ms_id, cue) if with_pilots else None
            return {"turn": Turn.of(cue)} | ({} if pilots is None else {"pilots": pilots})

        def deliver(outcome: Cue | Refusal) -> None:
            self._reply(tag, outcome if isinstance(outcome, Refusal) else partial(turn, outcome))

        if call.route == "reports" and call.report is not None:
            service.report(ms_id, call.report.slot, unpacked(call.report), deliver)
        elif call.route == "turn":
            service.turn(ms_id, deliver)
        elif call.route == "pilots" and slot is not None:
            self._reply(tag, lambda: {"pilots": service.pilots(ms_id, slot)})
        elif call.route == "model":
            self._reply(tag, lambda: {"model": service.air_description(ms_id, self._revision)})
        else:
            needed = "report" if call.route == "reports" else "slot"
            raise Refusal("bad_request", f"{needed}: the route {call.route} needs it")
