"""The folder of a run: `scenario.toml`, `messages.jsonl`, `slots.csv`, `summary.json` and the report."""

import hashlib
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import tomli_w

from pathalign.scenario.loading import as_stated, load_scenario, resolved
from pathalign.scenario.schema import Scenario
from pathalign.store.files import make_folder, require_empty, versions, write_text, writing
from shared.errors import InputError

SCENARIO, JOURNAL, SUMMARY, SLOTS = "scenario.toml", "messages.jsonl", "summary.json", "slots.csv"


def _file_hash(path: str) -> str:
    try:
        with open(path, "rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise InputError(f"cannot read the trace {path}: {error.strerror}") from None


def portable(scenario: Scenario) -> tuple[dict[str, Any], dict[str, str]]:
    """The resolved scenario with each trace named by its content, and the file behind each such name."""
    data, traces = resolved(scenario), {}
    if not scenario.redraws:
        data.pop("population", None)
    for ms in data["ms"]:
        if "trace" in ms:
            name = f"traces/{_file_hash(ms['trace'])[:16]}"
            traces[name], ms["trace"] = ms["trace"], name
    return data, traces


def write_scenario(folder: Path, scenario: Scenario) -> None:
    """With copies of its traces, so that the folder replays anywhere."""
    data, traces = portable(scenario)
    data = resolved(scenario) | data | ({"given": scenario.given} if scenario.given else {})
    make_folder(folder)
    write_text(folder / SCENARIO, tomli_w.dumps(data | {"versions": versions()}))
    for name, source in traces.items():
        make_folder((folder / name).parent)
        with writing(folder / name):
            shutil.copyfile(source, folder / name)


def read_scenario(folder: Path) -> Scenario:
    """The scenario of a run folder, in the format that it was played in."""
    if not (folder / SCENARIO).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {SCENARIO}")
    stated = as_stated(folder / SCENARIO)
    return load_scenario(stated).changed(format=stated.format)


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
