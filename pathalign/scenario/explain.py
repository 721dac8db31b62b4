"""Turns pydantic's findings into messages that name the key and what is allowed."""

import difflib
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
            hint = "".join(f" (did you mean {near}?)" for near in difflib.get_close_matches(str(last), known, 1))
            lines.append(f"unknown key {key}{hint}; allowed: {', '.join(known)}")
            continue
        value = repr(found["input"])
        value = value if len(value) < 60 else value[:56] + " ..."
        if found["type"] in ("int_type", "float_type", "bool_type") and isinstance(found["input"], str):
            value = f"the text {value}"
        if found["type"] == "value_error":
            lines.append(f"{key} is {value}; {found['ctx']['error']}")
        else:
            lines.append(f"{key} is {value}; allowed: {_describe(_schema_at(list(place)))}")
    return "\n".join(lines)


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
        inner = schema.get("items") if isinstance(part, int) else schema.get("properties", {}).get(part)
        schema = _plain(inner or {"type": "string"})
    return schema


def _describe(schema: dict[str, Any]) -> str:
    if "description" in schema and schema["type"] != "object":
        return str(schema["description"])
    if "enum" in schema:
        return ", ".join(schema["enum"])
    if schema["type"] == "array":
        count = f"{schema.get('minItems', 0)} to {schema['maxItems']}"
        return f"a list of {count} values, each {_describe(_plain(schema['items']))}"
    text = _TYPES[schema["type"]]
    for bound, word in (("minimum", "from"), ("exclusiveMinimum", "above"), ("maximum", "up to")):
        if bound in schema:
            text += f" {word} {schema[bound]}".removesuffix(".0")
    return text
