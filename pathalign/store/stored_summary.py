"""Holds a replay to the summary that its folder stores."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from shared.errors import InputError
from shared.notices import Code

#: Round-off differs between machines. This is far above it, and below the last digit of any printed figure.
TOLERANCE = 1e-4
#: What the emulation cost, and text whose wording may improve.
_NO_FIGURES = ("transport", "slots_per_s", "http_bytes", "timing", "warnings", "notices", "details")
_MOST_NAMED = 6


def hold_to_stored(path: Path, summary: dict[str, Any]) -> list[str]:
    """Raise InputError unless `summary` has the digest and the figures of the file. Gives warnings."""
    try:
        stored = json.loads(path.read_bytes())
        digest = stored["digest"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        # The summary is what a replay makes, so it can do without one.
        return [Code.UNCHECKED(f"{path} is missing or damaged, so the replay was not checked against stored figures")]
    if digest != summary["digest"]:
        raise InputError(
            f"the logged bits have digest {summary['digest']}, but {path} says {digest}: one has been changed"
        )
    if found := other_figures(stored, summary):
        raise InputError(f"the replay does not give the figures of {path}: {found}")
    return []


def other_figures(old: dict[str, Any], new: dict[str, Any]) -> str:
    """Which figures of a summary are others in `new`. Fields that only `new` has do not count."""
    found = list(_other(old, new, ""))
    more = f"; and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
    return "; ".join(found[:_MOST_NAMED]) + more


def _other(old: Any, new: Any, key: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for name, value in old.items():
            if name not in _NO_FIGURES:
                yield from _other(value, new.get(name), f"{key}.{name}".lstrip("."))
    elif isinstance(old, list) and isinstance(new, list | tuple) and len(old) == len(new):
        for k, pair in enumerate(zip(old, new, strict=True)):
            yield from _other(*pair, f"{key}[{k}]")
    elif isinstance(old, float) and isinstance(new, int | float):
        if not math.isclose(old, new, abs_tol=TOLERANCE):
            yield f"{key} is {new:.7g}, not {old:.7g}"
    elif old != new:
        yield f"{key} is {new!s:.40}, not {old!s:.40}"
