"""What every request meets before the routes: the check of its host, the limit on its body, and a short cut."""

import asyncio
import re
from collections.abc import Callable, Mapping

from pydantic import ValidationError
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bs_server.http.hosts import Hosts
from bs_server.http.refusals import Refusal
from bs_server.http.service import Deliver, Service, unpacked
from shared.wire.messages import API, Cue, Report, Turn

_OF_AN_MS = (f"{API}/join", f"{API}/ms/", f"{API}/air/")
_REPORTS = re.compile(API + "/ms/([0-9]{1,9})/reports")
_JSON = "application/json"


def problem(refusal: Refusal) -> Response:
    headers = {"www-authenticate": "Bearer"} if refusal.status == 401 else None
    return Response(refusal.problem.model_dump_json(), refusal.status, headers, _JSON)


def bearer_key(headers: Mapping[str, str]) -> str | None:
    scheme, _, key = headers.get("authorization", "").partition(" ")
    return key if scheme.lower() == "bearer" else None


async def held(start: Callable[[Deliver], None]) -> Turn:
    """Wait for the reply to a call that the service may hold."""
    reply: asyncio.Future[Cue | Refusal] = asyncio.get_running_loop().create_future()
    start(lambda outcome: None if reply.done() else reply.set_result(outcome))
    if isinstance(outcome := await reply, Refusal):
        raise outcome
    return Turn.of(outcome)


def _header_bytes(headers: list[tuple[bytes, bytes]]) -> int:
    return sum(len(name) + len(value) + len(": \r\n") for name, value in headers) + len("\r\n")


class Front:
    """An ASGI app around FastAPI's `routes`. It also counts the MSs' bytes.

    A well-formed report goes straight to the service, since routing it would cost more than all else that the BS
    does with it. A malformed one goes on to its route, which says what is wrong with it.
    """

    def __init__(self, routes: ASGIApp, service: Service, hosts: Hosts) -> None:
        self._routes, self._service, self._hosts = routes, service, hosts

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        headers = {name.decode("latin-1"): value.decode("latin-1") for name, value in scope["headers"]}
        try:
            self._hosts.check(headers.get("host"), headers.get("origin"))
        except Refusal as refusal:
            await problem(refusal)(scope, receive, send)
            return
        if scope["path"].startswith(_OF_AN_MS):
            await self._serve_ms(scope, headers, receive, send)
        else:
            await self._routes(scope, receive, send)

    async def _serve_ms(self, scope: Scope, headers: dict[str, str], receive: Receive, send: Send) -> None:
        counts, limit = self._service.http_bytes, self._service.longest_call

        async def counted_send(message: Message) -> None:
            if message["type"] == "http.response.start":
                counts["sent"] += len("HTTP/1.1 200 OK\r\n") + _header_bytes(message.get("headers", []))
            counts["sent"] += len(message.get("body", b""))
            await send(message)

        body, more = b"", True
        while more:
            message = await receive()
            if message["type"] == "http.disconnect":
                return
            body += message.get("body", b"")
            more = message.get("more_body", False)
            if len(body) > limit:
                refusal = Refusal("too_large", f"the request body is longer than the limit of {limit} bytes")
                await problem(refusal)(scope, receive, counted_send)
                return
        line = f"{scope['method']} {scope['path']} HTTP/1.1\r\n"
        counts["received"] += len(line) + _header_bytes(scope["headers"]) + len(body)
        if (response := await self._answer_report(scope, headers, body)) is not None:
            await response(scope, receive, counted_send)
            return
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replayed() -> Message:
            return unread.pop() if unread else await receive()

        await self._routes(scope, replayed, counted_send)

    async def _answer_report(self, scope: Scope, headers: dict[str, str], body: bytes) -> Response | None:
        """None for anything but a well-formed report."""
        path = _REPORTS.fullmatch(scope["path"])
        if path is None or scope["method"] != "POST" or headers.get("content-type") != _JSON:
            return None
        service, ms_id = self._service, int(path[1])
        try:
            report = Report.model_validate_json(body)
            service.admit(ms_id, bearer_key(headers), "http")
            turn = await held(lambda deliver: service.report(ms_id, report.slot, unpacked(report), deliver))
        except ValidationError:
            return None
        except Refusal as refusal:
            return problem(refusal)
        return Response(turn.model_dump_json(), media_type=_JSON)
