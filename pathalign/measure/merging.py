"""Adds up tallies of runs that were played apart, whatever their attributes are.

A part holds the attributes in which a tally differs from a blank one. Each is merged by its name and its type:

- one whose name starts with `run_` has a row for each run, and the part's rows are taken;
- numbers, arrays and Counters add up, and for truth values that is `or`;
- dicts are joined, and an earlier run's value stays;
- a list or tuple that is empty in a blank tally grows, and any other list is merged element by element;
- a `Summed` inside another is merged by the same rules.

Parts are added in the order of their runs, so every sum has the same round-off wherever they were played.
"""

from collections import Counter
from numbers import Number
from typing import Any

import numpy as np

Part = dict[str, Any]


class Summed:
    """Marks an object that a tally holds, and whose attributes are merged like the tally's own."""


def part_of(tally: object, blank: object, runs: range) -> Part:
    """What `runs` have added to a tally that was like `blank`."""
    part = {}
    for name, value in vars(tally).items():
        start = getattr(blank, name)
        if isinstance(value, Summed):
            part[name] = part_of(value, start, runs)
        elif name.startswith("run_"):
            part[name] = value[runs.start : runs.stop].copy()
        elif not _same(value, start):
            part[name] = value
    return part


def add_part(tally: object, blank: object, part: Part, runs: range) -> None:
    """Add the part of `runs` to a tally that was like `blank`, and holds the runs before them."""
    for name, value in part.items():
        total, start = getattr(tally, name), getattr(blank, name)
        if isinstance(total, Summed):
            add_part(total, start, value, runs)
        elif name.startswith("run_"):
            total[runs.start : runs.stop] = value
        elif isinstance(value, np.ndarray) and runs.start == 0:
            setattr(tally, name, value)  # A single long run must not need its arrays twice.
        else:
            setattr(tally, name, _merged(name, total, start, value))


def _same(value: Any, start: Any) -> bool:
    if isinstance(value, list):
        return len(value) == len(start) and all(map(_same, value, start))
    return value is start or bool(np.array_equal(value, start) if isinstance(value, np.ndarray) else value == start)


def _merged(name: str, total: Any, start: Any, value: Any) -> Any:
    if isinstance(start, bool):
        return total or value
    if isinstance(start, Number | np.ndarray) and not np.any(np.asarray(start)):
        return total + value
    if isinstance(start, Counter):
        total.update(value)
        return total
    if isinstance(start, dict):
        return total | {key: each for key, each in value.items() if key not in total}
    if isinstance(start, list | tuple) and not start:
        return total + value
    if isinstance(start, list):
        return [_merged(name, *each) for each in zip(total, start, value, strict=True)]
    raise TypeError(f"no rule merges the tally's {name}")
