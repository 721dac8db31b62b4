"""A hash of a user's code and of the values that it can reach, so that a change to either is noticed.

It follows functions into their globals and closures, and objects into their attributes. So it covers a matrix that
a notebook trained, as well as the text of a plug-in file. It stops at libraries, of which only names count.
"""

import dis
import hashlib
import inspect
import sys
import sysconfig
from collections import deque
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache, lru_cache, partial
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from pathalign.registry.users.faults import is_ours

#: Enough for any model. Past it, an object leads into the whole interpreter.
_MOST_OBJECTS = 200_000
_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, np.generic)


def fingerprint(value: Any, package: str = "") -> str:
    """16 hex digits, the same in every process. `package` is the user's own, though it is installed as a library."""
    digest, waiting = hashlib.sha256(), deque([value])
    seen: dict[int, Any] = {}  # It keeps each object alive, so that no id comes twice.
    while waiting and len(seen) < _MOST_OBJECTS:
        item = waiting.popleft()
        if isinstance(item, _PLAIN):
            digest.update(repr(item).encode(errors="replace"))
        elif isinstance(item, np.ndarray) and not item.dtype.hasobject:
            digest.update(f"{item.dtype}{item.shape}".encode() + item.tobytes())
        elif id(item) not in seen:
            seen[id(item)] = item
            waiting.extend(_parts(item, package))
    return digest.hexdigest()[:16]


def _parts(item: Any, package: str) -> Iterator[Any]:
    if isinstance(item, Mapping):
        yield from (part for pair in item.items() for part in pair)
    elif isinstance(item, list | tuple | deque | np.ndarray):
        yield from item
    elif isinstance(item, set | frozenset):
        yield from sorted(repr(each) for each in item if isinstance(each, _PLAIN))
    elif isinstance(item, partial):
        yield from (item.func, item.args, item.keywords)
    elif isinstance(item, MethodType):
        yield from (item.__func__, item.__self__)
    elif isinstance(item, property):
        yield item.fget
    elif isinstance(item, ModuleType):
        if _is_own(item.__name__, package) and item.__name__ != "__main__":
            yield from _file_of(item.__name__)
            yield from (value for name, value in vars(item).items() if not name.startswith("__"))
    elif isinstance(item, FunctionType):
        yield from _of_function(item, package)
    elif isinstance(item, type):
        yield item.__qualname__
        if _is_own(item.__module__, package):
            yield from (*_file_of(item.__module__), *item.__bases__)
            yield from (value for name, value in vars(item).items() if name[:2] != "__" or inspect.isfunction(value))
    else:
        yield from _of_object(item, package)


def _of_function(function: FunctionType, package: str) -> Iterator[Any]:
    yield function.__qualname__
    # A library's closure may hold the user's function, as a decorator's does.
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            yield cell.cell_contents
    if _is_own(module := function.__globals__.get("__name__", ""), package):
        yield from (*_file_of(module), function.__defaults__, function.__kwdefaults__)
        text, names = _of_code(function.__code__)
        yield text
        yield from (function.__globals__[name] for name in names if name in function.__globals__)


@lru_cache(maxsize=1024)
def _of_code(code: CodeType) -> tuple[str, tuple[str, ...]]:
    """What it does, and the global names that it uses. The source is the same in every version of Python."""
    inner = [_of_code(each) for each in code.co_consts if isinstance(each, CodeType)]
    own = (each.argval for each in dis.get_instructions(code) if each.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    names = (*own, *(name for _, used in inner for name in used))
    try:
        return inspect.getsource(code), names
    except (OSError, SyntaxError):
        constants = [each for each in code.co_consts if isinstance(each, (*_PLAIN, tuple))]
        return repr((code.co_code, code.co_names, constants, inner)), names


def _of_object(item: Any, package: str) -> Iterator[Any]:
    kind = type(item)
    yield kind
    if kind.__module__.partition(".")[0] in sys.stdlib_module_names - {"types", "functools", "argparse", "builtins"}:
        return  # A logger, a lock or a path: no weights, and much that changes.
    if hasattr(kind, "__array__"):
        # Another library's array. PyTorch gives its values only once it is detached.
        with suppress(Exception):
            yield np.asarray(item.detach().cpu() if hasattr(item, "detach") else item)
            return
    yield getattr(item, "__wrapped__", None) if callable(item) else None
    with suppress(TypeError):
        yield from vars(item).values()
    yield from (getattr(item, name, None) for name in getattr(kind, "__slots__", ()))


def _file_of(module: str) -> Iterator[str]:
    """A script's or a notebook's text also holds what is done with the scheme, so it does not count."""
    file = getattr(sys.modules.get(module), "__file__", None)
    if file is not None and module != "__main__":
        with suppress(OSError):
            yield hashlib.sha256(Path(file).read_bytes().replace(b"\r\n", b"\n")).hexdigest()


def _is_own(module: str, package: str) -> bool:
    top, file = str(module).partition(".")[0], getattr(sys.modules.get(module), "__file__", None)
    return top in ("__main__", package) or (top not in sys.stdlib_module_names and not (file and _is_library(file)))


@cache
def _is_library(file: str) -> bool:
    path = Path(file)
    installed = {"site-packages", "dist-packages"} & set(path.parts) or path.is_relative_to(
        sysconfig.get_path("stdlib")
    )
    return bool(installed) or is_ours(file)
