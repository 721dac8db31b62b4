"""The combinatorial index by which NR names a subset of beams or taps (TS 38.214, 5.2.2.2.3)."""

from collections.abc import Sequence
from math import comb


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
