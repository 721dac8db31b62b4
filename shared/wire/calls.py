"""A request of an MS and the BS's reply, apart from how they travel. On the stream each is one line of JSON."""

import base64
from collections.abc import Callable, Iterator
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import Field
from websockets.frames import DATA_OPCODES, Frame, Opcode

from shared.arrays import Array
from shared.wire.messages import API, Cue, JoinReply, Message, Problem, ReceivedPilots, Report, Turn
from shared.wire.signalling import Uplink

STREAM = f"{API}/stream"
#: The BS closes a stream that brings a longer WebSocket message, or one with more lines.
MOST_MESSAGE_BYTES, MOST_LINES = 64 << 20, 4096
#: Calls, and replies, share a message up to this length. Stock clients close on one of more than 1 MiB.
SHARED_BYTES = (1 << 20) - 1

#: An MS names the revision of the protocol that it knows in this header. Left out, it is 1, and on the stream 2.
REVISION_HEADER = "x-pathalign-protocol"
REVISION = 3

Route = Literal["join", "turn", "reports", "pilots", "model"]


class Call(Message):
    """What one HTTP request holds in its path, headers and body."""

    #: Chosen by the caller, and given back in the reply.
    tag: int
    route: Route
    key: str
    #: Only `join` may leave it out.
    id: int | None = None
    #: Of `join`.
    token: str | None = None
    #: Of `reports`.
    report: Report | None = None
    #: Of `pilots`.
    slot: Annotated[int, Field(ge=0)] | None = None
    #: Of `turn` and `reports`, on the stream alone: send the received pilots with a turn that needs them.
    with_pilots: bool = False


class Reply(Message):
    """It has the one field that its route gives, or a `refusal`. `pilots` may also come beside a `turn`."""

    #: None if the call was too malformed to have one.
    tag: int | None
    seat: JoinReply | None = None
    turn: Turn | None = None
    pilots: ReceivedPilots | None = None
    model: dict[str, Any] | None = None
    refusal: Problem | None = None


class Answer(NamedTuple):
    """A call of `reports`, with its bits unpacked."""

    tag: int
    id: int
    key: str
    slot: int
    uplink: Uplink
    with_pilots: bool = False

    def call(self) -> Call:
        report = Report.of(self.slot, self.uplink)
        return Call(
            tag=self.tag, route="reports", key=self.key, id=self.id, report=report, with_pilots=self.with_pilots
        )


class Cued(NamedTuple):
    """A reply that has a turn alone, with its bits unpacked."""

    tag: int
    cue: Cue


class Messages:
    """Puts the frames of a stream together."""

    def __init__(self) -> None:
        self._unfinished = bytearray()
        #: Whether the last message is binary.
        self.binary = False

    def completed_by(self, event: object) -> bytes | None:
        """The message whose last frame `event` is, if any."""
        if not (isinstance(event, Frame) and event.opcode in DATA_OPCODES):
            return None
        if event.opcode is not Opcode.CONT:
            self.binary = event.opcode is Opcode.BINARY
        self._unfinished += event.data
        if not event.fin:
            return None
        message, self._unfinished = bytes(self._unfinished), bytearray()
        return message


def lines_of(message: bytes) -> Iterator[bytes]:
    """Those that are not blank."""
    return (line for line in message.splitlines() if line.strip())


class Packer:
    """Joins calls or replies into as few messages as `SHARED_BYTES` and `MOST_LINES` allow."""

    def __init__(self, separator: bytes, send: Callable[[bytes], None]) -> None:
        self._separator, self._send = separator, send
        self._parts: list[bytes] = []
        self._size = 0

    def add(self, part: bytes) -> None:
        if self._size + len(part) > SHARED_BYTES or len(self._parts) == MOST_LINES:
            self.flush()
        self._parts.append(part)
        self._size += len(part) + len(self._separator)

    def flush(self) -> None:
        parts, self._parts, self._size = self._parts, [], 0
        if parts:
            self._send(self._separator.join(parts))


def pack_pilots(slot: int, received: Array) -> ReceivedPilots:
    """`received` is y of one run, complex, in any shape."""
    data = base64.b64encode(np.ascontiguousarray(received, "<c16").tobytes()).decode()
    return ReceivedPilots(slot=slot, shape=list(received.shape), data=data)


def unpack_pilots(pilots: ReceivedPilots) -> Array:
    """y with a leading axis of one run, as an MS half takes it."""
    return np.frombuffer(base64.b64decode(pilots.data), "<c16").reshape(1, *pilots.shape)
