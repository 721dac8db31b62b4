"""Exponential-Golomb codes, which spend few bits on small whole numbers and can still hold large ones."""

from collections.abc import Callable
from typing import Any

from shared.errors import DecodeError
from shared.wire.bits import BitReader, BitWriter

_MOST_ZEROS = 24


def write_natural(out: BitWriter, value: int, order: int = 0) -> None:
    """value + 2^order in binary, after as many zeros as it has digits beyond order + 1."""
    shifted = int(value) + (1 << order)
    out.uint(shifted, 2 * shifted.bit_length() - order - 1)


def write_change(out: BitWriter, value: int, before: int, order: int = 0) -> None:
    """value - before, with 0, 1, -1, 2, -2, ... numbered 0, 1, 2, 3, 4, ..."""
    change = int(value) - int(before)
    write_natural(out, 2 * change - 1 if change > 0 else -2 * change, order)


def read_natural(source: BitReader, name: str, allowed: range, order: int = 0) -> int:
    """The inverse of `write_natural`."""
    return _read(source, name, allowed, order, lambda number: number, None)


def read_change(
    source: BitReader, name: str, allowed: range, before: int, order: int = 0, means: Callable[[int], Any] | None = None
) -> int:
    """The inverse of `write_change`. `means` gives what the value stands for, for `pathalign decode`."""
    return _read(source, name, allowed, order, lambda n: before + ((n + 1) // 2 if n % 2 else -n // 2), means)


def _read(
    source: BitReader,
    name: str,
    allowed: range,
    order: int,
    value_of: Callable[[int], int],
    means: Callable[[int], Any] | None,
) -> int:
    zeros = _MOST_ZEROS - source.peek(_MOST_ZEROS).bit_length()

    def decoded(code: int) -> int:
        return value_of(code - (1 << order))

    code = source.uint(2 * zeros + order + 1, name, means=lambda code: (means or int)(decoded(code)))
    if zeros == _MOST_ZEROS:
        raise DecodeError(f"{name} starts with {_MOST_ZEROS} zeros or more")
    if (value := decoded(code)) not in allowed:
        raise DecodeError(f"{name} is {value}, allowed: {allowed.start} to {allowed.stop - 1}")
    return value
