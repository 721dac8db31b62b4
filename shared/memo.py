"""Remembers small results that took long, for as long as the process lasts."""

from collections import OrderedDict
from collections.abc import Callable, Hashable
from threading import Lock
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")
#: About what one entry takes beside its texts and arrays.
_ENTRY_BYTES = 500


class Memo:
    """Values by key. Those used least lately are forgotten once all take more than `most_bytes`."""

    def __init__(self, most_bytes: int) -> None:
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._room, self._lock = most_bytes, Lock()

    def recall(self, key: Hashable) -> Any:
        """None if nothing is known."""
        with self._lock:
            if key not in self._entries:
                return None
            self._entries.move_to_end(key)
            return self._entries[key][0]

    def keep(self, key: Hashable, value: Any) -> None:
        size = frozen_bytes(value)
        with self._lock:
            if key not in self._entries:
                self._entries[key] = value, size
                self._room -= size
            while self._room < 0:
                self._room += self._entries.popitem(last=False)[1][1]

    def made(self, key: Hashable, make: Callable[[], T]) -> T:
        """What is known by this key, or else what `make` gives."""
        if (value := self.recall(key)) is None:
            self.keep(key, value := make())
        return value


def frozen_bytes(value: Any) -> int:
    """About what an entry takes. Its arrays become read-only, as others will be given them too."""
    return _ENTRY_BYTES + _frozen(value, set())


def _frozen(value: Any, seen: set[int]) -> int:
    if id(value) in seen:
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
        return value.base.nbytes if isinstance(value.base, np.ndarray) else value.nbytes
    if isinstance(value, str):
        return len(value)
    parts = value if isinstance(value, tuple | list) else getattr(value, "__dict__", {}).values()
    return sum(8 + _frozen(each, seen) for each in parts)
