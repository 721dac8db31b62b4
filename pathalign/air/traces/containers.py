"""Tell a file's container by its content, and open it as a Catalogue."""

import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

from numpy.lib import format as npy

from pathalign.air.traces.catalogue import Catalogue, Entry, kind_of, parsing
from pathalign.air.traces.hdf5 import is_hdf5, open_hdf5
from pathalign.air.traces.mat5 import is_mat5, open_mat5
from shared.arrays import Array
from shared.errors import InputError


@contextmanager
def open_container(path: Path) -> Iterator[Catalogue]:
    with ExitStack() as stack:
        try:
            if not path.is_file():
                raise InputError("not a regular file" if path.exists() else "no such file")
            file = stack.enter_context(path.open("rb"))
        except OSError as error:
            raise InputError(f"cannot be read ({error.strerror})") from error
        with parsing():
            root = _open(file, stack)
        yield root


def _open(file: BinaryIO, stack: ExitStack) -> Catalogue:
    head = file.read(128)
    if head.startswith(b"PK"):
        return _open_npz(stack.enter_context(zipfile.ZipFile(file)))
    if is_mat5(head):
        return open_mat5(file, head)
    matlab = head.startswith(b"MATLAB 7.3")
    if matlab or is_hdf5(file):
        return open_hdf5(file, matlab, stack)
    if head.startswith(npy.MAGIC_PREFIX):
        raise InputError("a .npy file holds one array; save the gains and the delays with numpy.savez")
    raise InputError("not an .npz, .mat (v5 to v7.3) or HDF5 file" if head else "the file is empty")


def _open_npz(archive: zipfile.ZipFile) -> Catalogue:
    def entry(name: str) -> Entry:
        def fetch() -> Array:
            with archive.open(f"{name}.npy") as member:
                values = npy.read_array(member, allow_pickle=False)
                # The checksum is only compared once the member has been read to its end.
                if member.read(1):
                    raise ValueError(f"{name} is longer than its header says")
                return values

        with archive.open(f"{name}.npy") as member:
            major, _ = npy.read_magic(member)
            read_header = npy.read_array_header_1_0 if major == 1 else npy.read_array_header_2_0
            shape, _, dtype = read_header(member)
        if min(shape, default=0) < 0:
            raise ValueError(f"{name} has shape {shape}")
        return Entry(name, shape, kind_of(dtype), fetch)

    return Catalogue([name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")], entry)
