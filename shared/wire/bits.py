"""Bit strings. Every signalling message is one, and its cost is its length.

`Bits` is a uint8 array of zeros and ones, shape (runs, length), high bit first. A batch of runs that share
one covariance recursion moves as one array; a message that is the same in every run has one row.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from bitarray import bitarray
from bitarray.util import ba2int, int2ba

from shared.arrays import Array
from shared.errors import DecodeError
from shared.wire.fields import RECORDER, UNNAMED, Meanings, Name, note

Bits = Array
_PLACE_VALUES = 1 << np.arange(62, -1, -1, dtype=np.int64)


def width_of(choices: int) -> int:
    """Bits that tell `choices` values apart: ceil(log2 choices)."""
    return (choices - 1).bit_length()


def pack_uints(values: Array, width: int) -> Bits:
    """(runs, count) integers below 2**width, width <= 32, as (runs, count * width) bits."""
    runs, count = values.shape
    octets = np.ascontiguousarray(values, dtype=">u4").view(np.uint8).reshape(runs, count, 4)
    return np.unpackbits(octets, axis=2)[:, :, 32 - width :].reshape(runs, count * width)


def unpack_uints(bits: Bits, count: int, width: int, name: Name = UNNAMED, means: Meanings | None = None) -> Array:
    """The inverse of `pack_uints`: (runs, count) int64. `name` and `means` are what `pathalign decode` shows."""
    expect_length(bits, count * width, "message")
    if RECORDER.get() is not None:
        note(bits, name, [width] * count, means)
    if width in (16, 32):
        return np.ascontiguousarray(np.packbits(bits, axis=1)).view(f">u{width // 8}").astype(np.int64)
    return bits.reshape(len(bits), count, width) @ _PLACE_VALUES[len(_PLACE_VALUES) - width :]


def expect_length(bits: Bits, length: int, what: str) -> None:
    if bits.shape[1] != length:
        raise DecodeError(f"{what} has {bits.shape[1]} bits, expected {length}")


def to_hex(bits: Bits) -> list[str]:
    """One hex string for each run, padded with zero bits to whole bytes."""
    return [row.tobytes().hex() for row in np.packbits(bits, axis=1)]


def from_hex(rows: list[str], length: int) -> Bits:
    """The inverse of `to_hex`. Refuses a wrong size and padding that is not zero."""
    size = (length + 7) // 8
    try:
        octets = [bytes.fromhex(row) for row in rows]
    except ValueError:
        raise DecodeError("payload is not an even number of hex digits") from None
    for row in octets:
        if len(row) != size:
            raise DecodeError(f"payload has {len(row)} bytes, but {length} bits take {size}")
    bits = np.unpackbits(np.frombuffer(b"".join(octets), np.uint8).reshape(len(rows), size), axis=1)
    if bits[:, length:].any():
        raise DecodeError(f"payload has padding that is not zero after bit {length}")
    return bits[:, :length]


class BitWriter:
    """Builds one message field by field."""

    def __init__(self) -> None:
        self._bits = bitarray()

    def uint(self, value: int, width: int) -> None:
        if not 0 <= value < 1 << width:
            raise ValueError(f"{value} does not fit in {width} bits")
        if width:
            self._bits += int2ba(int(value), width)

    def uints(self, values: Array | list[int] | tuple[int, ...], width: int) -> None:
        for value in values:
            self.uint(int(value), width)

    def float32(self, value: float) -> None:
        self.uint(int(np.float32(value).view(np.uint32)), 32)

    def extend(self, bits: Bits) -> None:
        """Append a one-row bit string."""
        self._bits.pack(bits[0].tobytes())

    def bits(self) -> Bits:
        return np.frombuffer(self._bits.unpack(), np.uint8).reshape(1, len(self._bits))


class BitReader:
    """Reads the first row of a message field by field, and raises DecodeError where it does not fit.

    A field's `name` appears in errors and in `pathalign decode`, which also shows what `means` makes of its value.
    """

    def __init__(self, bits: Bits) -> None:
        self._source, self._bits = bits[:1], bitarray()
        self._bits.pack(bits[0].tobytes())
        self._at = 0

    @property
    def remaining(self) -> int:
        return len(self._bits) - self._at

    def uint(
        self,
        width: int,
        name: str = UNNAMED,
        low: int = 0,
        high: int | None = None,
        means: Callable[[int], Any] | None = None,
    ) -> int:
        """The next field, which must lie from `low` to `high`."""
        value = self._next(width, name, low, high)
        if RECORDER.get() is not None:
            note(self._last(width), name, means=means and (lambda _: [means(value)]))
        return value

    def uints(
        self,
        count: int,
        width: int,
        name: str = UNNAMED,
        low: int = 0,
        high: int | None = None,
        means: Meanings | None = None,
    ) -> list[int]:
        """The next `count` fields of one kind. `means` is given them all, as an array."""
        values = [self._next(width, name, low, high) for _ in range(count)]
        if RECORDER.get() is not None:
            note(self._last(count * width), name, [width] * count, means)
        return values

    def float32(self, name: str, low: float, high: float) -> float:
        """The next 32 bits as an IEEE float, which must lie from `low` to `high`."""
        raw = self._next(32, name, 0, None)
        finite = (raw >> 23) & 0xFF != 0xFF
        value = float(np.uint32(raw).view(np.float32)) if finite else float("nan")
        if not low <= value <= high:
            raise DecodeError(f"{name} is {value}, allowed: {low:g} to {high:g}")
        note(self._last(32), name, means=lambda _: [value])
        return value

    def take(self, length: int, name: str) -> Bits:
        """The next `length` bits as they are: a slice of the message, which must not be changed."""
        self._advance(length, name)
        note(taken := self._last(length), name, means=lambda _: [None])
        return taken

    def peek(self, width: int) -> int:
        """The next `width` bits as a number, with zeros past the end. They are not read."""
        ahead = self._bits[self._at : self._at + width]
        return ba2int(ahead) << width - len(ahead) if len(ahead) else 0

    def end(self) -> None:
        """Raise DecodeError unless all has been read."""
        if self.remaining:
            raise DecodeError(f"message has {self.remaining} bits left over")

    def _advance(self, width: int, name: str) -> None:
        if self._at + width > len(self._bits):
            raise DecodeError(f"message ends after {len(self._bits)} bits, inside {name}")
        self._at += width

    def _last(self, width: int) -> Bits:
        return self._source[:, self._at - width : self._at]

    def _next(self, width: int, name: str, low: int, high: int | None) -> int:
        self._advance(width, name)
        value = ba2int(self._bits[self._at - width : self._at]) if width else 0
        top = (1 << width) - 1 if high is None else high
        if not low <= value <= top:
            raise DecodeError(f"{name} is {value}, allowed: {low} to {top}")
        return value
