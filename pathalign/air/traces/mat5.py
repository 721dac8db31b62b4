"""Numeric arrays, cell arrays and structs in level 5 .mat files, which MATLAB writes for -v6 and -v7.

scipy.io's listing does not tell complex from real, and its loader can crash the process on a damaged file. Here
the headers give type and size, and a variable is never inflated past the size that its shape allows.
"""

import io
import math
import struct
import zlib
from functools import cache
from typing import BinaryIO

import numpy as np

from pathalign.air.traces.catalogue import MAX_VALUES, Catalogue, Entry, stacked
from shared.arrays import Array

_FILE_HEADER_BYTES = 128
_VARIABLE_HEADER_BYTES = 1024
_STRUCT_BYTES = 16 * MAX_VALUES
_MATRIX, _COMPRESSED = 14, 15
_COMPLEX_FLAG, _LOGICAL_FLAG = 0x800, 0x200
_CELL, _STRUCT, _DOUBLE, _SINGLE, _OPAQUE = 1, 2, 6, 7, 17
_NUMERIC_CLASSES = range(6, 16)
_OTHER_CLASSES = {1: "cell", 2: "struct array", 4: "char", 5: "sparse matrix"}
_STORAGE = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}


def is_mat5(head: bytes) -> bool:
    return head[124:128] in (b"\x00\x01IM", b"\x01\x00MI")


def open_mat5(file: BinaryIO, head: bytes) -> Catalogue:
    variables = _variables(file, "<" if head[126:128] == b"IM" else ">", _FILE_HEADER_BYTES)
    return _catalogue([(variable.name, variable) for variable in variables], "")


def _variables(file: BinaryIO, order: str, offset: int) -> list["_Variable"]:
    """Those from an offset to the end."""
    size, variables = file.seek(0, 2), []
    while offset < size:
        file.seek(offset)
        element, length = struct.unpack(f"{order}II", file.read(8))
        if element not in (_MATRIX, _COMPRESSED) or offset + 8 + length > size:
            raise ValueError(f"no whole variable at byte {offset}")
        variables.append(_Variable(file, order, offset + 8, length, element == _COMPRESSED))
        offset += 8 + length
    return variables


def _catalogue(named: list[tuple[str, "_Variable"]], prefix: str) -> Catalogue:
    by_name = dict(named)

    @cache
    def item(name: str) -> Entry | Catalogue:
        variable = by_name[name]
        return (
            _catalogue(variable.fields(), f"{prefix}{name}.") if variable.is_struct else variable.entry(prefix + name)
        )

    structs = [name for name, variable in named if name and variable.is_struct]
    return Catalogue([name for name, _ in named if name], item, prefix, structs=structs)


class _Variable:
    """A run of tagged fields: flags, shape, name, and then a real and perhaps an imaginary part, or a struct's own."""

    def __init__(self, file: BinaryIO, order: str, start: int, length: int, compressed: bool) -> None:
        self._file, self._order = file, order
        self._start, self._length, self._compressed = start, length, compressed
        # An empty field of a struct has no header.
        self._flags, self._shape, self.name, self._at = self._header() if length else (_DOUBLE, (0, 0), "", 0)
        self.is_struct = self._flags & 0xFF == _STRUCT and math.prod(self._shape) == 1

    def _header(self) -> tuple[int, tuple[int, ...], str, int]:
        head, _ = self._body(_VARIABLE_HEADER_BYTES)
        _, field, at = self._field(head, 0)
        (flags,) = struct.unpack_from(f"{self._order}I", field)
        shape: tuple[int, ...] = (1, 1)
        if flags & 0xFF != _OPAQUE:
            _, field, at = self._field(head, at)
            shape = tuple(np.frombuffer(field, f"{self._order}u4").tolist())
        _, name, at = self._field(head, at)
        return flags, shape, str(name, "latin-1"), at

    def fields(self) -> list[tuple[str, "_Variable"]]:
        """Of a struct: the width of a name, the names, and a variable for each."""
        body = self._contents()
        _, field, at = self._field(body, self._at)
        (width,) = struct.unpack_from(f"{self._order}i", field)
        _, text, at = self._field(body, at)
        names = [str(text[i : i + width], "latin-1").partition("\0")[0] for i in range(0, len(text), width)]
        return list(zip(names, _variables(io.BytesIO(body), self._order, at), strict=True))

    def _contents(self) -> memoryview:
        body, whole = self._body(_STRUCT_BYTES)
        if not whole:
            raise ValueError(f"{self.name} is unfinished, or larger than {_STRUCT_BYTES:,} bytes")
        return body

    def _cells(self, name: str) -> list[Entry]:
        return [cell.entry(name, True) for cell in _variables(io.BytesIO(self._contents()), self._order, self._at)]

    def entry(self, name: str, in_cell: bool = False) -> Entry:
        flags, shape, matlab_class = self._flags, self._shape, self._flags & 0xFF
        if matlab_class == _CELL and not in_cell:
            return stacked(name, shape, lambda: self._cells(name))
        if flags & _LOGICAL_FLAG:
            kind = "a MATLAB logical"
        elif matlab_class in _NUMERIC_CLASSES:
            kind = "complex" if flags & _COMPLEX_FLAG else "real"
        else:
            kind = f"a MATLAB {_OTHER_CLASSES.get(matlab_class, 'object')}"
        dtype = np.dtype("c8" if kind == "complex" else "f4")
        if matlab_class != _SINGLE:
            dtype = np.promote_types(dtype, np.float64)
        return Entry(name, shape, kind, lambda: self._values(self._at, shape, dtype), matlab=True)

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
        stored = self._file.read(min(self._length, 2 * limit))
        body = inflater.decompress(stored, limit)
        # Some writers flush the stream and never end it, so that it has no checksum.
        flushed = stored.endswith(b"\0\0\xff\xff") and len(body) == 8 + struct.unpack_from(f"{self._order}II", body)[1]
        return memoryview(body)[8:], inflater.eof or flushed

    def _field(self, body: memoryview, at: int) -> tuple[int, memoryview, int]:
        """The storage type and the bytes of the field at an offset, and the offset of the next."""
        storage, length = struct.unpack_from(f"{self._order}II", body, at)
        if storage >> 16:  # Up to 4 bytes share 8 with their tag.
            return storage & 0xFFFF, body[at + 4 : at + 4 + (storage >> 16)], at + 8
        return storage, body[at + 8 : at + 8 + length], at + 8 + length + -length % 8
