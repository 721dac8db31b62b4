"""Writing files and folders: whole or not at all, and never over a user's own."""

import csv
import math
import os
import platform
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

from shared.errors import InputError, RunError

Destination = str | os.PathLike[str]


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """A full disk or a read-only folder becomes a message."""
    try:
        yield
    except OSError as error:
        raise RunError(f"cannot write {error.filename or path}: {error.strerror or error}") from None


def write_text(path: Path, text: str) -> None:
    """All or nothing, so that a file's presence shows that it is whole."""
    with writing(path):
        partial = path.with_name(path.name + ".part")
        partial.write_text(text, encoding="utf-8")
        partial.replace(path)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    with writing(path), open(path, "w", encoding="utf-8", newline="") as file:
        out = csv.writer(file)
        out.writerow(map(_cell, header))
        out.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, float):
        return f"{value:.10g}" if math.isfinite(value) else ""
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value


def new_folder_name(kind: str) -> Path:
    """A name under ./results that nothing has yet."""
    stem = f"{kind}-{time.strftime('%Y%m%d-%H%M%S')}"
    names = (Path("results", stem if count == 1 else f"{stem}-{count}") for count in range(1, 10_000))
    return next(name for name in names if not name.exists())


def require_empty(folder: Path) -> None:
    with writing(folder):
        if folder.exists() and (not folder.is_dir() or any(not f.name.endswith(".part") for f in folder.iterdir())):
            raise InputError(f"{folder} already holds something, and is never overwritten; choose another --out")


def make_folder(folder: Path) -> None:
    with writing(folder):
        folder.mkdir(parents=True, exist_ok=True)


def versions() -> dict[str, str]:
    packages = ("pathalign", "numpy", "scipy", "pydantic", "fastapi", "uvicorn", "httpx")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}
