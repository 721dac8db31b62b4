"""Uvicorn's HTTP connection, with a limit on a request's head, and with the body of a request that asks for HTTP/2."""

from typing import Any

import httptools
from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol

from shared.wire.messages import Problem

#: The request line with the headers may be this long, and so may whatever else is not the body.
MOST_HEAD_BYTES = 64 << 10
#: The parser keeps all of a header that it is fed, so it is fed this much at a time.
_PIECE_BYTES = 8 << 10
_TOO_LONG = Problem(
    error="too_large", detail=f"the request's headers are longer than the limit of {MOST_HEAD_BYTES} bytes"
).model_dump_json()


class Connection(HttpToolsProtocol):
    """The parser skips the body of any request with `Upgrade`, which Java's client sends by default.

    So unless it asks for a WebSocket, the request is parsed again without that header.
    """

    _head_bytes = 0
    _declined = False

    def data_received(self, data: bytes) -> None:
        for start in range(0, len(data), _PIECE_BYTES):
            if self.transport.is_closing():
                return
            piece = data[start : start + _PIECE_BYTES]
            self._head_bytes += len(piece)
            super().data_received(piece)
            if self._head_bytes > MOST_HEAD_BYTES:
                head = f"HTTP/1.1 413 Content Too Large\r\ncontent-length: {len(_TOO_LONG)}\r\nconnection: close\r\n"
                self.transport.write(f"{head}content-type: application/json\r\n\r\n{_TOO_LONG}".encode())
                self.transport.close()

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self.parser = _Parser(self)  # type: ignore[assignment]

    def on_headers_complete(self) -> None:
        self._head_bytes, names = 0, dict(self.headers)
        self._declined = self.parser.should_upgrade() and names.get(b"upgrade", b"websocket").lower() != b"websocket"
        if not self._declined:
            super().on_headers_complete()

    def on_body(self, body: bytes) -> None:
        self._head_bytes = 0
        super().on_body(body)

    def on_message_complete(self) -> None:
        if not self._declined:
            super().on_message_complete()

    def declined_head(self) -> bytes | None:
        """The head that was just parsed without its `Upgrade`, if that is declined."""
        if not self._declined:
            return None
        line = b"%s %s HTTP/%s" % (self.parser.get_method(), self.url, self.parser.get_http_version().encode())
        return b"\r\n".join([line, *(b"%s: %s" % each for each in self.headers if each[0] != b"upgrade"), b"", b""])


class _Parser:
    """Stands in for a connection's parser, and starts a new one after a declined upgrade."""

    def __init__(self, connection: Connection) -> None:
        self._connection, self._parser = connection, connection.parser

    def __getattr__(self, name: str) -> Any:
        return getattr(self._parser, name)

    def feed_data(self, data: bytes) -> None:
        while data:
            try:
                self._parser.feed_data(data)
                return
            except httptools.HttpParserUpgrade as upgrade:
                if (head := self._connection.declined_head()) is None:
                    raise
                self._parser, data = httptools.HttpRequestParser(self._connection), head + data[upgrade.args[0] :]
