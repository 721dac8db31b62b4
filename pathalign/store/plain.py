"""Plain data with arrays in it, as bytes. Unlike a pickle, reading it runs no code."""

import io
import json
import zipfile
import zlib
from dataclasses import fields
from typing import Any

import numpy as np

from shared.arrays import Array
from shared.notices import Code, Notice
from shared.schemes.halves import Estimate


def to_bytes(value: Any) -> bytes:
    """For numbers, texts, notices, arrays and estimates, in lists, tuples and dicts."""
    arrays: list[Array] = []
    layout, file = json.dumps(_taken_apart(value, arrays)).encode(), io.BytesIO()
    np.savez_compressed(file, *arrays, allow_pickle=False, layout=np.frombuffer(layout, np.uint8))
    return file.getvalue()


def from_bytes(data: bytes) -> Any:
    """What `to_bytes` was given, or None if the bytes are damaged."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as arrays:
            return _put_together(json.loads(arrays["layout"].tobytes()), arrays)
    except (ValueError, TypeError, LookupError, EOFError, OSError, zipfile.BadZipFile, zlib.error):
        return None


def _taken_apart(value: Any, arrays: list[Array]) -> Any:
    """Every JSON list starts with the name of its kind."""
    if isinstance(value, np.ndarray):
        arrays.append(value)
        return ["array", f"arr_{len(arrays) - 1}"]
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Notice):
        return ["notice", str(value), value.code.name]
    if value is None or isinstance(value, int | float | str):
        return value
    if isinstance(value, Estimate):
        kind, items = "estimate", [getattr(value, each.name) for each in fields(value)]
    elif isinstance(value, dict):
        kind, items = "dict", list(value.items())
    elif type(value) in (list, tuple):
        kind, items = type(value).__name__, value
    else:
        raise TypeError(f"a {type(value).__name__} is not plain data")
    return [kind, *(_taken_apart(each, arrays) for each in items)]


def _put_together(layout: Any, arrays: Any) -> Any:
    if not isinstance(layout, list):
        return layout
    kind, items = layout[0], [_put_together(each, arrays) for each in layout[1:]]
    if kind == "array":
        return arrays[items[0]]
    if kind == "notice":
        return Code[items[1]](items[0])
    return Estimate(*items) if kind == "estimate" else {"dict": dict, "list": list, "tuple": tuple}[kind](items)
