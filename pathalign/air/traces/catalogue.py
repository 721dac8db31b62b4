"""What every container offers: named arrays whose shape and type are known before they are read."""

import math
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from shared.arrays import Array
from shared.errors import InputError

MAX_VALUES = 2**26  # 1 GiB as complex128
MAX_CELLS = 2**17
_NAMES_SHOWN = 12
_MOST_DEPTH = 8
#: How the names of two arrays differ if they hold the real and the imaginary part of one.
_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"))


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


def joined(real: Array, imaginary: Array) -> Array:
    values = np.empty(np.shape(real), np.result_type(real, imaginary, np.complex64))
    values.real, values.imag = real, imaginary
    return values


@dataclass(frozen=True, eq=False)
class Entry:
    """An array that has not been read yet. Once read, it is kept as long as the entry is.

    kind: "real", "complex", or words for whatever else it holds.
    matlab: MATLAB's rules apply, so it has at least two axes, and trailing axes of size 1 may be gone.
    fetch_part: reads a slice of each axis and no more, in a container that can.
    """

    name: str
    shape: tuple[int, ...]
    kind: str
    fetch: Callable[[], Array]
    matlab: bool = False
    fetch_part: Callable[[tuple[slice, ...]], Array] | None = None
    _halves: dict[int, "Entry"] = field(default_factory=dict)

    @cached_property
    def _values(self) -> Array:
        check_size(self.name, self.shape)
        with parsing():
            return self.fetch()

    def read(self) -> Array:
        return self._values

    def part(self, slices: tuple[slice, ...]) -> Array:
        """A slice of each axis. Only the part need be within the size limit, if it can be read by itself."""
        if self.fetch_part is None or math.prod(self.shape) <= MAX_VALUES:
            return self.read()[slices]
        sizes = tuple(len(range(size)[cut]) for size, cut in zip(self.shape, slices, strict=True))
        check_size(f"one link of {self.name}", sizes)
        with parsing():
            return self.fetch_part(slices)

    def changed(self, shape: tuple[int, ...], change: Callable[[Array], Array]) -> "Entry":
        """The entry of that shape whose values are `change` of these."""
        return Entry(self.name, shape, self.kind, lambda: change(self.read()), self.matlab)

    def halves(self, axis: int) -> "Entry":
        """The complex array whose real and imaginary parts lie along an axis of size 2."""
        if axis not in self._halves:
            shape, values = tuple(np.delete(self.shape, axis).tolist()), self.read
            self._halves[axis] = Entry(
                self.name, shape, "complex", lambda: joined(*np.moveaxis(values(), axis, 0)), self.matlab
            )
        return self._halves[axis]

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
    structs: the names that are MATLAB structs.
    """

    names: list[str]
    open: Callable[[str], "Entry | Catalogue"]
    prefix: str = ""
    counts: Mapping[str, int] = field(default_factory=dict)
    structs: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._pairs: dict[tuple[str, str], Entry] = {}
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

    def with_fields(self, *keys: str) -> "Catalogue":
        """Itself, widened by the fields of each struct that holds one of the `keys` which it lacks."""
        homes = dict.fromkeys(self.names, self)
        for key in keys:
            holders = [] if key in self else [struct for struct in self._structs() if key in struct]
            if len(holders) > 1:
                raise InputError(f"keys {' and '.join(each.prefix + key for each in holders)} are ambiguous; keep one")
            for struct in holders:
                homes |= {name: struct for name in struct.names if name not in self}
        if len(homes) == len(self.names):
            return self
        return Catalogue(list(homes), lambda name: homes[name].open(name), self.prefix, self.counts)

    def _structs(self) -> Iterator["Catalogue"]:
        for name in self.structs:
            with suppress(InputError):
                yield self.folder(name)

    def entries(self, depth: int = _MOST_DEPTH) -> Iterator[Entry]:
        """Every array, those in groups and structs too. What cannot be opened is passed over."""
        for name in self.names:
            with suppress(InputError), parsing():
                item = self.open(name)
                if isinstance(item, Entry):
                    yield item
                elif depth:
                    yield from item.entries(depth - 1)

    def array(self, key: str, kind: str, may_be_empty: bool = False) -> Entry:
        """The entry under key, if its header shows "real" or "complex" numbers within the size limit."""
        item = self.entry(key)
        check_size(item.name, item.shape)
        return checked(item, kind, may_be_empty)

    def entry(self, key: str) -> Entry:
        """The array under key, whatever it holds. Failing that, the one made of key_real and key_imag."""
        if key not in self:
            for real, imaginary in part_names(key):
                if real in self and imaginary in self:
                    return self.pair(real, imaginary)
        item = self._item(key)
        if isinstance(item, Catalogue):
            raise InputError(f"{self.prefix}{key} is a group or struct, expected an array of numbers")
        return item

    def pair(self, real_key: str, imaginary_key: str) -> Entry:
        """The complex array whose parts are two real ones."""
        keys = real_key, imaginary_key
        if keys not in self._pairs:
            real, imaginary = (self.array(key, "real") for key in keys)
            name = f"{real.name} + j {imaginary.name}"
            if real.shape != imaginary.shape:
                raise InputError(f"the parts of {name} have shapes {real.shape} and {imaginary.shape}, expected one")
            self._pairs[keys] = Entry(
                name, real.shape, "complex", lambda: joined(real.read(), imaginary.read()), real.matlab
            )
        return self._pairs[keys]

    def _item(self, key: str) -> "Entry | Catalogue":
        spellings = self._spellings.get(key.lower(), [])
        head, *rest = re.split("[./]", key.lstrip("/"), maxsplit=1)
        if not spellings and head in self:
            return self.folder(head)._item(rest[0]) if rest else self._item(head)
        if not spellings:
            raise InputError(f"no key {self.prefix}{key}; {self.prefix or 'the file'} holds {self.listing()}")
        if len(spellings) > 1:
            raise InputError(f"keys {self.prefix}{' and '.join(spellings)} are ambiguous; keep one")
        with parsing():
            return self.open(spellings[0])


def stacked(name: str, shape: tuple[int, ...], cells: Callable[[], list[Entry]]) -> Entry:
    """A MATLAB cell array of equal arrays as one, with its own axes first. `cells` are in MATLAB's order."""
    if not 0 < math.prod(shape) <= MAX_CELLS:
        return Entry(name, shape, f"{math.prod(shape):,} MATLAB cells (1 to {MAX_CELLS:,} can be read)", _unread)
    parts, lead = cells(), tuple(size for size in shape if size > 1) or (1,)
    kinds, shapes = {part.kind for part in parts}, {part.shape for part in parts}
    if len(shapes) > 1 or not kinds <= {"real", "complex"}:
        unlike = sorted(kinds - {"real", "complex"}) or [f"shape {each}" for each in sorted(shapes)[:2]]
        return Entry(name, shape, f"MATLAB cells with {' and '.join(unlike)}", _unread)

    def fetch() -> Array:
        values = np.stack([part.fetch() for part in parts])
        return values.reshape(*lead, *values.shape[1:], order="F")

    return Entry(name, lead + parts[0].shape, "complex" if "complex" in kinds else "real", fetch, matlab=True)


