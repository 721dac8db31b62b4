"""Every key of a scenario, with its meaning, range and default, from the tables themselves."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, get_args

from pydantic.fields import FieldInfo

from pathalign.scenario.explain import allowed_values
from pathalign.scenario.schema import Scenario
from shared.tables import Means, Table


@dataclass(frozen=True)
class Key:
    """One key. Its texts mark code with backquotes."""

    #: Dotted, as `--set` takes it.
    name: str
    default: str
    allowed: str
    meaning: str


def all_keys() -> list[Key]:
    """In the order of the tables. The keys of `ms.feedback` are those of `feedback`, and are left out."""
    return list(_keys(Scenario, []))


def _keys(table: type[Table], place: list[int | str]) -> Iterator[Key]:
    for name, field in table.model_fields.items():
        here, means = [*place, name], next((each for each in field.metadata if isinstance(each, Means)), None)
        dotted, inner = ".".join(part for part in here if isinstance(part, str)), _table_in(field.annotation)
        if means is not None or inner is None:
            text = means.text.rstrip(".") + "." if means else ""
            yield Key(dotted, (means and means.default) or _default(field), allowed_values(here), text)
        if inner is not None and dotted not in ("ms.feedback", "ms.uma", "plugins"):
            yield from _keys(inner, [*here, 0] if dotted == "ms" else here)


def _table_in(annotation: Any) -> type[Table] | None:
    if isinstance(annotation, type) and issubclass(annotation, Table):
        return annotation
    return next(filter(None, map(_table_in, get_args(annotation))), None)


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    if value in (None, {}, []) or isinstance(value, Table):
        return ""
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"
