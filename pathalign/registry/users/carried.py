"""Takes the code that a user registered to the processes that the same user's call starts."""

import pickle
import secrets
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, lru_cache
from io import BytesIO
from pathlib import Path
from typing import Any

from pathalign.registry.users.faults import guarded
from pathalign.registry.users.table import REGISTERED, Entry, PluginFile, run_file
from shared.errors import InputError, RunError

_THIS_PROCESS, _PYTHON = secrets.token_hex(8), "{}.{}".format(*sys.version_info)
_ADVICE = "Register the code from a file with --plugin, or stay in one process (in memory, with jobs=1)"


@dataclass(frozen=True)
class Carried:
    """Registered schemes and policies in a form that pickles anywhere. Nothing of them runs before `install`."""

    #: For each name: the file that registered it, or its pickle, or why it has none.
    parts: dict[str, PluginFile | bytes | str]
    #: Where the sender finds modules.
    path: tuple[str, ...]
    sender: str
    python: str = _PYTHON

    def install(self) -> None:
        """Register them in this process. In the one that sent them, nothing changes."""
        if self.sender == _THIS_PROCESS or not self.parts:
            return
        sys.path += [folder for folder in self.path if folder not in sys.path]
        self._check()
        for name, part in self.parts.items():
            if isinstance(part, PluginFile):
                run_file(part)
            elif self.python != _PYTHON:  # Its bytecode would crash this process.
                raise RunError(f"{name!r} is from Python {self.python}, but a worker has {_PYTHON}. {_ADVICE}")
            else:
                REGISTERED[name] = Entry(guarded(pickle.loads, f"loading {name!r} in another process")(part))

    @contextmanager
    def arguments(self) -> Iterator[list[str]]:
        """What to add to a `pathalign` command on this machine, for it to have them while the block lasts."""
        self._check()
        if not self.parts:
            yield []
            return
        with tempfile.TemporaryDirectory(prefix="pathalign-") as folder:
            script = Path(folder, "registered.py")
            script.with_suffix(".pickle").write_bytes(pickle.dumps(self))
            script.write_text(
                "import pathlib, pickle\n"
                "pickle.loads(pathlib.Path(__file__).with_suffix('.pickle').read_bytes()).install()\n"
            )
            yield ["--plugin", str(script)]

    def _check(self) -> None:
        for name, part in self.parts.items():
            if isinstance(part, str):
                raise InputError(f"{name!r} cannot be sent to another process: {part}. {_ADVICE}")


def carry(names: Iterable[str]) -> Carried:
    """Those of `names` that a user registered. Built-in and installed ones need no carrying."""
    parts = {name: _part(REGISTERED[name]) for name in names if name in REGISTERED}
    return Carried(parts, tuple(str(Path(folder).absolute()) for folder in sys.path) if parts else (), _THIS_PROCESS)


def _part(entry: Entry) -> PluginFile | bytes | str:
    if entry.file is not None:
        return entry.file
    import cloudpickle

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            """A cached function pickles as its name, which a notebook's lacks in any other process."""
            if type(item) is type(cache(len)) and (item.__module__ == "__main__" or "<" in item.__qualname__):
                return _cached, (item.__wrapped__, item.cache_parameters())
            return super().reducer_override(item)

    try:
        Pickler(file := BytesIO()).dump(entry.value)
    except Exception as error:
        return str(error)
    return file.getvalue()


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
