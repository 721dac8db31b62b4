"""The JSON that carries the bits over HTTP. Only the payloads are radio signalling; the rest is emulation."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from shared.wire.bits import Bits, from_hex
from shared.wire.signalling import Downlink, Uplink

API = "/v1"
#: The longest that the BS holds a request for the first slot before it answers "waiting".
POLL_S = 5.0

TurnState = Literal["waiting", "open", "done"]


class Message(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class Payload(Message):
    """A bit string, high bit first, padded with zeros to whole bytes. It costs `bits`."""

    bits: Annotated[int, Field(ge=0, le=1 << 31)]
    hex: Annotated[str, Field(pattern="^[0-9a-fA-F]*$")]

    @classmethod
    def of(cls, bits: Bits) -> "Payload":
        return cls(bits=bits.shape[1], hex=np.packbits(bits[0]).tobytes().hex())

    def unpack(self) -> Bits:
        return from_hex([self.hex], self.bits)


def _unused(value: object) -> bool:
    """The first release refuses keys that it does not know, even null ones, so newer keys are left out."""
    return value is None


def _pack(bits: Bits | None) -> Payload | None:
    return None if bits is None else Payload.of(bits)


def _unpack(payload: Payload | None) -> Bits | None:
    return None if payload is None else payload.unpack()


class JoinRequest(Message):
    key: Annotated[str, Field(pattern="^[A-Za-z0-9_-]{16,128}$")] = Field(
        description="A secret that the MS makes up. It is the bearer token of its later requests."
    )
    id: Annotated[int, Field(ge=0)] | None = Field(default=None, description="Left out, the BS hands one out.")


class JoinReply(Message):
    id: int
    slots: int
    reply_within_s: float = Field(description="The longest that the BS holds a report before it answers.")


class DownlinkMessage(Message):
    broadcast: Payload
    setup: Payload | None = None
    control: Payload | None = None
    grant: Payload | None = Field(default=None, exclude_if=_unused, description="Only in a cell with grants.")

    @classmethod
    def of(cls, downlink: Downlink) -> "DownlinkMessage":
        setup, control, grant = _pack(downlink.setup), _pack(downlink.control), _pack(downlink.grant)
        return cls(broadcast=Payload.of(downlink.broadcast), setup=setup, control=control, grant=grant)

    def unpack(self) -> Downlink:
        return Downlink(self.broadcast.unpack(), _unpack(self.setup), _unpack(self.control), _unpack(self.grant))


class Cue(NamedTuple):
    """A turn with its bits unpacked, as both ends work with it."""

    state: TurnState
    slot: int
    downlink: Downlink | None = None


class Turn(Message):
    """The slot that an MS is to answer next."""

    state: TurnState
    slot: int
    downlink: DownlinkMessage | None = Field(default=None, description="Null where the MS heard nothing.")

    @classmethod
    def of(cls, cue: Cue) -> "Turn":
        downlink = None if cue.downlink is None else DownlinkMessage.of(cue.downlink)
        return cls(state=cue.state, slot=cue.slot, downlink=downlink)

    def unpack(self) -> Cue:
        return Cue(self.state, self.slot, None if self.downlink is None else self.downlink.unpack())


class Report(Message):
    """The answer of an MS to one slot. Without a payload it keeps the lock-step, and costs nothing."""

    slot: Annotated[int, Field(ge=0)]
    report: Payload | None = None
    request: Payload | None = Field(default=None, description="The single bit 1: asks for a new set-up.")
    resource: Annotated[int, Field(ge=0)] | None = Field(
        default=None, exclude_if=_unused, description="Under contention, where the report is sent."
    )

    @classmethod
    def of(cls, slot: int, uplink: Uplink) -> "Report":
        return cls(slot=slot, report=_pack(uplink.report), request=_pack(uplink.request), resource=uplink.resource)

    def unpack(self) -> Uplink:
        return Uplink(_unpack(self.report), _unpack(self.request), self.resource)


class ReceivedPilots(Message):
    slot: int
    shape: list[int]
    data: str = Field(description="Base64 of little-endian float64 pairs, real part first, in row order.")


class Problem(Message):
    error: str = Field(description="A fixed word for programs.")
    detail: str
