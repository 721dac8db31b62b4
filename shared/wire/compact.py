"""The stream's compact form: the reports of one process in one binary message, and their turns in another.

It spares both ends the JSON of every slot. `pathalign ms` asks for it by a WebSocket subprotocol, and it is not public.
A message is records end to end. Each is a fixed head with the lengths of its payloads, and then their bytes.
"""

import struct
from collections.abc import Iterator, Sequence

import numpy as np

from shared.errors import DecodeError
from shared.wire.bits import Bits
from shared.wire.calls import Answer, Cued
from shared.wire.messages import Cue, TurnState
from shared.wire.signalling import Downlink, Uplink

SUBPROTOCOL = "pathalign.compact.1"
#: Tag, id, slot, resource, the bytes of the key, and the bits of the report and the request.
_ANSWER = struct.Struct(">IIIiBii")
#: Tag, slot, state, and the bits of the broadcast, the set-up, the control and the grant.
_CUE = struct.Struct(">IIBiiii")
_STATES: tuple[TurnState, ...] = ("waiting", "open", "done")
_NONE = -1


def _record(head: struct.Struct, fields: Sequence[int], key: bytes, payloads: Sequence[Bits | None]) -> bytes:
    lengths = [_NONE if bits is None else bits.shape[1] for bits in payloads]
    packed = [np.packbits(bits).tobytes() for bits in payloads if bits is not None]
    return b"".join([head.pack(*fields, *lengths), key, *packed])


def pack_answer(answer: Answer) -> bytes:
    uplink, key = answer.uplink, answer.key.encode()
    fields = answer.tag, answer.id, answer.slot, _NONE if uplink.resource is None else uplink.resource, len(key)
    return _record(_ANSWER, fields, key, (uplink.report, uplink.request))


def pack_cue(tag: int, cue: Cue) -> bytes:
    heard = cue.downlink
    payloads = (None,) * 4 if heard is None else (heard.broadcast, heard.setup, heard.control, heard.grant)
    return _record(_CUE, (tag, cue.slot, _STATES.index(cue.state)), b"", payloads)


class _Reader:
    def __init__(self, message: bytes) -> None:
        self._message, self._at = message, 0

    def heads(self, head: struct.Struct) -> Iterator[tuple[int, ...]]:
        while self._at < len(self._message):
            yield head.unpack(self.take(head.size))

    def take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._message):
            raise DecodeError("the message ends inside a record")
        return self._message[self._at - size : self._at]

    def payload(self, length: int) -> Bits | None:
        if length < 0:
            return None
        return np.unpackbits(np.frombuffer(self.take((length + 7) // 8), np.uint8), count=length)[None]


def read_answers(message: bytes, longest_bits: int) -> Iterator[Answer]:
    """Raises DecodeError at a record that cannot be read, or whose payloads are longer than `longest_bits`."""
    source = _Reader(message)
    for tag, ms_id, slot, resource, key_bytes, report, request in source.heads(_ANSWER):
        if max(report, request) > longest_bits:
            raise DecodeError(f"a payload has {max(report, request)} bits, allowed: up to {longest_bits}")
        key = source.take(key_bytes).decode("latin-1")
        uplink = Uplink(source.payload(report), source.payload(request), None if resource < 0 else resource)
        yield Answer(tag, ms_id, key, slot, uplink)


def read_cues(message: bytes) -> Iterator[Cued]:
    """Raises DecodeError at a record that cannot be read."""
    source = _Reader(message)
    for tag, slot, state, *lengths in source.heads(_CUE):
        if state >= len(_STATES):
            raise DecodeError(f"the state is {state}, allowed: 0 to {len(_STATES) - 1}")
        broadcast, *others = map(source.payload, lengths)
        yield Cued(tag, Cue(_STATES[state], slot, None if broadcast is None else Downlink(broadcast, *others)))
