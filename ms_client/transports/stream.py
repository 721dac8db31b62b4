"""The carrier that takes the calls of all MSs of a process over one WebSocket, as lines of JSON."""

import selectors
import time

from pydantic import ValidationError
from websockets.client import ClientProtocol
from websockets.protocol import State
from websockets.uri import WebSocketURI

from ms_client.transports.carrier import Address
from ms_client.transports.socket import Socket
from shared.errors import RunError
from shared.wire.calls import STREAM, Call, Lines, Reply

#: Calls share a message until it is this long.
_MESSAGE_BYTES = 1 << 20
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
        protocol = self._protocol = ClientProtocol(uri, max_size=None)
        self._lines = Lines()
        protocol.send_request(protocol.connect())
        self._flush(self._socket, timeout_s)
        while protocol.state is State.CONNECTING and protocol.handshake_exc is None:
            if time.monotonic() >= give_up:
                raise TimeoutError("timed out")
            if self._selector.select(0.1):
                protocol.receive_data(self._socket.read())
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
        if data := b"".join(self._protocol.data_to_send()):
            socket.write(data, timeout_s)

    def send(self, calls: list[Call], timeout_s: float) -> None:
        socket, message = self._socket or self._connect(timeout_s), bytearray()
        if self._protocol.state is not State.OPEN:
            raise ConnectionResetError("the stream was closed")
        for call in calls:
            message += call.model_dump_json(exclude_defaults=True).encode() + b"\n"
            if len(message) >= _MESSAGE_BYTES or call is calls[-1]:
                self._protocol.send_text(message)
                message = bytearray()
        self._flush(socket, timeout_s)

    def receive(self, timeout_s: float) -> list[Reply]:
        if self._socket is None or self._protocol.state is not State.OPEN:
            raise ConnectionResetError("the stream was closed")
        if not self._selector.select(timeout_s):
            return []
        self._protocol.receive_data(self._socket.read())
        lines = [line for event in self._protocol.events_received() for line in self._lines.completed_by(event)]
        if self._protocol.state is State.OPEN:
            self._flush(self._socket, _PONG_S)
        try:
            return [Reply.model_validate_json(line) for line in lines]
        except ValidationError:
            raise self._address.stranger("on the stream, but not with the JSON of the protocol") from None

    def close(self) -> None:
        if self._socket is not None:
            self._selector.unregister(self._socket)
            self._socket.close()
            self._socket = None
