"""Reading a scenario from a file, a built-in example or a dict, and writing it back."""

import codecs
import os
import re
import tomllib
from collections.abc import Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from pathalign.scenario.checks import check
from pathalign.scenario.explain import explain
from pathalign.scenario.overrides import assign, key_parts
from pathalign.scenario.schema import FORMAT, Scenario
from shared.errors import InputError

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str] | None
MAX_FILE_BYTES = 4 << 20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def load_scenario(source: Source = None, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """A checked scenario from a TOML file, the name of an example, a dict or a Scenario. None is the paper's.

    `overrides` maps dotted keys to values, as `--set` does. Raises InputError, naming the key.
    """
    data = normalised(_read(source))
    settings = [(key, key_parts(key), normalised(value)) for key, value in (overrides or {}).items()]
    of_an_ms = [setting for setting in settings if setting[1][0] == "ms" and len(setting[1]) > 1]
    for key, parts, value in settings:
        if parts[0] != "ms" or len(parts) == 1:
            assign(data, parts, value, key)
    if of_an_ms and data.get("population"):
        # Generated MSs take these settings too, so they are made first.
        data |= _made(_validated(data))
    for key, parts, value in of_an_ms:
        assign(data.setdefault("ms", []), parts[1:], value, key)
    _anchor_traces(data, Path.cwd())
    scenario = _validated(data)
    given = [*(scenario.given if isinstance(source, Scenario) else ()), *(key for key, _, _ in settings)]
    scenario = scenario.changed(format=FORMAT, given=list(dict.fromkeys(given)))
    check(scenario)
    return scenario


def as_stated(path: Path) -> Scenario:
    """What a scenario file says, with its own format, and without the checks that span keys."""
    return _validated(normalised(_read(path)))


def example_names() -> list[str]:
    entries = files("pathalign").joinpath("examples").iterdir()
    return sorted(entry.name.removesuffix(".toml") for entry in entries if entry.name.endswith(".toml"))


def example_text(name: str) -> str:
    if name.lower() not in example_names():
        raise InputError(f"there is no example {name!r}; allowed: {', '.join(example_names())}")
    return files("pathalign").joinpath("examples", f"{name.lower()}.toml").read_text(encoding="utf-8")


def resolved(scenario: Scenario) -> dict[str, Any]:
    """The scenario with the cell's defaults written out and its population made, ready for TOML."""
    data = scenario.model_dump(exclude_none=True, exclude={"ms", "given", "versions"})
    data |= {"warmup": scenario.warmup_slots, **_made(scenario)}
    return {key: value for key, value in data.items() if value != {} and value != []}


def _made(scenario: Scenario) -> dict[str, Any]:
    """The tables that list every MS, and remember which of them the population made."""
    made = len(scenario.generated)
    rule = scenario.population.model_dump(exclude_defaults=True, exclude={"count"})
    return {
        "population": rule | {"made": made} if made else {},
        "ms": [ms.model_dump(exclude_unset=True, exclude_none=True) for ms in scenario.mobiles],
    }


def _read(source: Source) -> Any:
    if isinstance(source, Scenario):
        return source.model_dump(exclude_unset=True)
    if isinstance(source, Mapping):
        return source
    if source is None:
        return tomllib.loads(example_text("paper"))
    path = Path(source)
    if str(source).lower() in example_names() and not path.is_file():
        return tomllib.loads(example_text(str(source)))
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(
            f"cannot read the scenario {path}: {error.strerror}; built-in examples: {', '.join(example_names())}"
        ) from None
    if len(raw) > MAX_FILE_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_FILE_BYTES >> 20} MiB for a scenario")
    text = decode_text(raw, path)
    try:
        data = normalised(tomllib.loads(text))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+)", str(error))
        # Quoted, so that a character which cannot be seen shows.
        line = f": {text.split(chr(10))[int(place[1]) - 1][:80]!r}" if place else ""
        raise InputError(f"{path} is not valid TOML: {error}{line}") from None
    _anchor_traces(data, path.absolute().parent)
    return data


def decode_text(raw: bytes, path: Path) -> str:
    """UTF-8, UTF-16 or UTF-32, with any line ends. Other bytes are tolerated in comments alone."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    text = raw.decode(encoding, errors="replace").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
    for number, line in enumerate(text.split("\n"), 1):
        before, damaged, _ = line.partition("\ufffd")
        if damaged and ("#" not in before or before.count('"') % 2):
            raise InputError(f"{path}, line {number}, is not UTF-8 or UTF-16 text; save it as UTF-8")
    return text


def normalised(value: Any, keep_case: bool = False) -> Any:
    """A copy with keys in lower case, and with lists and numbers as TOML would give them."""
    if isinstance(value, Mapping):
        table: dict[str, Any] = {}
        for key, item in value.items():
            name = str(key) if keep_case else str(key).lower()
            if name in table:
                raise InputError(f"key {key} stands twice, in different letter case; allowed: once")
            table[name] = normalised(item, keep_case or name == "options")
        return table
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [normalised(item, keep_case) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _anchor_traces(data: dict[str, Any], folder: Path) -> None:
    for ms in data["ms"] if isinstance(data.get("ms"), list) else []:
        if isinstance(ms, dict) and isinstance(ms.get("trace"), str) and ms["trace"]:
            ms["trace"] = str(folder / os.path.expanduser(ms["trace"]))


def _validated(data: dict[str, Any]) -> Scenario:
    if isinstance(data.get("format"), int) and data["format"] > FORMAT:
        raise InputError(f"format is {data['format']}, from a newer pathalign; allowed: up to {FORMAT}")
    try:
        return Scenario.model_validate(data)
    except ValidationError as error:
        raise InputError(explain(error)) from None
