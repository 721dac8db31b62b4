"""The folder of a run: `scenario.toml`, `messages.jsonl`, `slots.csv`, `summary.json` and the report."""

import csv
import hashlib
import json
import os
import platform
import shutil
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from bs_server.core.ledger import CELL_COSTS, MS_COSTS
from pathalign.measure.rates import RATE_NAMES
from pathalign.measure.tally import LOSSES
from pathalign.play.result import Result
from pathalign.scenario.loading import load_scenario, resolved
from pathalign.scenario.schema import Scenario
from shared.errors import InputError, RunError

SCENARIO, JOURNAL, SUMMARY, SLOTS = "scenario.toml", "messages.jsonl", "summary.json", "slots.csv"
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
        return f"{value:.10g}" if np.isfinite(value) else ""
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


def _file_hash(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read the trace {path}: {error.strerror}") from None


def portable(scenario: Scenario) -> tuple[dict[str, Any], dict[str, str]]:
    """The resolved scenario with each trace named by its content, and the file behind each such name."""
    data, traces = resolved(scenario), {}
    for ms in data["ms"]:
        if "trace" in ms:
            name = f"traces/{_file_hash(ms['trace'])[:16]}"
            traces[name], ms["trace"] = ms["trace"], name
    return data, traces


def versions() -> dict[str, str]:
    packages = ("pathalign", "numpy", "scipy", "pydantic", "fastapi", "uvicorn", "httpx")
    return {"python": platform.python_version(), **{name: version(name) for name in packages}}


def write_scenario(folder: Path, scenario: Scenario) -> None:
    """With copies of its traces, so that the folder replays anywhere."""
    data, traces = portable(scenario)
    make_folder(folder)
    write_text(folder / SCENARIO, tomli_w.dumps(data | {"versions": versions()}))
    for name, source in traces.items():
        make_folder((folder / name).parent)
        with writing(folder / name):
            shutil.copyfile(source, folder / name)


def read_scenario(folder: Path) -> Scenario:
    if not (folder / SCENARIO).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {SCENARIO}")
    return load_scenario(folder / SCENARIO)


def can_resume(folder: Path, scenario: Scenario) -> bool:
    """True for an unfinished run of this scenario, False for a new or empty folder. Anything else is refused."""
    if not (folder / SCENARIO).is_file() or not (folder / JOURNAL).is_file():
        require_empty(folder)
        return False
    differences = list(_differences(portable(read_scenario(folder))[0], portable(scenario)[0], ""))
    if differences:
        raise InputError(f"{folder} holds a run of a different scenario: {'; '.join(differences[:5])}")
    if (folder / SUMMARY).exists():
        raise InputError(f"{folder} holds a finished run, and is never overwritten; choose another --out")
    return True


def _differences(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name in {**old, **new}:
            yield from _differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif key == "ms" and len(old) == len(new):
        for k, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, f"ms[{k}]")
    elif key == "ms":
        yield f"it has {len(old)} MSs, not {len(new)}"
    elif old != new:
        yield f"{key} is {old}, not {new}"


def write_results(folder: Path, result: Result) -> None:
    """The summary goes last: a folder that has one is finished."""
    from pathalign.pages.run_report import write_report

    write_csv(folder / SLOTS, *_slot_table(result))
    write_report(folder, result)
    write_text(folder / SUMMARY, json.dumps(result.summary, indent=2, allow_nan=False) + "\n")


def _slot_table(result: Result) -> tuple[list[str], Iterator[list[Any]]]:
    series, tally, runs = result.series(), result._tally, result.scenario.runs
    own, rates = ("nmse_db", "predicted_nmse_db", "sgcs"), [f"se_{name}" for name in RATE_NAMES]
    header = [
        "slot",
        "ms",
        "delta",
        *own,
        *MS_COSTS,
        *LOSSES,
        *(f"cell_{name}" for name in (*CELL_COSTS, *rates)),
    ]

    def rows() -> Iterator[list[Any]]:
        for slot in range(len(tally.active)):
            cell = [*(tally.cell_costs[slot] / runs).tolist(), *(series[name][slot] for name in rates)]
            for k in np.flatnonzero(tally.active[slot]).tolist():
                counts = [*(tally.costs[slot, k] / runs).tolist(), *(tally.losses[slot, k] / runs).tolist()]
                yield [
                    slot,
                    k,
                    series["delta"][slot],
                    *(series[name][slot, k] for name in own),
                    *counts,
                    *cell,
                ]

    return header, rows()
