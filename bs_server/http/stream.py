"""The BS's end of a stream: one WebSocket that carries the calls of any number of MSs, as lines of JSON."""

import asyncio
import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, cast

from pydantic import ValidationError
from uvicorn.server import ServerState
from websockets.frames import CloseCode
from websockets.http11 import Request
from websockets.protocol import State
from websockets.server import ServerProtocol

from bs_server.http.hosts import Hosts
from bs_server.http.service import Service
from bs_server.http.session import Refusal
from shared.wire.calls import MOST_MESSAGE_BYTES, REVISION, STREAM, Call, Lines, Reply
from shared.wire.messages import JoinRequest, Problem, Turn


def malformed(errors: Sequence[Any]) -> Refusal:
    """Names pydantic's first errors. The input is not echoed: it may be NaN, or text that cannot be encoded."""
    causes = [": ".join(filter(None, [".".join(map(str, each["loc"])), each["msg"]])) for each in errors[:5]]
    return Refusal("bad_request", "; ".join(causes).encode(errors="replace").decode())


def _tag_of(line: bytes) -> int | None:
    """Of a call that is refused unread."""
    with suppress(ValueError, TypeError, KeyError, RecursionError):
        if type(tag := json.loads(line)["tag"]) is int:
            return tag
    return None


class Stream(asyncio.Protocol):
    """Uvicorn hands it a connection that asks for a WebSocket.

    It works in the event loop's callbacks: ASGI's queue and tasks would cost more than the calls themselves.
    Replies leave in the order in which they are ready, and those that are ready together share a message.
    """

    def __init__(self, service: Service, hosts: Hosts, server_state: ServerState, **of_uvicorn: Any) -> None:
        self._service, self._hosts, self._open = service, hosts, cast(set[Any], server_state.connections)
        self._protocol, self._lines = ServerProtocol(max_size=MOST_MESSAGE_BYTES), Lines()
        self._outbox: list[str] = []

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport, self._loop = cast(asyncio.Transport, transport), asyncio.get_running_loop()
        self._open.add(self)

    def connection_lost(self, error: Exception | None) -> None:
        self._open.discard(self)

    def pause_writing(self) -> None:
        """A peer that does not read its replies is not read from either."""
        self._transport.pause_reading()

    def resume_writing(self) -> None:
        self._transport.resume_reading()

    def shutdown(self) -> None:
        """Uvicorn calls it on each of its open connections when it stops."""
        self._send_replies()
        if self._protocol.state is State.OPEN:
            self._protocol.send_close(CloseCode.GOING_AWAY)
        self._write()
        self._transport.close()

    def data_received(self, data: bytes) -> None:
        self._service.http_bytes["received"] += len(data)
        self._protocol.receive_data(data)
        for event in self._protocol.events_received():
            if isinstance(event, Request):
                self._shake_hands(event)
            else:
                for line in self._lines.completed_by(event):
                    self._take(line)
        self._write()

    def _shake_hands(self, request: Request) -> None:
        host, origin = (", ".join(request.headers.get_all(name)) or None for name in ("host", "origin"))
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
            if not data:
                self._transport.close()
            elif not self._transport.is_closing():
                self._service.http_bytes["sent"] += len(data)
                self._transport.write(data)

    def _send_replies(self) -> None:
        """If the peer has gone they are dropped. It sends its calls again on a new stream."""
        if self._outbox and self._protocol.state is State.OPEN:
            self._protocol.send_text("\n".join(self._outbox).encode())
            self._write()
        self._outbox = []

    def _reply(self, tag: int | None, **fields: Any) -> None:
        if not self._outbox:
            self._loop.call_soon(self._send_replies)
        reply = Reply(tag=tag, **fields)
        self._outbox.append(reply.model_dump_json(include=reply.model_fields_set))

    def _take(self, line: bytes) -> None:
        try:
            if len(line) > (limit := self._service.longest_call):
                raise Refusal("too_large", f"the call is longer than the limit of {limit} bytes")
            self._answer(Call.model_validate_json(line))
        except ValidationError as error:
            self._reply(_tag_of(line), refusal=malformed(error.errors()).problem)
        except Refusal as refusal:
            self._reply(_tag_of(line), refusal=refusal.problem)

    def _answer(self, call: Call) -> None:
        service, tag, ms_id = self._service, call.tag, call.id
        if call.route == "join":
            self._reply(tag, seat=service.join(JoinRequest(key=call.key, id=ms_id), call.token or "", REVISION))
            return
        if ms_id is None:
            raise Refusal("bad_request", f"id: the route {call.route} needs it")
        service.admit(ms_id, call.key, "stream")

        def deliver(outcome: Turn | Refusal) -> None:
            if isinstance(outcome, Refusal):
                self._reply(tag, refusal=outcome.problem)
            elif call.with_pilots and (pilots := service.pilots_for(ms_id, outcome)) is not None:
                self._reply(tag, turn=outcome, pilots=pilots)
            else:
                self._reply(tag, turn=outcome)

        if call.route == "reports" and call.report is not None:
            service.report(ms_id, call.report, deliver)
        elif call.route == "turn":
            service.turn(ms_id, deliver)
        elif call.route == "pilots" and call.slot is not None:
            self._reply(tag, pilots=service.pilots(ms_id, call.slot))
        elif call.route == "model":
            self._reply(tag, model=service.air_description(ms_id, REVISION))
        else:
            needed = "report" if call.route == "reports" else "slot"
            raise Refusal("bad_request", f"{needed}: the route {call.route} needs it")
