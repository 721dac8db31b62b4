"""What every container offers: named arrays whose shape and type are known before they are read."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

import numpy as np

from shared.arrays import Array
from shared.errors import InputError

MAX_VALUES = 2**26  # 1 GiB as complex128
_NAMES_SHOWN = 12


def check_size(what: str, shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise InputError(
            f"{what} has shape {shape}, {math.prod(shape):,} values, over the limit of {MAX_VALUES:,}; "
            "save fewer links or time steps"
        )


@contextmanager
def parsing() -> Iterator[None]:
    """Blame the file for what a parser raises: zipfile, NumPy and h5py keep to no set of error types."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"the file is damaged or cut short ({type(error).__name__}: {error})") from error


def kind_of(dtype: np.dtype) -> str:
    if dtype.kind == "c":
        return "complex"
    if dtype.kind in "fiu":
        return "real"
    return {"O": "Python objects", "S": "text", "U": "text", "b": "booleans"}.get(dtype.kind, str(dtype))


@dataclass(frozen=True)
class Entry:
    """An array that has not been read yet.

    kind: "real", "complex", or words for whatever else it holds.
    matlab: MATLAB's rules apply, so it has at least two axes, and trailing axes of size 1 may be gone.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    fetch: Callable[[], Array]
    matlab: bool = False

    def read(self) -> Array:
        with parsing():
            return self.fetch()

    def padded(self, rank: int) -> tuple[int, ...]:
        """The shape with trailing axes of size 1 put back."""
        return self.shape + (1,) * (rank - len(self.shape))

    @property
    def is_vector(self) -> bool:
        return sum(size != 1 for size in self.shape) <= 1


@dataclass
class Catalogue:
    """A file, or a group in one. Keys match in any letter case.

    counts: the group's whole-number attributes, by lower-case name.
    """

    names: list[str]
    open: Callable[[str], "Entry | Catalogue"]
    prefix: str = ""
    counts: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._spellings: dict[str, list[str]] = {}
        for name in self.names:
            self._spellings.setdefault(name.lower(), []).append(name)

    def __contains__(self, key: str) -> bool:
        return key.lower() in self._spellings

    def listing(self) -> str:
        more = len(self.names) - _NAMES_SHOWN
        shown = ", ".join(self.names[:_NAMES_SHOWN]) or "nothing"
        return shown + (f" and {more} more" if more > 0 else "")

    def numbered(self, pattern: str) -> list[tuple[int, str]]:
        """The names that match a pattern with one number in it, as (number, name) in rising order."""
        matches = (re.fullmatch(pattern, name, re.IGNORECASE) for name in self.names)
        found: dict[int, str] = {}
        for match in filter(None, matches):
            first = found.setdefault(int(match[1]), match[0])
            if first != match[0]:
                raise InputError(f"keys {self.prefix}{first} and {match[0]} are ambiguous; keep one")
        return sorted(found.items())

    def folder(self, key: str) -> "Catalogue":
        item = self._item(key)
        if not isinstance(item, Catalogue):
            raise InputError(f"{item.name} is an array, expected a group")
        return item

    def array(self, key: str, kind: str, may_be_empty: bool = False) -> Entry:
        """The entry under key, if its header shows "real" or "complex" numbers within the size limit."""
        item = self._item(key)
        if isinstance(item, Catalogue):
            raise InputError(f"{self.prefix}{key} is a group or struct, expected an array of {kind} numbers")
        check_size(item.name, item.shape)
        if 0 in item.shape and not may_be_empty:
            raise InputError(f"{item.name} is empty")
        if (item.kind, kind) == ("real", "complex"):
            raise InputError(f"{item.name} is real-valued, expected complex gains; was the phase lost?")
        if item.kind != kind:
            held = "complex numbers" if item.kind == "complex" else item.kind
            raise InputError(f"{item.name} holds {held}, expected {kind} numbers")
        return item

    def _item(self, key: str) -> "Entry | Catalogue":
        spellings = self._spellings.get(key.lower(), [])
        if not spellings:
            raise InputError(f"no key {self.prefix}{key}; {self.prefix or 'the file'} holds {self.listing()}")
        if len(spellings) > 1:
            raise InputError(f"keys {self.prefix}{' and '.join(spellings)} are ambiguous; keep one")
        with parsing():
            return self.open(spellings[0])
