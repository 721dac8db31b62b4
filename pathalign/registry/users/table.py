"""What users have registered in this process, and the plug-in files that did it."""

import sys
import zlib
from collections.abc import Iterable
from dataclasses import dataclass
from importlib.util import decode_source
from os import PathLike
from pathlib import Path
from types import ModuleType
from typing import Any

from pathalign.registry.users.faults import their_traceback
from shared.errors import InputError

MAX_FILE_BYTES = 16 << 20


@dataclass(frozen=True)
class PluginFile:
    """A file given with `--plugin`, as it was when it was read."""

    path: Path
    source: str


@dataclass(frozen=True)
class Entry:
    """A Scheme, or the class of a policy, and the file that registered it, if one did."""

    value: Any
    file: PluginFile | None = None


REGISTERED: dict[str, Entry] = {}
#: The plug-in files being run, innermost last.
_RUNNING: list[Path] = []


def beside_plugin(file: str | PathLike[str]) -> Path:
    """A path that a plug-in file names from its own folder, and other code from the working folder."""
    return (_RUNNING[-1].parent if _RUNNING else Path.cwd()) / Path(file).expanduser()


def load_plugins(paths: Iterable[str | PathLike[str]]) -> None:
    """Run each file, which calls `pathalign.register`."""
    for path in map(Path, paths):
        run_file(PluginFile(path.resolve(), _source(path)))


def _source(path: Path) -> str:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read the plug-in {path}: {error.strerror}") from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"the plug-in {path} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    try:
        if raw.startswith((b"\xff\xfe", b"\xfe\xff")):
            return raw.decode("utf-16").replace("\r\n", "\n")
        return decode_source(raw)
    except (SyntaxError, UnicodeError):
        raise InputError(f"the plug-in {path} is not Python text; save it as UTF-8") from None


def run_file(file: PluginFile) -> None:
    """Run it as a module of its own, unless what it registered still stands."""
    if any(entry.file == file for entry in REGISTERED.values()):
        return
    # Not the file's own name, which may be that of a module in use.
    module = ModuleType(f"pathalign_plugin_{zlib.crc32(bytes(file.path)):08x}")
    module.__file__, sys.modules[module.__name__] = str(file.path), module
    if str(file.path.parent) not in sys.path:
        # Last, so that the file can import its neighbours, and they hide nothing.
        sys.path.append(str(file.path.parent))
    before = dict(REGISTERED)
    _RUNNING.append(file.path)
    try:
        exec(compile(file.source, file.path, "exec"), vars(module))
    except InputError as error:
        raise InputError(f"the plug-in {file.path}: {error}") from None
    except (Exception, SystemExit) as error:
        hint = ""
        if any(file.path.with_name(name).exists() for name in ("shared.py", "shared")) and "shared" in str(error):
            hint = "\nThe name `shared` belongs to one of pathalign's packages. Rename your own shared.py."
        raise InputError(f"the plug-in {file.path} cannot be loaded:\n{their_traceback(error)}{hint}") from error
    finally:
        _RUNNING.pop()
    added = [name for name, entry in REGISTERED.items() if before.get(name) is not entry]
    if not added:
        raise InputError(f'the plug-in {file.path} registers nothing; it must call pathalign.register("name", scheme)')
    for name in added:
        REGISTERED[name] = Entry(REGISTERED[name].value, file)
