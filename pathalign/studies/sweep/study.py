"""`sweep`: a grid of runs over any scenario keys, to a tidy CSV, plots and a page."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from pathalign.measure.intervals import Difference, differences, figure_of
from pathalign.progress import warn
from pathalign.scenario.loading import Source
from pathalign.store.files import Destination, write_csv
from pathalign.studies.grid import Vary, grid, label
from pathalign.studies.notes import announce_alerts, announce_warnings
from pathalign.studies.sweep.page import Sweep, write_sweep_page
from pathalign.studies.workers import open_study
from shared.errors import InputError
from shared.pilots import PortPilots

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
) -> list[dict[str, Any]]:
    """Run every combination of the values in `vary`, and give the rows of `sweep.csv`.

    Every point has the same seed, and so the same channels. Called again on the same folder, it resumes.
    """
    return run_sweep(scenario, overrides, vary, Path(out), runs, jobs, scheduler, progress)[1]


def run_sweep(
    scenario: Source,
    overrides: Mapping[str, Any] | None,
    vary: Vary,
    folder: Path,
    runs: int | None,
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
) -> tuple[Sweep, list[dict[str, Any]]]:
    """As `sweep`, but it also gives what the tables are made from."""
    if not vary:
        raise InputError("nothing to vary; give --vary KEY=A,B,...")
    points = grid(scenario, overrides, vary, runs)
    scenarios = [each.scenario for each in points]
    warnings = announce_warnings(scenarios, overrides, vary)
    with open_study(folder, {"study": "sweep", "vary": list(vary)}, scenarios, jobs, scheduler, progress) as workers:
        outcomes = workers.run("Points", scenarios)
    announce_alerts((alert for each in outcomes for alert in each.alerts), warnings)
    summaries = [each.summary for each in outcomes]
    labelled = [{key: _cell(value) for key, value in each.values.items()} for each in points]
    unexplained = [key for key in vary if not any(each.startswith(f"{key} ") for each in warnings)]
    warn(idle := [text for key in unexplained for text in _changed_nothing(key, labelled, summaries)])
    by_subband = any(each.scheme_of(ms).pilots is PortPilots for each in scenarios for ms in each.mobiles) or any(
        ms["origin"] == "nr" or ms["nmse_db"] is None for each in summaries for ms in each["ms"]
    )
    changes = [differences(summaries[0], each) for each in summaries]
    done = Sweep(labelled, summaries, changes, [*warnings, *idle], by_subband)
    rows = [
        point | row | {"warnings": "; ".join(done.warnings)}
        for point, summary, change in zip(labelled, summaries, changes, strict=True)
        for row in _rows(summary, change)
    ]
    write_csv(folder / "sweep.csv", list(rows[0]), (list(row.values()) for row in rows))
    write_sweep_page(folder, done)
    return done, rows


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
        yield f"{key} has no effect: each of its values gave the same bits and the same figures"


def _rows(summary: dict[str, Any], changes: dict[str, Difference]) -> Iterator[dict[str, Any]]:
    """One for each figure of the cell and of each MS. The cell's averages have their change from the first point."""
    for entry in (summary, *summary["ms"]):
        fields = {name: name for name in ("nmse_db", "predicted_nmse_db", "sgcs", "sgcs_subband")}
        if entry is summary:
            fields |= {form.format(name): f"{group}.{name}" for group, form in _RATES.items() for name in entry[group]}
            exact = {f"{kind}_per_slot": cost["per_slot"] for kind, cost in entry["ledger"].items()}
            exact |= {name: entry["overhead"][name] for name in ("dl_share", "ul_share")}
        else:
            exact = {name: entry[name] for name in _OF_AN_MS}
        intervals = {"predicted_nmse_db": None, **entry["ci95"]}
        figures = {metric: (figure_of(entry, name), figure_of(intervals, name)) for metric, name in fields.items()}
        for metric, (value, half) in (figures | {metric: (value, None) for metric, value in exact.items()}).items():
            change, spread = changes.get(fields.get(metric, ""), (None, None)) if entry is summary else (None, None)
            yield {
                "ms": entry.get("id", "cell"),
                "metric": metric,
                "value": value,
                **_bounds("ci95", value, half),
                "runs": summary["runs"],
                "difference": change,
                **_bounds("difference_ci95", change, spread),
            }


def _bounds(name: str, value: float | None, half: float | None) -> dict[str, float | None]:
    low, high = (None, None) if value is None or half is None else (value - half, value + half)
    return {f"{name}_low": low, f"{name}_high": high}
