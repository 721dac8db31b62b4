"""Work that the points of a study have in common is done once.

A worker plays the same channels for many points in a row, inside `reusing`. Anywhere else nothing is kept. A result
must not depend on whether it was reused, so a key holds all that the work reads. An end names its work by what it was
given, and so learns nothing from it.
"""

import hashlib
import threading
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import numpy as np

from shared.memo import frozen_bytes

T = TypeVar("T")
#: What one worker keeps at most, and the share of it that bulky results may take.
MOST_BYTES, _BULKY_SHARE = 320 << 20, 0.6


class _Kept(threading.local):
    """Once it is full it keeps what it has. Each point asks in the same order, so forgetting would lose it all."""

    def __init__(self) -> None:
        self.active, self.scope = False, None
        self.values: dict[Hashable, Any] = {}
        #: The bytes of the other results, and of the bulky ones.
        self.taken = [0, 0]


_KEPT = _Kept()


@contextmanager
def reusing(scope: Any) -> Iterator[None]:
    """In the block, this thread keeps results. They last until it enters another `scope`."""
    if scope != _KEPT.scope:
        forget()
    _KEPT.active, _KEPT.scope = True, scope
    try:
        yield
    finally:
        _KEPT.active = False


def forget() -> None:
    """Free what this thread has kept."""
    _KEPT.values, _KEPT.taken, _KEPT.scope = {}, [0, 0], None


def reused(key: Hashable, make: Callable[[], T], bulky: bool = False) -> T:
    """What `make` gives, to be read only. A `bulky` result saves little time for its size. A key of None names none."""
    if not _KEPT.active or key is None:
        return make()
    if key in _KEPT.values:
        return _KEPT.values[key]
    value = make()
    size, taken = frozen_bytes(value), _KEPT.taken
    if sum(taken) + size <= MOST_BYTES and (not bulky or taken[1] + size <= _BULKY_SHARE * MOST_BYTES):
        _KEPT.values[key] = value
        taken[bulky] += size
    return value


def reused_each(keys: Sequence[Hashable], make: Callable[[list[int]], Sequence[T]]) -> list[T]:
    """As `reused`, for results that are quicker to make together. `make` is given the places of those that lack."""
    lacking = [i for i, key in enumerate(keys) if not (_KEPT.active and key in _KEPT.values)]
    made = dict(zip(lacking, make(lacking), strict=True)) if lacking else {}
    return [reused(key, partial(made.__getitem__, i)) for i, key in enumerate(keys)]


def content(*values: Any) -> Hashable:
    """A key for arrays and hashable values. Where nothing is kept it is None, and costs nothing."""
    return tuple(_hashed(each) if isinstance(each, np.ndarray) else each for each in values) if _KEPT.active else None


def _hashed(array: np.ndarray) -> Hashable:
    return array.shape, array.dtype.str, hashlib.sha256(np.ascontiguousarray(array).data).digest()
