"""The combinatorial index by which NR names a subset of beams or taps (TS 38.214, 5.2.2.2.3)."""

from collections.abc import Sequence
from math import comb

from shared.schemes.nr.coefficients import read_choice
from shared.wire.bits import BitReader


def subset_index(members: Sequence[int], size: int) -> int:
    """The index, below C(size, len(members)), of ascending `members` of range(size)."""
    return sum(comb(size - 1 - member, len(members) - i) for i, member in enumerate(members))


def subset_at(index: int, count: int, size: int) -> tuple[int, ...]:
    """The inverse of `subset_index`, for 0 <= index < C(size, count)."""
    members: list[int] = []
    for member in range(size):
        if len(members) == count:
            break
        term = comb(size - 1 - member, count - len(members))
        if term <= index:
            index -= term
            members.append(member)
    return tuple(members)


def read_subset(source: BitReader, count: int, size: int, name: str) -> tuple[int, ...]:
    """The ascending `count` members of range(size) that the next field names."""
    index = read_choice(source, comb(size, count), name, lambda index: str(list(subset_at(index, count, size))))
    return subset_at(index, count, size)
