"""Notes which field each bit of a message belongs to, while the real readers read it.

A read is traced to its message by where its bits lie in memory. So a reader must be given the message, or a slice of
it, and not a copy. While nothing is watched, noting costs one look-up.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import numpy as np

from shared.arrays import Array

#: One name, which is numbered if there are several fields, or a function from a field's number to its name.
Name = str | Callable[[int], str]
#: From the unsigned values of the fields, as one array, to what each stands for: a number or a few words.
Meanings = Callable[[Any], Any]
UNNAMED = "a field"


@dataclass(frozen=True)
class Field:
    """One field of a message. `bits` is its text of zeros and ones, and `section` the parts that it lies in."""

    name: str
    bits: str
    meaning: Any = None
    section: tuple[str, ...] = ()


class Dissection:
    """The fields of one run's row of a message. Where two reads name the same bit, the later one holds."""

    def __init__(self, row: Array) -> None:
        self._row, self._fields = row, [Field("not named by its reader", "")]
        self._owners = np.zeros(len(row), int)

    @property
    def read(self) -> bool:
        """Whether any of it has been read."""
        return bool(self._owners.any())

    def place_of(self, row: Array) -> int | None:
        """Where `row` starts in the message, if it is a slice of it."""
        place, rest = divmod(row.ctypes.data - self._row.ctypes.data, self._row.strides[0] or 1)
        return place if not rest and 0 <= place <= len(self._row) - len(row) else None

    def add(self, place: int, field: Field) -> None:
        owners = self._owners[place : place + len(field.bits)]
        if not (field.name.startswith(UNNAMED) and owners.any()):
            owners[:] = len(self._fields)
            self._fields.append(field)

    def fields(self) -> list[Field]:
        """In order, covering every bit once."""
        found, text, at = [], _text(self._row), 0
        for owner, places in groupby(self._owners.tolist()):
            field, width = self._fields[owner], len(list(places))
            found.append(
                field if width == len(field.bits) else replace(field, bits=text[at : at + width], meaning=None)
            )
            at += width
        return found


class _Spliced(Dissection):
    """A copy of some bits of a message, with others put in at `gap`. It passes on the fields outside the gap."""

    def __init__(self, row: Array, gap: range, message: Dissection, start: int) -> None:
        super().__init__(row)
        self._gap, self._message, self._start = gap, message, start

    def add(self, place: int, field: Field) -> None:
        if place >= self._gap.stop:
            self._message.add(self._start + place - len(self._gap), field)
        elif place + len(field.bits) <= self._gap.start:
            self._message.add(self._start + place, field)


class Recorder:
    """Watches messages for the reads of row number `run`."""

    def __init__(self, run: int = 0) -> None:
        self._run = run
        self.watched: list[Dissection] = []
        self.section: tuple[str, ...] = ()

    def watch(self, bits: Array) -> Dissection:
        self.watched.append(Dissection(self._row_of(bits)))
        return self.watched[-1]

    def _row_of(self, bits: Array) -> Array:
        return bits[min(self._run, len(bits) - 1)]

    def _places(self, row: Array) -> list[tuple[Dissection, int]]:
        return [(each, place) for each in self.watched if (place := each.place_of(row)) is not None]

    def splice(self, bits: Array, whole: Array, place: int) -> None:
        gap = range(place, place + whole.shape[1] - bits.shape[1])
        self.watched += [_Spliced(self._row_of(whole), gap, *found) for found in self._places(self._row_of(bits))]

    def note(self, bits: Array, name: Name, widths: Sequence[int] | Array, means: Meanings | None) -> None:
        row = self._row_of(bits)
        if not (places := self._places(row)):
            return
        text, starts = _text(row), np.cumsum([0, *widths]).tolist()
        pieces = [text[start : start + width] for start, width in zip(starts, widths, strict=False)]
        values = [int(piece or "0", 2) for piece in pieces]
        if means is None:
            meanings = [value if len(piece) <= 64 else None for value, piece in zip(values, pieces, strict=True)]
        else:
            meanings = [each.item() if isinstance(each, np.generic) else each for each in means(np.array(values))]
        for i, (start, piece, meaning) in enumerate(zip(starts, pieces, meanings, strict=False)):
            label = name(i) if callable(name) else name if len(pieces) == 1 else f"{name} [{i}]"
            for dissection, place in places:
                dissection.add(place + start, Field(label, piece, meaning, self.section))


RECORDER: ContextVar[Recorder | None] = ContextVar("recorder", default=None)


@contextmanager
def recording(recorder: Recorder | None = None) -> Iterator[Recorder]:
    """Inside, the readers note what they read of the messages that the recorder watches."""
    token = RECORDER.set(recorder := recorder or Recorder())
    try:
        yield recorder
    finally:
        RECORDER.reset(token)


@contextmanager
def section(name: str) -> Iterator[None]:
    """The fields read inside belong to one part of the message, such as its statistics. Sections may be nested."""
    recorder = RECORDER.get() or Recorder()
    outer, recorder.section = recorder.section, tuple(dict.fromkeys((*recorder.section, name)))
    try:
        yield
    finally:
        recorder.section = outer


def note(bits: Array, name: Name, widths: Sequence[int] | Array | None = None, means: Meanings | None = None) -> None:
    """Name the fields of `bits` (runs, length), for a reader that takes them apart by itself. No widths: one field."""
    if (recorder := RECORDER.get()) is not None:
        recorder.note(bits, name, [bits.shape[1]] if widths is None else widths, means)


def splice(bits: Array, place: int, more: Array) -> Array:
    """A copy of `bits` with `more` put in at `place`. What is read of it outside `more` is traced back to `bits`."""
    whole = np.insert(bits, [place], more, axis=1)
    if (recorder := RECORDER.get()) is not None:
        recorder.splice(bits, whole, place)
    return whole


def _text(row: Array) -> str:
    return (row.astype(np.uint8) + ord("0")).tobytes().decode()
