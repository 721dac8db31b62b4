"""Turns pydantic's findings into messages that name the key and what is allowed."""

import difflib
from collections.abc import Iterator
from functools import cache
from typing import Any

from pydantic import ValidationError

from pathalign.scenario.schema import Scenario

_TYPES = {
    "integer": "a whole number",
    "number": "a finite number",
    "boolean": "true or false",
    "string": "text",
    "object": "a table",
}


def explain(error: ValidationError) -> str:
    lines = []
    for found in error.errors()[:5]:
        *parents, last = place = found["loc"]
        key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place).removeprefix(".")
        if found["type"] == "extra_forbidden":
            known = list(_schema_at(parents)["properties"])
            near = _suggestions(str(last), known, in_an_ms=place[0] == "ms" and len(place) > 1)
            hint = f" (did you mean {' or '.join(near)}?)" if near else ""
            lines.append(f"unknown key {key}{hint}; allowed: {', '.join(known)}")
            continue
        value = repr(found["input"])
        value = value if len(value) < 60 else value[:56] + " ..."
        if found["type"] in ("int_type", "float_type", "bool_type") and isinstance(found["input"], str):
            value = f"the text {value}"
        if found["type"] == "missing":
            lines.append(f"{key} is missing; allowed: {allowed_values(list(place))}")
        elif found["type"] == "value_error":
            lines.append(f"{key} is {value}; {found['ctx']['error']}")
        else:
            lines.append(f"{key} is {value}; allowed: {allowed_values(list(place))}")
    return "\n".join(lines)


def allowed_values(place: list[int | str]) -> str:
    """The type and range of the key at `place`, such as ["ms", 0, "rho"]."""
    return _describe(_schema_at(place))


def _suggestions(name: str, known: list[str], in_an_ms: bool) -> list[str]:
    """The same name in other tables; or else a close one in this table, and then in any."""
    keys = [key for key in _dotted(_root()) if in_an_ms or not key.startswith(("ms.feedback", "ms.link"))]
    if in_an_ms:
        keys.sort(key=lambda key: not key.startswith("ms."))

    def called(wanted: str) -> list[str]:
        return [key for key in keys if key.rpartition(".")[2] == wanted][:3]

    if same := called(name):
        return same
    if close := difflib.get_close_matches(name, known, 1, cutoff=0.75):
        return close
    names = [key.rpartition(".")[2] for key in keys]
    # `snr` for `snr_db`, and `doppler` for `doppler_hz`.
    longer = [each for each in names if name in (each.rpartition("_")[0], each.partition("_")[2])]
    near = list(dict.fromkeys(longer)) or difflib.get_close_matches(name, names, 1, cutoff=0.7)
    return [key for each in near for key in called(each)][:3] or difflib.get_close_matches(name, known, 1)


def _dotted(schema: dict[str, Any]) -> Iterator[str]:
    for name, inner in _plain(schema.get("items", schema)).get("properties", {}).items():
        yield name
        yield from (f"{name}.{key}" for key in _dotted(_plain(inner)))


@cache
def _root() -> dict[str, Any]:
    return Scenario.model_json_schema()


def _plain(schema: dict[str, Any]) -> dict[str, Any]:
    """Past "or none" and references."""
    schema = schema.get("anyOf", [schema])[0]
    return _root()["$defs"][schema["$ref"].rpartition("/")[2]] if "$ref" in schema else schema


def _schema_at(place: list[int | str]) -> dict[str, Any]:
    schema = _root()
    for part in place:
        free = schema.get("additionalProperties")
        inner = schema.get("items") if isinstance(part, int) else schema.get("properties", {}).get(part, free)
        schema = _plain(inner if isinstance(inner, dict) else {"type": "string"})
    return schema


def _describe(schema: dict[str, Any]) -> str:
    if "description" in schema and schema["type"] != "object":
        return str(schema["description"])
    if "enum" in schema:
        return ", ".join(map(str, schema["enum"]))
    if schema["type"] == "array":
        least, most = schema.get("minItems", 0), schema.get("maxItems")
        count = least if least == most else f"{least} or more" if most is None else f"{least} to {most}"
        return f"a list of {count} values, each {_describe(_plain(schema['items']))}"
    text = _TYPES[schema["type"]]
    for bound, word in (
        ("minimum", "from"),
        ("exclusiveMinimum", "above"),
        ("maximum", "up to"),
        ("exclusiveMaximum", "below"),
    ):
        if bound in schema:
            text += f" {word} {schema[bound]}".removesuffix(".0")
    return text
