"""ASGI middleware in front of the routes: refuses oversized bodies, and counts the MSs' HTTP bytes."""

from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from bs_server.http.service import Service
from bs_server.http.session import Refusal
from shared.wire.messages import API

#: A body may be this much longer than the hex of the longest report so far.
ENVELOPE_BYTES = 4096
_COUNTED = (f"{API}/join", f"{API}/ms/", f"{API}/air/")


def problem(refusal: Refusal) -> JSONResponse:
    headers = {"www-authenticate": "Bearer"} if refusal.status == 401 else None
    return JSONResponse({"error": refusal.error, "detail": str(refusal)}, refusal.status, headers)


def _header_bytes(headers: list[tuple[bytes, bytes]]) -> int:
    return sum(len(name) + len(value) + len(": \r\n") for name, value in headers) + len("\r\n")


class BodyLimit:
    def __init__(self, app: ASGIApp, service: Service) -> None:
        self._app, self._service = app, service

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or not scope["path"].startswith(_COUNTED):
            await self._app(scope, receive, send)
            return
        counts = self._service.http_bytes
        limit = ENVELOPE_BYTES + self._service.session.station.longest_report // 4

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
        unread: list[Message] = [{"type": "http.request", "body": body}]

        async def replayed() -> Message:
            return unread.pop() if unread else await receive()

        await self._app(scope, replayed, counted_send)
