"""The carrier that makes an HTTP request of each call, on one kept-alive connection for each MS.

It writes its requests itself and reads the responses with httptools. A general client takes several times longer
over a request than a dumb MS takes over its slot.
"""

import json
import selectors

import httptools
from pydantic import ValidationError

from ms_client.transports.carrier import Address, Socket
from shared.wire.calls import REVISION, REVISION_HEADER, Call, Reply
from shared.wire.messages import API, JoinReply, JoinRequest, ReceivedPilots, Turn


class _Connection(Socket):
    """It has one call under way at most. The `on_` methods are the parser's."""

    def __init__(self, address: Address, timeout_s: float) -> None:
        super().__init__(address, timeout_s)
        self.parser = httptools.HttpResponseParser(self)
        self.call: Call | None = None
        self.body, self.complete, self.reusable = bytearray(), False, True

    def on_body(self, body: bytes) -> None:
        self.body += body

    def on_message_complete(self) -> None:
        self.complete, self.reusable = True, self.parser.should_keep_alive()


class HttpCarrier:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._headers = f"host: {address.authority}\r\n{REVISION_HEADER}: {REVISION}\r\n"
        self._connections: dict[int, _Connection] = {}
        self._selector = selectors.DefaultSelector()

    def send(self, calls: list[Call], timeout_s: float) -> None:
        for call in calls:
            if call.tag not in self._connections:
                self._connections[call.tag] = _Connection(self._address, timeout_s)
                self._selector.register(self._connections[call.tag], selectors.EVENT_READ, call.tag)
            connection = self._connections[call.tag]
            connection.call = call
            connection.write(self._request(call), timeout_s)

    def _request(self, call: Call) -> bytes:
        headers, body = f"authorization: Bearer {call.key}\r\n", ""
        if call.route == "join":
            path, body = "/join", JoinRequest(key=call.key, id=call.id).model_dump_json(exclude_none=True)
            headers = f"x-join-token: {call.token}\r\n" if call.token else ""
        elif call.route in ("turn", "reports"):
            path = f"/ms/{call.id}/{call.route}"
            body = "" if call.report is None else call.report.model_dump_json(exclude_none=True)
        else:
            path = f"/air/ms/{call.id}/{call.route}" + ("" if call.slot is None else f"?slot={call.slot}")
        if body:
            headers += f"content-type: application/json\r\ncontent-length: {len(body)}\r\n"
        line = f"{'POST' if body else 'GET'} {self._address.prefix}{API}{path} HTTP/1.1\r\n"
        return f"{line}{self._headers}{headers}\r\n{body}".encode()

    def receive(self, timeout_s: float) -> list[Reply]:
        replies = []
        for ready, _ in self._selector.select(timeout_s):
            connection = self._connections[ready.data]
            call = connection.call
            if call is None:
                # A proxy has closed an idle connection.
                self._drop(ready.data)
                continue
            try:
                connection.parser.feed_data(connection.read())
            except (httptools.HttpParserError, httptools.HttpParserUpgrade):
                raise self._address.stranger("something other than HTTP") from None
            if connection.complete:
                replies.append(self._reply(call, connection.parser.get_status_code(), bytes(connection.body)))
                connection.call, connection.body, connection.complete = None, bytearray(), False
                if not connection.reusable:
                    self._drop(call.tag)
        return replies

    def _reply(self, call: Call, status: int, body: bytes) -> Reply:
        if status != 200:
            return Reply(tag=call.tag, refusal=self._address.refusal(status, body))
        try:
            if call.route == "join":
                return Reply(tag=call.tag, seat=JoinReply.model_validate_json(body))
            if call.route == "pilots":
                return Reply(tag=call.tag, pilots=ReceivedPilots.model_validate_json(body))
            if call.route == "model":
                return Reply(tag=call.tag, model=json.loads(body))
            return Reply(tag=call.tag, turn=Turn.model_validate_json(body))
        except (ValidationError, json.JSONDecodeError):
            raise self._address.stranger(f"{status}, but not with the JSON of the protocol") from None

    def _drop(self, tag: int) -> None:
        connection = self._connections.pop(tag)
        self._selector.unregister(connection)
        connection.close()

    def close(self) -> None:
        for tag in list(self._connections):
            self._drop(tag)
