"""`sweep`: a grid of runs over any scenario keys, to a tidy CSV, plots and a page."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from pathalign.progress import shown
from pathalign.scenario.loading import Source, normalised
from pathalign.scenario.overrides import key_parts
from pathalign.store.files import Destination, write_csv
from pathalign.studies.sweep.page import write_sweep_page
from pathalign.studies.workers import Workers, fingerprint, study_scenario
from shared.errors import InputError

MAX_POINTS = 10_000
_COLUMNS = ["ms", "metric", "value", "ci95_low", "ci95_high", "runs"]
_OF_AN_MS = ("ul_bits_per_slot", "dl_bits_per_slot", "setup_bits", "outside_power")


def sweep(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    vary: Mapping[str, Sequence[Any]],
    out: Destination,
    runs: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Run every combination of the values in `vary`, and give the rows of `sweep.csv`.

    Every point has the same seed, and so the same channels. Called again on the same folder, it resumes.
    """
    return run_sweep(scenario, overrides, vary, Path(out), runs, jobs, scheduler, progress).rows


@dataclass(frozen=True)
class Sweep:
    points: list[dict[str, Any]]
    summaries: list[dict[str, Any]]
    rows: list[dict[str, Any]]


def run_sweep(
    scenario: Source,
    overrides: Mapping[str, Any] | None,
    vary: Mapping[str, Sequence[Any]],
    folder: Path,
    runs: int | None,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
) -> Sweep:
    points = _grid(vary)
    scenarios = []
    for point in points:
        try:
            scenarios.append(study_scenario(scenario, {**(overrides or {}), **point}, runs))
        except InputError as error:
            where = ", ".join(f"{key}={label(value)}" for key, value in point.items())
            raise InputError(f"at {where}: {error}") from None
    if runs is not None and ["runs"] in map(key_parts, vary):
        raise InputError("runs is both varied and fixed; allowed: one of the two")
    with shown(progress) as display:
        identity = {"study": "sweep", "vary": list(vary), "points": [fingerprint(each) for each in scenarios]}
        outcomes = Workers(folder, identity, jobs, scheduler, display).run("Points", scenarios)
    labelled = [{key: _cell(value) for key, value in point.items()} for point in points]
    rows = [point | row for point, each in zip(labelled, outcomes, strict=True) for row in _rows(each.summary)]
    header = list(dict.fromkeys([*vary, *_COLUMNS]))
    write_csv(folder / "sweep.csv", header, ([row[name] for name in header] for row in rows))
    summaries = [each.summary for each in outcomes]
    write_sweep_page(folder, labelled, summaries)
    return Sweep(labelled, summaries, rows)


def label(value: Any) -> str:
    return value if isinstance(value, str) else json.dumps(value, default=str)


def _cell(value: Any) -> Any:
    return value if type(value) in (int, float) else label(value)


def _grid(vary: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    if not vary:
        raise InputError("nothing to vary; give --vary KEY=A,B,...")
    for key, values in vary.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"the values to vary {key} over are {values!r}; allowed: a list of one or more")
    if (count := math.prod(len(values) for values in vary.values())) > MAX_POINTS:
        raise InputError(f"the sweep has {count} points; allowed: up to {MAX_POINTS}")
    return [dict(zip(vary, values, strict=True)) for values in product(*map(normalised, vary.values()))]


def _rows(summary: dict[str, Any]) -> Iterator[dict[str, Any]]:
    """One for each figure of the cell and of each MS."""
    for entry in (summary, *summary["ms"]):
        figures = {name: (entry[name], entry["ci95"].get(name)) for name in ("nmse_db", "predicted_nmse_db", "sgcs")}
        if entry is summary:
            figures |= {f"se_{name}": (rate, entry["ci95"]["sum_se"][name]) for name, rate in entry["sum_se"].items()}
            figures |= {f"{kind}_per_slot": (cost["per_slot"], None) for kind, cost in entry["ledger"].items()}
        else:
            figures |= {name: (entry[name], None) for name in _OF_AN_MS}
        for metric, (value, half) in figures.items():
            bounds = (None, None) if value is None or half is None else (value - half, value + half)
            yield dict(zip(_COLUMNS, (entry.get("id", "cell"), metric, value, *bounds, summary["runs"]), strict=True))
