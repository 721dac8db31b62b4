"""The folder of a run: `scenario.toml`, `messages.jsonl`, `slots.csv`, `summary.json`, the report, and copies of
the traces and weight files that it used."""

import re
import shutil
from pathlib import Path
from typing import Any

import tomli_w

from pathalign.hashes import file_hash
from pathalign.progress import warn
from pathalign.scenario.checks import check
from pathalign.scenario.loading import as_stated, resolved
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.plugins import Pin
from pathalign.store.files import make_folder, require_empty, versions, write_text, writing
from shared.errors import InputError
from shared.notices import Code

SCENARIO, JOURNAL, SUMMARY, SLOTS = "scenario.toml", "messages.jsonl", "summary.json", "slots.csv"
#: Only a run over a network has it.
TIMING = "timing.csv"
_NAME_DIGITS = 16


def portable(scenario: Scenario) -> tuple[dict[str, Any], dict[str, str]]:
    """All that decides a run's result, with each file named by its content; and the file behind each such name."""
    data, files = resolved(scenario), {}
    if not scenario.redraws:
        data.pop("population", None)
    names = {ms.trace: "" for ms in scenario.mobiles if ms.trace is not None}
    for trace in names:
        names[trace] = f"traces/{file_hash(trace, 'the trace')[:_NAME_DIGITS]}"
        files[names[trace]] = trace
    for ms in data["ms"]:
        if "trace" in ms:
            ms["trace"] = names[ms["trace"]]
    for weights in (each for pin in data.get("plugins", {}).values() for each in pin["weights"]):
        name = f"weights/{weights['sha256'][:_NAME_DIGITS]}{Path(weights['file']).suffix}"
        files[name], weights["file"] = weights["file"], name
    return data, files


def write_scenario(folder: Path, scenario: Scenario) -> None:
    """With copies of its traces and weights, so that the folder replays anywhere."""
    data, files = portable(scenario)
    records = {"given": scenario.given, "adjusted": scenario.adjusted, "versions": versions()}
    try:
        text = tomli_w.dumps(resolved(scenario) | data | {key: value for key, value in records.items() if value})
    except TypeError as error:
        raise InputError(f"options cannot be written to a run folder: {error}") from None
    make_folder(folder)
    write_text(folder / SCENARIO, text)
    for name, source in files.items():
        make_folder((folder / name).parent)
        with writing(folder / name):
            shutil.copyfile(source, folder / name)


def read_scenario(folder: Path) -> Scenario:
    """The scenario of a run folder, in the format that it was played in, and with the folder's own files."""
    if not (folder / SCENARIO).is_file():
        raise InputError(f"{folder} is not a run folder: it has no {SCENARIO}")
    scenario = as_stated(folder / SCENARIO)
    for trace in {Path(ms.trace) for ms in scenario.ms if ms.trace is not None}:
        named_by_content = re.fullmatch(f"[0-9a-f]{{{_NAME_DIGITS}}}", trace.name)
        if named_by_content and not file_hash(trace, "the trace").startswith(trace.name):
            raise InputError(f"the trace {trace} has changed since the run: its hash is no longer its name")
    pins = {}
    for name, pin in scenario.plugins.items():
        copies = [
            each.model_copy(update={"file": str(folder.absolute() / "weights" / Path(each.file).name)})
            for each in pin.weights
        ]
        pins[name] = pin.model_copy(update={"weights": copies})
    scenario = scenario.changed(plugins=pins)
    check(scenario)
    return scenario


def resumed(folder: Path, scenario: Scenario) -> Scenario | None:
    """What to play on, if the folder holds an unfinished run of this scenario. None for a new or empty folder.

    That is the stored scenario, in its own format. Any other folder is refused.
    """
    if not (folder / SCENARIO).is_file() or not (folder / JOURNAL).is_file():
        require_empty(folder)
        return None
    stored = read_scenario(folder)
    if found := differences(portable(stored)[0], scenario):
        raise InputError(f"{folder} holds a run of a different scenario: {'; '.join(found[:5])}")
    if (folder / SUMMARY).exists():
        raise InputError(f"{folder} holds a finished run, and is never overwritten; choose another --out")
    warn(
        Code.CODE_UNCHECKED(f"an earlier release began this run, so a change to the plug-in {name!r} goes unnoticed")
        for name, pin in stored.plugins.items()
        if not pin.comparable
    )
    return stored


def differences(stored: dict[str, Any], scenario: Scenario) -> list[str]:
    """How a scenario differs from what `portable` gave for another, in this release or an earlier one."""
    old, new = (_spelt_out(each) for each in (stored, portable(scenario)[0]))
    if len(old["ms"]) != len(new["ms"]):
        return [f"its number of MSs is {len(old['ms'])}, not {len(new['ms'])}"]
    if not old["plugins"]:
        # Format 1 had no hashes, and any other use of a plug-in shows in a name.
        new["plugins"] = {}
    return list(dict.fromkeys(_differences(old, new, "")))


def _spelt_out(data: dict[str, Any]) -> dict[str, Any]:
    """With the keys that have been added since it was written."""
    try:
        scenario = Scenario.model_validate(data)
    except ValueError:
        raise InputError("a stored scenario is damaged, or from a newer pathalign") from None
    mobiles = [
        ms.model_dump() | {"feedback": ms.feedback and scenario.feedback_of(ms).model_dump()} for ms in scenario.ms
    ]
    return scenario.model_dump(exclude={"format": True, "plugins": {"__all__": {"unhashed"}}}) | {"ms": mobiles}


def _differences(old: Any, new: Any, key: str) -> list[str]:
    if old == new:
        return []
    if isinstance(old, dict) and isinstance(new, dict):
        inner = ((old.get(name), new.get(name), f"{key}.{name}".lstrip(".")) for name in old | new)
    elif key == "ms":
        inner = ((*pair, f"ms[{k}]") for k, pair in enumerate(zip(old, new, strict=True)))
    elif found := re.fullmatch(r"plugins\.(.*)\.(code|weights)", key):
        if found[2] == "code" and not Pin(code=old).comparable:
            return []
        return [f"{'the plug-in' if found[2] == 'code' else 'a weight file of'} {found[1]!r} has changed"]
    elif key.endswith("].trace") and old and new:
        return [f"the trace of {key.removesuffix('.trace')} has changed"]
    else:
        return [f"{key} is {old}, not {new}"]
    return [line for each in inner for line in _differences(*each)]
