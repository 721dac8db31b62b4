"""HDF5 files, v7.3 .mat files among them. Nothing outside the file itself is ever read."""

from contextlib import ExitStack
from itertools import islice
from typing import Any, BinaryIO

import numpy as np

from pathalign.air.traces.catalogue import Catalogue, Entry, joined, kind_of, stacked
from shared.arrays import Array
from shared.errors import InputError

_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def is_hdf5(file: BinaryIO) -> bool:
    """The signature is at byte 0, or after a user block of 512, 1024, ... bytes."""
    size, offset = file.seek(0, 2), 0
    while offset < size:
        file.seek(offset)
        if file.read(len(_SIGNATURE)) == _SIGNATURE:
            return True
        offset = max(512, 2 * offset)
    return False


def open_hdf5(file: BinaryIO, matlab: bool, stack: ExitStack) -> Catalogue:
    try:
        import h5py
    except ImportError as error:
        raise InputError('HDF5 and v7.3 .mat files need h5py: run `pip install ".[traces]"` in the clone') from error

    def folder(group: Any, prefix: str) -> Catalogue:
        def item(key: str) -> Entry | Catalogue:
            name = prefix + key
            # A soft link is refused too, because its target may lie behind an external one.
            if not isinstance(group.get(key, getlink=True), h5py.HardLink):
                raise InputError(f"{name} is an external or soft link, which is not followed")
            node = group[key]
            return folder(node, f"{name}/") if isinstance(node, h5py.Group) else _entry(node, name, matlab)

        stated = {key.lower(): group.attrs[key] for key in group.attrs if key.lower().startswith("num")}
        counts = {key: int(value) for key, value in stated.items() if isinstance(value, np.integer)}
        names = [key for key in group if isinstance(key, str) and not (matlab and key.startswith("#"))]
        return Catalogue(names, item, prefix, counts, names if matlab else [])

    root = stack.enter_context(h5py.File(file, "r"))
    nodes = [root[key] for key in islice(root, 4) if isinstance(root.get(key, getlink=True), h5py.HardLink)]
    if any(isinstance(node, h5py.Group) and sorted(islice(node, 3)) == ["type", "value"] for node in nodes):
        raise InputError("this is Octave's own HDF5 format; in Octave, save it with `save -v7`")
    return folder(root, "")


def _entry(dataset: Any, name: str, matlab: bool, in_cell: bool = False) -> Entry:
    if dataset.external or dataset.is_virtual:
        raise InputError(f"{name} has external or virtual storage, which is not followed")
    dtype, attrs = dataset.dtype, dataset.attrs
    matlab = matlab or "MATLAB_class" in attrs
    paired = set(dtype.names or ()) == {"real", "imag"} and all(dtype[i].kind in "fiu" for i in (0, 1))
    kind = "complex" if paired else kind_of(dtype)
    shape = (0,) if dataset.shape is None or "MATLAB_empty" in attrs else dataset.shape
    if matlab:
        # MATLAB stores text, logicals and objects as integers.
        stated = np.asarray(attrs.get("MATLAB_class", "double")).astype(str).item()
        if stated == "cell" and not in_cell:
            return stacked(name, shape[::-1], lambda: _cells(dataset, name))
        if not stated.startswith(("double", "single", "int", "uint")):
            kind = f"a MATLAB {stated}"

    def fetch(slices: tuple[slice, ...] = ()) -> Array:
        _check_number_type(dataset, name)
        values = np.asarray(dataset[slices[::-1] if matlab else slices])
        if paired:
            values = joined(values["real"], values["imag"])
        return values.T if matlab else values

    return Entry(name, shape[::-1] if matlab else shape, kind, fetch, matlab, fetch)


def _cells(dataset: Any, name: str) -> list[Entry]:
    """Each is a reference to another node of the same file. A struct is a group, which has no type."""
    nodes = [dataset.file[reference] for reference in dataset[()].flat]
    if not all(hasattr(node, "dtype") for node in nodes):
        raise InputError(f"{name} holds MATLAB cells with structs, expected arrays of numbers")
    return [_entry(node, name, matlab=True, in_cell=True) for node in nodes]


def _check_number_type(dataset: Any, name: str) -> None:
    """A damaged float type makes h5py rescale the values, or write past the end of its buffer."""
    from h5py import h5t

    stored = dataset.id.get_type()
    compound = stored.get_class() == h5t.COMPOUND
    parts = [stored.get_member_type(i) for i in range(stored.get_nmembers())] if compound else [stored]
    if any(part.get_class() == h5t.FLOAT and part != h5t.py_create(part.dtype) for part in parts):
        raise ValueError(f"{name} has no standard number type")
