"""A hash of a user's code and of the values that it can reach, so that a change to either is noticed.

Joblib hashes what pickle would save. Pickle saves code by its name, so the user's is replaced by its text and the
values that it uses. Of a library's code only the name counts.
"""

import dis
import inspect
import re
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from joblib.hashing import NumpyHasher

from pathalign.hashes import file_hash
from pathalign.registry.users.faults import is_ours

#: Types that do not pickle, and that hold nothing on which a result depends.
_EMPTY = ("lock", "RLock", "_abc_data", "TextIOWrapper", "OutStream")


def fingerprint(value: Any, package: str = "") -> tuple[str, list[str]]:
    """A hash that all processes agree on, and the types that it leaves out. `package` is no library, if installed."""
    hasher = _Hasher(package)
    return hasher.hash(value)[:20], sorted(hasher.unhashed)


class _Hasher(NumpyHasher):
    def __init__(self, package: str) -> None:
        super().__init__("sha1")
        self._package, self._seen, self.unhashed = package, dict[int, tuple[int, Any]](), set[str]()

    def save(self, item: Any) -> None:
        try:
            if id(item) in self._seen:
                super().save(("again", self._seen[id(item)][0]))
            elif parts := list(self._stand_in(item)):
                self._seen[id(item)] = len(self._seen), item  # Kept alive, so that no id comes twice.
                super().save(parts)
            else:
                super().save(item)
        except Exception:
            self.unhashed |= {type(item).__name__} - {*_EMPTY}

    def _stand_in(self, item: Any) -> Iterator[Any]:
        """What is hashed in its place, if its pickle would tell too little, or differ from process to process."""
        if (kind := type(item)) in (int, float, str, bytes, tuple, list):
            return
        if isinstance(item, ModuleType):
            own = self._is_own(item.__name__) and item.__name__ != "__main__"
            yield (_file_of(item.__name__), _members(item)) if own else item.__name__
        elif isinstance(item, type):
            yield item.__qualname__
            yield self._is_own(item.__module__) and (_file_of(item.__module__), item.__bases__, _members(item))
        elif isinstance(item, FunctionType):
            yield from self._of_function(item)
        elif isinstance(item, property):
            yield item.fget
        elif isinstance(item, Mapping):
            yield from (kind, *item.items(), self._is_own(kind.__module__) and getattr(item, "__dict__", None))
        elif isinstance(item, set | frozenset):
            yield from (kind, *sorted(item, key=repr))
        elif isinstance(item, Path) and item.is_file():
            yield file_hash(item, "the file")
        elif kind.__name__ in ("KDTree", "cKDTree"):
            yield from (item.data, item.boxsize)  # Its pickle holds addresses, as a tensor's does.
        elif hasattr(kind, "detach") and hasattr(kind, "numpy"):
            yield (item.float() if "bfloat" in str(item.dtype) else item).numpy(force=True)
        elif inspect.getattr_static(item, "__wrapped__", None) and not self._is_own(kind.__module__):
            yield from (kind, item.__wrapped__)  # A cache, or compiled code.

    def _of_function(self, function: FunctionType) -> Iterator[Any]:
        yield function.__qualname__
        if "<locals>" in function.__qualname__ or self._is_own(function.__module__):
            # A library's closure may hold the user's function, as a decorator's does.
            for cell in function.__closure__ or ():
                with suppress(ValueError):
                    yield cell.cell_contents
        if self._is_own(module := function.__globals__.get("__name__", "")):
            text, names = _of_code(function.__code__)
            yield from (_file_of(module), text, function.__defaults__, function.__kwdefaults__, vars(function))
            yield from (function.__globals__[name] for name in names if name in function.__globals__)

    def _is_own(self, module: str) -> bool:
        top = str(module).partition(".")[0]
        file = getattr(sys.modules.get(top), "__file__", None) or getattr(sys.modules.get(module), "__file__", None)
        return top in ("__main__", self._package) or not (top in sys.stdlib_module_names or _is_library(top, file))


def _members(item: type | ModuleType) -> list[Any]:
    return [each for each in vars(item).items() if each[0][:2] != "__" or inspect.isfunction(each[1])]


@lru_cache(maxsize=1024)
def _of_code(code: CodeType) -> tuple[Any, tuple[str, ...]]:
    """What it does, and the global names that it uses. The source is the same in every version of Python."""
    inner = [_of_code(each) for each in code.co_consts if isinstance(each, CodeType)]
    own = (each.argval for each in dis.get_instructions(code) if each.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    names = (*own, *(name for _, used in inner for name in used))
    with suppress(OSError, SyntaxError):
        return inspect.getsource(code), names
    return (code.co_code, code.co_names, inner, [x for x in code.co_consts if not isinstance(x, CodeType)]), names


def _file_of(module: str) -> bytes | None:
    """A script's or a notebook's text also holds what is done with the scheme, so it does not count."""
    file = Path(getattr(sys.modules.get(module), "__file__", None) or "")
    return file.read_bytes().replace(b"\r\n", b"\n") if module != "__main__" and file.is_file() else None


@cache
def _is_library(top: str, file: str | None) -> bool:
    """Whether it is pathalign's, or pip installed it, in whichever folder."""
    path = Path(file or "")
    if {"site-packages", "dist-packages"} & {*path.parts} or path.is_relative_to(sysconfig.get_path("stdlib")):
        return True
    records = (each.read_bytes() for folder in path.parents[:2] for each in folder.glob("*.dist-info/RECORD"))
    return is_ours(str(path)) or any(re.search(rb"(?m)^%b[/.]" % re.escape(top.encode()), each) for each in records)
