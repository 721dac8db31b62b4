"""Keeps links in memory, so that a file is read once for all its MSs, runs and points of a study."""

import os
import threading
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from pathalign.air.traces.containers import open_container
from pathalign.air.traces.layouts import read_link
from pathalign.air.traces.link import Link, Wanted
from shared.errors import InputError

Key = tuple[str, Wanted]
_Made = TypeVar("_Made")
#: Links that the present scenario does not need are kept up to this size, as their files store them.
_SPARE_BYTES = 64 << 20


@dataclass(eq=False)
class Held:
    """A link as its file stores it, and the last thing that was made from it."""

    link: Link
    stamp: Hashable
    _last: tuple[Hashable, Any] | None = None

    def made(self, recipe: Hashable, make: Callable[[], _Made]) -> _Made:
        last = self._last
        if last is None or last[0] != recipe:
            last = self._last = recipe, make()
        return last[1]


class Shelf:
    def __init__(self) -> None:
        self._held: dict[Key, Held] = {}
        self._lock = threading.Lock()

    def get(self, key: Key, needed: Callable[[], set[Key]]) -> Held:
        """The link that a file's name and a request name. `needed` gives all of the scenario's, to be read with it."""
        path, stamp = key[0], _stamp(key[0])
        with self._lock:
            if key not in self._held or self._held[key].stamp != stamp:
                keys = needed()
                self._make_room(keys)
                with open_container(Path(path)) as root:
                    self._held[key] = Held(read_link(root, key[1]), stamp)
                    for other in keys - {key}:
                        # Another MS's fault is raised when that MS asks, and so under its name.
                        with suppress(InputError):
                            if other[0] == path:
                                self._held[other] = Held(read_link(root, other[1]), stamp)
            return self._held[key]

    def _make_room(self, needed: set[Key]) -> None:
        room = _SPARE_BYTES
        for key in [key for key in reversed(self._held) if key not in needed]:
            room -= self._held[key].link.gains.nbytes + self._held[key].link.delays.nbytes
            if room < 0:
                del self._held[key]


def _stamp(path: str) -> Hashable:
    """Changes when the file does."""
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
