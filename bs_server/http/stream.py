"""The BS's end of a stream: one WebSocket that carries the calls of any number of MSs, as lines of JSON."""

import asyncio
import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from pydantic import ValidationError
from starlette.types import Receive, Send

from bs_server.http.service import Service
from bs_server.http.session import Refusal
from shared.wire.calls import REVISION, Call, Reply
from shared.wire.messages import JoinRequest, Turn

#: Of a WebSocket frame of up to 64 KiB. A client adds a mask of 4 more.
_FRAME_BYTES = 4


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


class Stream:
    """Replies leave in the order in which they are ready, and those that are ready together share a message."""

    def __init__(self, service: Service, send: Send) -> None:
        self._service, self._send = service, send
        self._outbox: list[str] = []
        self._filled = asyncio.Event()

    async def serve(self, receive: Receive) -> None:
        await receive()
        await self._send({"type": "websocket.accept"})
        writer = asyncio.create_task(self._write())
        try:
            while (message := await receive())["type"] == "websocket.receive":
                data = message.get("bytes") or (message.get("text") or "").encode()
                self._service.http_bytes["received"] += _FRAME_BYTES + 4 + len(data)
                for line in data.splitlines():
                    self._take(line)
                # Here too, so that a peer which does not read its replies is not read from either.
                await self._flush()
        finally:
            writer.cancel()

    async def _write(self) -> None:
        while await self._filled.wait():
            await self._flush()

    async def _flush(self) -> None:
        self._filled.clear()
        if self._outbox:
            text, self._outbox = "\n".join(self._outbox), []
            self._service.http_bytes["sent"] += _FRAME_BYTES + len(text)
            # If the peer has gone, it sends its calls again on a new stream.
            with suppress(OSError):
                await self._send({"type": "websocket.send", "text": text})

    def _reply(self, tag: int | None, **fields: Any) -> None:
        reply = Reply(tag=tag, **fields)
        self._outbox.append(reply.model_dump_json(include=reply.model_fields_set))
        self._filled.set()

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
