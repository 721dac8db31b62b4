"""`--set KEY=VALUE` and `--vary KEY=A,B`: dotted keys, and TOML values or bare words."""

import re
import tomllib
from collections.abc import Iterator, Mapping
from typing import Any

from shared.errors import InputError

#: Setting one of a pair removes the other.
_RIVALS = {"rho": "doppler_hz", "doppler_hz": "rho"}
#: The time that `tomllib` takes grows with the square of a key's parts.
_MOST_PARTS = 32
_LONG_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+){{{_MOST_PARTS}}}""")


def parse_toml(text: str) -> dict[str, Any]:
    """As `tomllib.loads`, in bounded time."""
    if found := _LONG_KEY.search(text):
        line = text.count("\n", 0, found.start()) + 1
        raise ValueError(f"a key has more than {_MOST_PARTS} parts (at line {line})")
    return tomllib.loads(text)


def parse_value(text: str) -> Any:
    text = text.strip()
    for form in (text, text.lower()):
        try:
            parsed = parse_toml(f"value = {form}")
        except (ValueError, RecursionError):
            continue
        if len(parsed) == 1:
            return parsed["value"]
    return text


def split_setting(text: str, flag: str = "--set") -> tuple[str, str]:
    key, equals, value = text.partition("=")
    if not (equals and key.strip() and value.strip()):
        raise InputError(f"{flag} {text!r} is not of the form KEY=VALUE")
    return key.strip(), value


def parse_settings(texts: list[str]) -> dict[str, Any]:
    """In the order given, but a key set twice keeps its last place and value."""
    settings: dict[str, Any] = {}
    for key, value in map(split_setting, texts):
        settings.pop(key, None)
        settings[key] = parse_value(value)
    return settings


def parse_values(text: str) -> list[Any]:
    """Values split at the commas that lie outside brackets and quotes."""
    parts, depth, start = [], 0, 0
    for found in re.finditer(r"\"[^\"]*\"|'[^']*'|[\[\]{},]", text):
        depth += {"[": 1, "{": 1, "]": -1, "}": -1}.get(found[0], 0)
        if found[0] == "," and depth == 0:
            parts.append(text[start : found.start()])
            start = found.end()
    return [parse_value(part) for part in [*parts, text[start:]]]


def key_parts(key: str) -> list[str]:
    """`ms[0].rho` and `ms.0.rho` alike. Case is kept only inside `options`."""
    parts = re.sub(r"\[(\d+)\]", r".\1", key.strip()).split(".")
    if len(parts) > _MOST_PARTS:
        raise InputError(f"the key {key[:40]}... has {len(parts)} parts; allowed: {_MOST_PARTS}")
    lowered = [part.lower() for part in parts]
    cut = lowered.index("options") + 1 if "options" in lowered else len(parts)
    return lowered[:cut] + parts[cut:]


def leaf_keys(overrides: Mapping[str, Any]) -> Iterator[str]:
    """The dotted keys that are given a value, also those inside a table that is given whole."""
    for key, value in overrides.items():
        if isinstance(value, Mapping):
            yield from leaf_keys({f"{key}.{inner}": item for inner, item in value.items()})
        elif value is not None:
            yield ".".join(key_parts(key))


def assign(table: Any, parts: list[str], value: Any, key: str) -> None:
    """Set a dotted key; None removes it. `ms.KEY`, with no number, sets the key in every MS."""
    head, *rest = parts
    if isinstance(table, list):
        if not head.isdecimal():
            for item in table:
                assign(item, parts, value, key)
        elif len(head) > 9 or int(head) >= len(table):
            raise InputError(f"{key} names entry {head}; allowed: 0 to {len(table) - 1}")
        elif rest:
            assign(table[int(head)], rest, value, key)
        else:
            table[int(head)] = value
    elif not isinstance(table, dict):
        raise InputError(f"unknown key {key}: what comes before {head} is a value, not a table")
    elif rest:
        assign(table.setdefault(head, {}), rest, value, key)
    elif value is None:
        table.pop(head, None)
    else:
        table[head] = value
        table.pop(_RIVALS.get(head), None)
