"""Notices as a summary lists them: merged over MSs, and in a study over its points, with the gravest first."""

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pathalign.scenario.checks import ranges
from shared.notices import Code, Level, code_of

#: `code`, `level`, `text` and `ms`. A study's have `at` too: the names of its points, or none for all of them.
Listed = dict[str, Any]
#: A number that stands by itself, as those in `ms.0.rho` and `[5, 7]` do not.
_NUMBER = re.compile(r"(?<![\w.\[-])(-?\d(?:,?\d)*(?:\.\d+)?)(?![\w\]]|\.\w|[^\[]*\])")
_FIGURES = {
    "net_se": "net SE",
    "throughput": "throughput",
    "overhead": "shares of the band",
    "predicted_nmse_db": "predicted NMSE",
    "nmse_db": "NMSE",
    "sgcs": "SGCS",
    "sum_se": "sum SE",
}
_MOST_POINTS_NAMED = 3


def listed(text: str, ms: Iterable[int] = ()) -> Listed:
    code = code_of(text)
    return {"code": code.label, "level": code.level.value, "text": str(text), "ms": list(ms)}


def merged(notices: Iterable[Listed]) -> list[Listed]:
    """One for all that say the same. Where only their numbers differ, it gives the least and the greatest."""
    groups: dict[tuple[str, ...], list[Listed]] = {}
    for each in notices:
        groups.setdefault((each["code"], *_NUMBER.split(each["text"])[::2]), []).append(each)
    return sorted(map(_one, groups.values()), key=lambda each: list(Level).index(each["level"]))


def _one(group: list[Listed]) -> Listed:
    parts = list(zip(*(_NUMBER.split(each["text"]) for each in group), strict=True))
    text = "".join(_span(set(each)) if i % 2 else each[0] for i, each in enumerate(parts))
    one = group[0] | {"text": text, "ms": sorted({k for each in group for k in each["ms"]})}
    if "at" in one:
        one["at"] = list(dict.fromkeys(name for each in group for name in each["at"]))
    return one


def _span(numbers: set[str]) -> str:
    ordered = sorted(numbers, key=lambda text: float(text.replace(",", "")))
    return " to ".join(dict.fromkeys((ordered[0], ordered[-1])))


def over_points(points: Iterable[tuple[str, Sequence[Listed]]]) -> list[Listed]:
    """The notices of a study, from those of each named point."""
    named = list(points)
    found = merged(each | {"at": [name]} for name, notices in named for each in notices)
    everywhere = len({name for name, _ in named})
    return [each | {"at": []} if len(each["at"]) == everywhere else each for each in found]


def above_note(notices: Iterable[Listed]) -> list[Listed]:
    return [each for each in notices if each["level"] != Level.NOTE]


def spoilt(entry: Mapping[str, Any], field: str, ms: int | None = None) -> list[Listed]:
    """Those of an entry's `notices` which say not to use a figure, by its dotted field: the cell's, or one MS's."""
    return [
        each
        for each in entry["notices"]
        if field.split(".")[0] in Code.labelled(each["code"]).spoils and (ms is None or ms in (each["ms"] or [ms]))
    ]


def line(notice: Listed) -> str:
    """As the terminal, the pages and the CSV files give it."""
    at, whose = notice.get("at", []), f"MS {ranges(notice['ms'])}: " if notice["ms"] else ""
    more = f" and {len(at) - _MOST_POINTS_NAMED} more" if at[_MOST_POINTS_NAMED:] else ""
    where = f" (at {'; '.join(at[:_MOST_POINTS_NAMED])}{more})" if at else ""
    figures = [_FIGURES[field] for field in Code.labelled(notice["code"]).spoils if field in _FIGURES]
    verdict = f"do not use the {' or '.join(figures)}: " if figures else ""
    return f"{verdict}{whose}{notice['text']}{where}"
