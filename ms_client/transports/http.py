"""The carrier that makes an HTTP request of each call, on one kept-alive connection for each MS."""

import json
import ssl
import threading
from contextlib import suppress
from functools import cache
from queue import Empty, SimpleQueue

import httpx
from pydantic import ValidationError

from ms_client.transports.carrier import Address
from shared.wire.calls import REVISION, REVISION_HEADER, Answer, Call, Cued, Reply
from shared.wire.messages import API, JoinReply, JoinRequest, ReceivedPilots, Turn


@cache
def _tls(secure: bool) -> ssl.SSLContext:
    """Loading the trusted certificates takes tens of milliseconds, so plain HTTP goes without them."""
    return ssl.create_default_context() if secure else ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


class _Connection:
    """One MS's. The BS holds a request until its slot closes, so each connection waits on a thread of its own."""

    def __init__(self, address: Address, outcomes: "SimpleQueue[Reply | Exception]") -> None:
        self._address, self._outcomes = address, outcomes
        # A bare transport has no cookies, redirects or proxies, and takes half a client's time over a request.
        self._transport = httpx.HTTPTransport(verify=_tls(address.secure))
        self._root = f"{'https' if address.secure else 'http'}://{address.authority}{address.prefix}{API}"
        self._url = cache(httpx.URL)
        #: None ends the thread.
        self.calls: SimpleQueue[tuple[Call, float] | None] = SimpleQueue()
        threading.Thread(target=self._serve, daemon=True).start()

    def _serve(self) -> None:
        with self._transport:
            while (work := self.calls.get()) is not None:
                try:
                    response = self._transport.handle_request(self._request(*work))
                    self._outcomes.put(self._reply(work[0], response.status_code, response.read()))
                except httpx.TimeoutException:
                    self._outcomes.put(TimeoutError("timed out"))
                except httpx.TransportError as error:
                    garbled = isinstance(error, httpx.RemoteProtocolError) and "illegal" in str(error)
                    broken = ConnectionError(str(error) or type(error).__name__)
                    self._outcomes.put(self._address.stranger("something other than HTTP") if garbled else broken)
                except Exception as error:
                    self._outcomes.put(error)

    def _request(self, call: Call, timeout_s: float) -> httpx.Request:
        headers, body = {REVISION_HEADER: str(REVISION), "content-type": "application/json"}, None
        if call.route == "join":
            path, body = "/join", JoinRequest(key=call.key, id=call.id).model_dump_json(exclude_none=True)
            headers |= {"x-join-token": call.token} if call.token else {}
        else:
            path = f"{'/ms' if call.route in ('turn', 'reports') else '/air/ms'}/{call.id}/{call.route}"
            body = None if call.report is None else call.report.model_dump_json(exclude_none=True)
            headers["authorization"] = f"Bearer {call.key}"
        # The reply has no timeout here, since the client knows how long the BS may hold it.
        return httpx.Request(
            "GET" if body is None else "POST",
            self._url(self._root + path),
            params=None if call.slot is None else {"slot": call.slot},
            headers=headers,
            content=body,
            extensions={"timeout": {"connect": timeout_s, "write": timeout_s}},
        )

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


class HttpCarrier:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._connections: dict[int, _Connection] = {}
        self._outcomes: SimpleQueue[Reply | Exception] = SimpleQueue()

    def send(self, calls: list[Call | Answer], timeout_s: float) -> None:
        for call in calls:
            if call.tag not in self._connections:
                self._connections[call.tag] = _Connection(self._address, self._outcomes)
            self._connections[call.tag].calls.put((call.call() if isinstance(call, Answer) else call, timeout_s))

    def receive(self, timeout_s: float) -> list[Reply | Cued]:
        with suppress(Empty):
            if isinstance(outcome := self._outcomes.get(timeout=timeout_s), Exception):
                raise outcome
            return [outcome]
        return []

    def close(self) -> None:
        """A request still under way ends by itself, and its outcome goes nowhere."""
        for connection in self._connections.values():
            connection.calls.put(None)
        self._connections, self._outcomes = {}, SimpleQueue()
