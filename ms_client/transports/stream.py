"""The carrier that takes the calls of all MSs of a process over one WebSocket."""

import selectors
import time

from pydantic import ValidationError
from websockets.client import ClientProtocol
from websockets.frames import CloseCode
from websockets.protocol import State
from websockets.typing import Subprotocol
from websockets.uri import WebSocketURI

from ms_client.transports.carrier import Address
from ms_client.transports.socket import Socket
from shared.errors import DecodeError, RunError
from shared.wire.calls import REVISION, REVISION_HEADER, STREAM, Answer, Call, Cued, Messages, Packer, Reply, lines_of
from shared.wire.compact import SUBPROTOCOL, pack_answer, read_cues

#: The BS has closed the stream for what was sent on it, so sending that again is of no use.
_OUR_FAULT = (CloseCode.INVALID_DATA, CloseCode.POLICY_VIOLATION, CloseCode.MESSAGE_TOO_BIG)
#: For the answers to a proxy's pings.
_PONG_S = 5.0


class StreamCarrier:
    def __init__(self, address: Address) -> None:
        self._address = address
        self._socket: Socket | None = None
        self._selector = selectors.DefaultSelector()

    def _connect(self, timeout_s: float) -> Socket:
        address, give_up = self._address, time.monotonic() + timeout_s
        self._socket = Socket(address, timeout_s)
        self._selector.register(self._socket, selectors.EVENT_READ)
        uri = WebSocketURI(address.secure, address.host, address.port, address.prefix + STREAM, "")
        protocol = self._protocol = ClientProtocol(uri, subprotocols=[Subprotocol(SUBPROTOCOL)], max_size=None)
        self._messages, self._replies = Messages(), list[Reply | Cued]()
        request = protocol.connect()
        request.headers[REVISION_HEADER] = str(REVISION)
        protocol.send_request(request)
        self._flush(self._socket, timeout_s)
        while protocol.state is State.CONNECTING and protocol.handshake_exc is None:
            if time.monotonic() >= give_up:
                raise TimeoutError("timed out")
            if self._selector.select(0.1):
                self._read(self._socket)
        if protocol.handshake_exc is None:
            return self._socket
        response = getattr(protocol.handshake_exc, "response", None)
        if response is None:
            raise address.stranger("something other than HTTP")
        if response.status_code in (403, 404) and b"wrong_host" not in response.body:
            raise RunError(
                f"{address.url} offers no stream: the BS is too old for it, or a proxy does not pass WebSockets on. "
                "Use --transport http"
            )
        raise RunError(f"the BS refused: {address.refusal(response.status_code, response.body).detail}")

    def _flush(self, socket: Socket, timeout_s: float) -> None:
        """It reads while it waits to write, since the BS may be waiting to write too."""
        data = memoryview(b"".join(self._protocol.data_to_send()))
        while data and (data := data[socket.write(data) :]):
            self._selector.modify(socket, selectors.EVENT_READ | selectors.EVENT_WRITE)
            ready = self._selector.select(timeout_s)
            self._selector.modify(socket, selectors.EVENT_READ)
            if not ready:
                raise TimeoutError("timed out")
            self._read(socket)

    def _read(self, socket: Socket) -> None:
        protocol = self._protocol
        protocol.receive_data(socket.read())
        try:
            for event in protocol.events_received():
                if (message := self._messages.completed_by(event)) is None:
                    continue
                if self._messages.binary:
                    self._replies += read_cues(message)
                else:
                    self._replies += map(Reply.model_validate_json, lines_of(message))
        except (ValidationError, DecodeError):
            raise self._address.stranger("on the stream, but not with the messages of the protocol") from None
        if (close := protocol.close_rcvd) is not None and close.code in _OUR_FAULT:
            raise RunError(f"the BS at {self._address.url} closed the stream: {close}")

    def send(self, calls: list[Call | Answer], timeout_s: float) -> None:
        socket = self._socket or self._connect(timeout_s)
        protocol = self._protocol
        if protocol.state is not State.OPEN:
            raise ConnectionResetError("the stream was closed")
        lines, records = Packer(b"\n", protocol.send_text), Packer(b"", protocol.send_binary)
        for call in calls:
            if isinstance(call, Answer) and protocol.subprotocol and not call.with_pilots:
                records.add(pack_answer(call))
            else:
                lines.add(
                    (call.call() if isinstance(call, Answer) else call).model_dump_json(exclude_defaults=True).encode()
                )
        records.flush()
        lines.flush()
        self._flush(socket, timeout_s)

    def receive(self, timeout_s: float) -> list[Reply | Cued]:
        if self._socket is None or not (self._replies or self._protocol.state is State.OPEN):
            raise ConnectionResetError("the stream was closed")
        if not self._replies and self._selector.select(timeout_s):
            self._read(self._socket)
            if self._protocol.state is State.OPEN:
                self._flush(self._socket, _PONG_S)
        replies, self._replies = self._replies, []
        return replies

    def close(self) -> None:
        if self._socket is not None:
            self._selector.unregister(self._socket)
            self._socket.close()
            self._socket = None
