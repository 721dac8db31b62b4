"""Tell a file's container by its content, and open it as a Catalogue."""

import struct
import zipfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from functools import cache
from pathlib import Path
from typing import IO, BinaryIO

import numpy as np
from numpy.lib import format as npy

from pathalign.air.traces.catalogue import Catalogue, Entry, kind_of, parsing
from pathalign.air.traces.hdf5 import is_hdf5, open_hdf5
from pathalign.air.traces.mat5 import is_mat5, open_mat5
from shared.arrays import Array
from shared.errors import InputError

#: What the one array of a .npy file is called.
NPY_NAME = "array"
_ZIP_HEADER_BYTES = 30


@contextmanager
def open_container(path: Path) -> Iterator[Catalogue]:
    """While it is open, each of its arrays is read once, however many links are taken from it."""
    with ExitStack() as stack:
        try:
            if not path.is_file():
                raise InputError("not a regular file" if path.exists() else "no such file")
            file = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})") from error
        with parsing():
            root = _open(file, stack)
        root.open = cache(root.open)
        try:
            yield root
        finally:
            root.open.cache_clear()


def _open(file: BinaryIO, stack: ExitStack) -> Catalogue:
    head = file.read(128)
    if head.startswith(b"PK"):
        return _open_npz(stack.enter_context(zipfile.ZipFile(file)), file)
    if is_mat5(head):
        return open_mat5(file, head)
    matlab = head.startswith(b"MATLAB 7.3")
    if matlab or is_hdf5(file):
        return open_hdf5(file, matlab, stack)
    if head.startswith(npy.MAGIC_PREFIX):
        return Catalogue([NPY_NAME], lambda name: _npy_entry(name, lambda: _rewound(file), file, 0))
    if head.startswith((b"# Created by Octave", b"# name:", b"Octave-1-")):
        raise InputError("this is one of Octave's own formats; in Octave, save it with `save -v7`")
    if not head:
        raise InputError("the file is empty")
    raise InputError("not an .npz, .npy, .mat (v5 to v7.3) or HDF5 file; MATLAB and Octave write one with `save -v7`")


def _rewound(file: BinaryIO) -> AbstractContextManager[IO[bytes]]:
    file.seek(0)
    return nullcontext(file)


def _open_npz(archive: zipfile.ZipFile, file: BinaryIO) -> Catalogue:
    def entry(name: str) -> Entry:
        member, start = archive.getinfo(f"{name}.npy"), None
        if member.compress_type == zipfile.ZIP_STORED:
            file.seek(member.header_offset + _ZIP_HEADER_BYTES - 4)
            start = member.header_offset + _ZIP_HEADER_BYTES + sum(struct.unpack("<HH", file.read(4)))
        return _npy_entry(name, lambda: archive.open(member), file, start)

    return Catalogue([name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")], entry)


def _npy_entry(
    name: str, opened: Callable[[], AbstractContextManager[IO[bytes]]], file: BinaryIO, start: int | None
) -> Entry:
    """An array in NumPy's format. `start` is where it lies in the file, unless it is compressed."""
    with opened() as member:
        major, _ = npy.read_magic(member)
        read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
        shape, fortran, dtype = read_header(member)
        offset = (start or 0) + member.tell()
    if min(shape, default=0) < 0:
        raise ValueError(f"{name} has shape {shape}")

    def fetch() -> Array:
        with opened() as member:
            values = npy.read_array(member, allow_pickle=False)
            # The checksum is only compared once the member has been read to its end.
            if member.read(1):
                raise ValueError(f"{name} is longer than its header says")
            return values

    def fetch_part(slices: tuple[slice, ...]) -> Array:
        return np.array(np.memmap(file, dtype, "r", offset, shape, "F" if fortran else "C")[slices])

    return Entry(name, shape, kind_of(dtype), fetch, fetch_part=None if start is None else fetch_part)
