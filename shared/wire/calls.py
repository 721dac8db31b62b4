"""A request of an MS and the BS's reply, apart from how they travel. On the stream each is one line of JSON."""

import base64
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field
from websockets.frames import DATA_OPCODES, Frame

from shared.arrays import Array
from shared.wire.messages import API, JoinReply, Message, Problem, ReceivedPilots, Report, Turn

STREAM = f"{API}/stream"
#: The BS closes a stream that brings a longer WebSocket message.
MOST_MESSAGE_BYTES = 64 << 20

#: An MS names the revision of the protocol that it knows in this header. Left out, it is 1.
REVISION_HEADER = "x-pathalign-protocol"
REVISION = 2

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


class Lines:
    """Puts the frames of a stream together, and cuts its messages into lines."""

    def __init__(self) -> None:
        self._unfinished: list[bytes] = []

    def completed_by(self, event: object) -> list[bytes]:
        """No lines, unless `event` is the last frame of a message."""
        if not (isinstance(event, Frame) and event.opcode in DATA_OPCODES):
            return []
        self._unfinished.append(bytes(event.data))
        if not event.fin:
            return []
        message, self._unfinished = b"".join(self._unfinished), []
        return message.splitlines()


def pack_pilots(slot: int, received: Array) -> ReceivedPilots:
    """`received` is y of one run, complex, in any shape."""
    data = base64.b64encode(np.ascontiguousarray(received, "<c16").tobytes()).decode()
    return ReceivedPilots(slot=slot, shape=list(received.shape), data=data)


def unpack_pilots(pilots: ReceivedPilots) -> Array:
    """y with a leading axis of one run, as an MS half takes it."""
    return np.frombuffer(base64.b64decode(pilots.data), "<c16").reshape(1, *pilots.shape)
