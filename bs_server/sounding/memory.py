"""Remembers what sounders have worked out, since the points of a study play the same channels again and again."""

from collections import OrderedDict
from collections.abc import Hashable
from threading import Lock

#: About what one entry takes beside its text.
_ENTRY_BYTES = 500


class Memory:
    """Texts by key. Those used least lately are forgotten once all take more than `most_bytes`."""

    def __init__(self, most_bytes: int) -> None:
        self._texts: OrderedDict[Hashable, str] = OrderedDict()
        self._room, self._lock = most_bytes, Lock()

    def recall(self, key: Hashable) -> str | None:
        with self._lock:
            if key in self._texts:
                self._texts.move_to_end(key)
            return self._texts.get(key)

    def keep(self, key: Hashable, text: str) -> None:
        with self._lock:
            if key not in self._texts:
                self._texts[key] = text
                self._room -= len(text) + _ENTRY_BYTES
            while self._room < 0:
                self._room += len(self._texts.popitem(last=False)[1]) + _ENTRY_BYTES
