"""`sweep`: a grid of runs over any scenario keys, to a tidy CSV, plots and a page."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from pathalign.measure.intervals import Difference, differences, figure_of
from pathalign.measure.notices import above_note, line, spoilt
from pathalign.pages.figures import METRICS
from pathalign.progress import warn
from pathalign.scenario.loading import Source, normalised
from pathalign.scenario.overrides import key_parts
from pathalign.store.files import Destination, write_csv
from pathalign.studies.grid import GridPoint, Vary, grid, label
from pathalign.studies.notes import announce_warnings, study_notices
from pathalign.studies.sweep.page import Sweep, write_sweep_page
from pathalign.studies.workers import open_study
from shared.errors import InputError
from shared.notices import Code
from shared.pilots import PortPilots

_ABSENT = object()
_OF_AN_MS = ("ul_bits_per_slot", "dl_bits_per_slot", "setup_bits", "outside_power")
#: The summary's groups of rates, and the metric that each of their members becomes.
_RATES = {
    "sum_se": "se_{}",
    "sum_se_subband": "se_{}_subband",
    "net_se": "net_se_{}",
    "net_se_subband": "net_se_{}_subband",
}


def sweep(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    vary: Vary,
    out: Destination,
    runs: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    baseline: Mapping[str, Any] | None = None,
) -> list[dict[str, Any]]:
    """Run every combination of the values in `vary`, and give the rows of `sweep.csv`.

    Every point has the same seed, and so the same channels. Called again on the same folder, it resumes.
    Differences are from the first point, or from the one that has the values of `baseline` and is otherwise the same.
    """
    return run_sweep(scenario, overrides, vary, Path(out), runs, jobs, scheduler, progress, baseline)[1]


def run_sweep(
    scenario: Source,
    overrides: Mapping[str, Any] | None,
    vary: Vary,
    folder: Path,
    runs: int | None,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
    baseline: Mapping[str, Any] | None = None,
) -> tuple[Sweep, list[dict[str, Any]]]:
    """As `sweep`, but it also gives what the tables are made from."""
    if not vary:
        raise InputError("nothing to vary; give --vary KEY=A,B,...")
    points = grid(scenario, overrides, vary, runs)
    scenarios, bases = [each.scenario for each in points], _bases(points, baseline or {})
    warnings = announce_warnings(scenarios, overrides, vary)
    with open_study(folder, {"study": "sweep", "vary": list(vary)}, scenarios, jobs, scheduler, progress) as workers:
        outcomes = workers.run("Points", scenarios)
    summaries = [each.summary for each in outcomes]
    labelled = [{key: _cell(value) for key, value in each.values.items()} for each in points]
    unexplained = [key for key in vary if not any(each.startswith(f"{key} ") for each in warnings)]
    warn(idle := [text for key in unexplained for text in _changed_nothing(key, labelled, summaries)])
    by_subband = any(each.scheme_of(ms).pilots is PortPilots for each in scenarios for ms in each.mobiles) or any(
        ms["origin"] == "nr" or ms["nmse_db"] is None for each in summaries for ms in each["ms"]
    )
    changes = [differences(summaries[base], each) for base, each in zip(bases, summaries, strict=True)]
    warnings += idle
    notices = study_notices(warnings, ((x.name, y["notices"]) for x, y in zip(points, summaries, strict=True)))
    against = GridPoint(dict(baseline), scenarios[0]).name if baseline else "the first point"
    done = Sweep(labelled, summaries, bases, changes, against, notices, by_subband)
    rows = [
        point | row
        for point, summary, change in zip(labelled, summaries, changes, strict=True)
        for row in _rows(summary, change, warnings)
    ]
    write_csv(folder / "sweep.csv", list(rows[0]), (list(row.values()) for row in rows))
    write_sweep_page(folder, done)
    return done, rows


def _bases(points: Sequence[GridPoint], baseline: Mapping[str, Any]) -> list[int]:
    """For each point, the place of the one that it is held against."""
    wanted, varied = {}, {tuple(key_parts(key)): key for key in points[0].values}
    for key, value in baseline.items():
        if (own := varied.get(tuple(key_parts(key)))) is None:
            raise InputError(f"the baseline names {key}, which is not varied; allowed: {', '.join(varied.values())}")
        values, wanted[own] = [each.values[own] for each in points], normalised(value)
        if (same := next((x for x in values if _alike(x, wanted[own])), _ABSENT)) is _ABSENT:
            allowed = ", ".join(dict.fromkeys(map(label, values)))
            raise InputError(f"the baseline's {key} is {label(wanted[own])}; allowed: {allowed}")
        wanted[own] = same
    places = {label(each.values): place for place, each in reversed(list(enumerate(points)))}
    return [places[label(each.values | wanted)] if wanted else 0 for each in points]


def _alike(one: Any, other: Any) -> bool:
    return bool(one == other or label(one).lower() == label(other).lower())


def _cell(value: Any) -> Any:
    return value if type(value) in (int, float) else label(value)


def _changed_nothing(key: str, points: list[dict[str, Any]], summaries: list[dict[str, Any]]) -> Iterator[str]:
    """A warning, if the key took several values and none of them made a difference."""
    first: dict[tuple[Any, ...], dict[str, Any]] = {}
    for point, summary in zip(points, summaries, strict=True):
        figures = summary | {"slots_per_s": None}
        if first.setdefault(tuple(value for name, value in point.items() if name != key), figures) != figures:
            return
    if len({point[key] for point in points}) > 1:
        yield Code.NO_EFFECT(f"{key} has no effect: each of its values gave the same bits and the same figures")


def _rows(summary: dict[str, Any], changes: dict[str, Difference], warnings: list[str]) -> Iterator[dict[str, Any]]:
    """One for each figure of the cell and of each MS. The cell's averages have their change from the baseline."""
    grave = "; ".join(dict.fromkeys([*warnings, *map(line, above_note(summary["notices"]))]))
    for entry in (summary, *summary["ms"]):
        for metric, field in _fields(entry).items():
            value, half = figure_of(entry, field), figure_of(entry["ci95"], field)
            change, spread = changes.get(field, (None, None)) if entry is summary else (None, None)
            yield {
                "ms": entry.get("id", "cell"),
                "metric": metric,
                "value": value,
                **_bounds("ci95", value, half),
                "runs": summary["runs"],
                "difference": change,
                **_bounds("difference_ci95", change, spread),
                "warnings": grave,
                "wrong": " ".join(dict.fromkeys(each["code"] for each in spoilt(summary, field, entry.get("id")))),
            }


def _fields(entry: dict[str, Any]) -> dict[str, str]:
    """The metrics of the cell or of an MS, each with its dotted field."""
    fields = {name: name for name in ("nmse_db", "predicted_nmse_db", "sgcs", "sgcs_subband")}
    if "id" in entry:
        fields |= {name: name for name in _OF_AN_MS}
    else:
        fields |= {form.format(name): f"{group}.{name}" for group, form in _RATES.items() for name in entry[group]}
        fields |= {f"{kind}_per_slot": f"ledger.{kind}.per_slot" for kind in entry["ledger"]}
        fields |= {name: f"overhead.{name}" for name in ("dl_share", "ul_share")}
        fields |= {name: f"throughput.{name}" for name in entry.get("throughput") or ()}
    return fields | {each.column: each.field for each in METRICS if figure_of(entry, each.field) is not None}


def _bounds(name: str, value: float | None, half: float | None) -> dict[str, float | None]:
    low, high = (None, None) if value is None or half is None else (value - half, value + half)
    return {f"{name}_low": low, f"{name}_high": high}