def _unread() -> Array:
    raise InputError("it holds no numbers")


def checked(entry: Entry, kind: str, may_be_empty: bool = False) -> Entry:
    """The entry, if it holds "real" or "complex" numbers, as `kind` says."""
    if 0 in entry.shape and not may_be_empty:
        raise InputError(f"{entry.name} is empty")
    if (entry.kind, kind) == ("real", "complex"):
        raise InputError(
            f"{entry.name} is real-valued, expected complex gains, or their two parts on an axis of size 2; "
            "was the phase lost?"
        )
    if entry.kind != kind:
        held = "complex numbers" if entry.kind == "complex" else entry.kind
        raise InputError(f"{entry.name} holds {held}, expected {kind} numbers")
    return entry


def part_names(stem: str) -> list[tuple[str, str]]:
    """The names that the real and imaginary parts of an array may have."""
    return [(stem + joint + real, stem + joint + imaginary) for joint in ("_", "") for real, imaginary in _PARTS]


def part_pairs(names: list[str]) -> list[tuple[str, str]]:
    """Those of the names that pair up as a real and an imaginary part, such as H_re and H_im, or real_h and imag_h."""
    spelt = {name.lower(): name for name in names}
    return [
        (name, spelt[other])
        for lower, name in spelt.items()
        for real, imaginary in _PARTS
        for found in re.finditer(real, lower)
        if (other := lower[: found.start()] + imaginary + lower[found.end() :]) in spelt
    ]
