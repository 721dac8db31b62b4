"""Numeric arrays in level 5 .mat files, which MATLAB writes for -v6 and -v7.

scipy.io's listing does not tell complex from real, and its loader can crash the process on a damaged file. Here
the headers give type and size, and a variable is never inflated past the size that its shape allows.
"""

import math
import struct
import zlib
from typing import BinaryIO

import numpy as np

from pathalign.air.traces.catalogue import Catalogue, Entry
from shared.arrays import Array

_FILE_HEADER_BYTES = 128
_VARIABLE_HEADER_BYTES = 1024
_MATRIX, _COMPRESSED = 14, 15
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_SINGLE, _OPAQUE = 7, 17
_NUMERIC_CLASSES = range(6, 16)
_OTHER_CLASSES = {1: "cell", 2: "struct", 4: "char", 5: "sparse matrix"}
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


def is_mat5(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def open_mat5(file: BinaryIO, head: bytes) -> Catalogue:
    order = "<" if head[126:128] == b"IM" else ">"
    size, offset = file.seek(0, 2), _FILE_HEADER_BYTES
    entries = []
    while offset < size:
        file.seek(offset)
        element, length = struct.unpack(f"{order}II", file.read(8))
        if element not in (_MATRIX, _COMPRESSED) or offset + 8 + length > size:
            raise ValueError(f"no whole variable at byte {offset}")
        entries.append(_Variable(file, order, offset + 8, length, element == _COMPRESSED).entry())
        offset += 8 + length
    by_name = {entry.name: entry for entry in entries}
    return Catalogue([entry.name for entry in entries if entry.name], by_name.__getitem__)


class _Variable:
    """A run of tagged fields: flags, shape, name, real part, and perhaps imaginary part."""

    def __init__(self, file: BinaryIO, order: str, start: int, length: int, compressed: bool) -> None:
        self._file, self._order = file, order
        self._start, self._length, self._compressed = start, length, compressed

    def entry(self) -> Entry:
        head, _ = self._body(_VARIABLE_HEADER_BYTES)
        _, field, at = self._field(head, 0)
        (flags,) = struct.unpack_from(f"{self._order}I", field)
        matlab_class = flags & 0xFF
        shape: tuple[int, ...] = (1, 1)
        if matlab_class != _OPAQUE:
            _, field, at = self._field(head, at)
            shape = tuple(np.frombuffer(field, f"{self._order}u4").tolist())
        _, name, at = self._field(head, at)
        if flags & _LOGICAL_FLAG:
            kind = "a MATLAB logical"
        elif matlab_class in _NUMERIC_CLASSES:
            kind = "complex" if flags & _COMPLEX_FLAG else "real"
        else:
            kind = f"a MATLAB {_OTHER_CLASSES.get(matlab_class, 'object')}"
        dtype = np.dtype("c8" if kind == "complex" else "f4")
        if matlab_class != _SINGLE:
            dtype = np.promote_types(dtype, np.float64)
        return Entry(str(name, "latin-1"), shape, kind, lambda: self._values(at, shape, dtype), matlab=True)

    def _values(self, at: int, shape: tuple[int, ...], dtype: np.dtype) -> Array:
        count = math.prod(shape)
        body, whole = self._body(_VARIABLE_HEADER_BYTES + 16 * count)
        if not whole:
            raise ValueError("a variable does not end where its shape says")
        values = np.empty(count, dtype)
        for part in (values.real, values.imag) if dtype.kind == "c" else (values,):
            # MATLAB stores each part in the narrowest type that holds it exactly.
            storage, field, at = self._field(body, at)
            part[:] = np.frombuffer(field, self._order + _STORAGE[storage]).reshape(count)
        return values.reshape(shape, order="F")

    def _body(self, limit: int) -> tuple[memoryview, bool]:
        """At most limit bytes of the fields, and whether that is all of them with a good checksum."""
        self._file.seek(self._start)
        if not self._compressed:
            return memoryview(self._file.read(min(self._length, limit))), self._length <= limit
        inflater = zlib.decompressobj()
        body = inflater.decompress(self._file.read(min(self._length, 2 * limit)), limit)
        return memoryview(body)[8:], inflater.eof

    def _field(self, body: memoryview, at: int) -> tuple[int, memoryview, int]:
        """The storage type and the bytes of the field at an offset, and the offset of the next."""
        storage, length = struct.unpack_from(f"{self._order}II", body, at)
        if storage >> 16:  # Up to 4 bytes share 8 with their tag.
            return storage & 0xFFFF, body[at + 4 : at + 4 + (storage >> 16)], at + 8
        return storage, body[at + 8 : at + 8 + length], at + 8 + length + -length % 8
