"""The combinations of the values that a study varies, each with its scenario."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Any

from pathalign.pages.figures import setting_label
from pathalign.scenario.loading import Source, load_scenario, normalised
from pathalign.scenario.overrides import key_parts
from pathalign.scenario.schema import Scenario
from shared.errors import InputError

#: An interval needs several runs, so a study of a one-run scenario makes this many.
DEFAULT_RUNS = 8
MAX_POINTS = 10_000
Vary = Mapping[str, Sequence[Any]]


@dataclass(frozen=True)
class GridPoint:
    #: The varied keys, and their values here.
    values: dict[str, Any]
    scenario: Scenario

    @property
    def name(self) -> str:
        """Empty if nothing is varied."""
        return _named(self.values)

    @property
    def title(self) -> str:
        """Its name in words, for a plot."""
        return ", ".join(setting_label(key, label(value)) for key, value in self.values.items())


def label(value: Any) -> str:
    """A value as `--set` takes it."""
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _named(values: dict[str, Any]) -> str:
    return ", ".join(f"{key}={label(value)}" for key, value in values.items())


def study_scenario(
    source: Source, overrides: Mapping[str, Any] | None, runs: int | None, default_runs: int = DEFAULT_RUNS
) -> Scenario:
    """With `runs` runs; or else as the overrides or the scenario say, unless the scenario alone says 1."""
    settings = dict(overrides or {})
    if runs is not None:
        settings["runs"] = runs
    scenario = load_scenario(source, settings)
    if scenario.runs == 1 and ["runs"] not in map(key_parts, settings):
        return load_scenario(scenario, {"runs": default_runs})
    return scenario


def grid(
    source: Source, overrides: Mapping[str, Any] | None, vary: Vary, runs: int | None, most: int = MAX_POINTS
) -> list[GridPoint]:
    """Every combination, checked, with the last key changing fastest. With nothing to vary there is one."""
    for key, values in vary.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"the values to vary {key} over are {values!r}; allowed: a list of one or more")
    if (count := math.prod(len(values) for values in vary.values())) > most:
        raise InputError(f"the varied keys have {count} combinations; allowed: up to {most}")
    if runs is not None and ["runs"] in map(key_parts, vary):
        raise InputError("runs is both varied and fixed; allowed: one of the two")
    points = []
    for combination in product(*map(normalised, vary.values())):
        varied = dict(zip(vary, combination, strict=True))
        try:
            points.append(GridPoint(varied, study_scenario(source, {**(overrides or {}), **varied}, runs)))
        except InputError as error:
            raise InputError(f"at {_named(varied)}: {error}" if varied else str(error)) from None
    return points
