"""Two slips in a user's `decode` that raise no error, and give wrong figures."""

import dis
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from shared.arrays import Array
from shared.notices import Code


def may_wrap(decode: Callable[..., Any], decoded: Array) -> bool:
    """Whether to spend calls on `wrapped`: it subtracts, or gave far more than a channel of power 1."""
    steps = dis.get_instructions(decode) if hasattr(decode, "__code__") else ()
    subtracts = any(each.argrepr in ("-", "-=") or each.opname == "UNARY_NEGATIVE" for each in steps)
    return subtracts or bool((np.abs(decoded) > 30).any())


def wrapped(decode_as: Callable[[type], Array]) -> Iterator[str]:
    """`decode_as` decodes one report in the given type, from an empty state."""
    with suppress(Exception):  # It is free to insist on uint8.
        first, again, signed = map(decode_as, (np.uint8, np.uint8, np.int64))
        if np.array_equal(first, again) and np.abs(signed - first).max() > 0.01 * np.abs(first).max():
            yield Code.DECODE_MISREAD(
                "decode gives another result when its bits are signed numbers: they are uint8, in which 2 * bits - 1 "
                'gives 255 and not -1. Pass dtype="float32" to codec, or convert them first'
            )


def real_parts(decoded: Array) -> Iterator[str]:
    if not np.iscomplexobj(decoded) and 2 in decoded.shape[:-1]:
        yield Code.DECODE_MISREAD(
            f"decode gave a real array of shape {decoded.shape}. Its axis of 2 probably holds real and imaginary "
            "parts, which are not read as such: give x[0] + 1j * x[1]"
        )
