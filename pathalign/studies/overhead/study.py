"""`overhead`: what pilots and signalling take of the band, and what is left, against antennas and against MSs."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pathalign.measure.intervals import differences
from pathalign.scenario.loading import Source, load_scenario
from pathalign.scenario.overrides import leaf_keys
from pathalign.store.files import Destination
from pathalign.studies.frontier.case import Case
from pathalign.studies.frontier.ladders import BUDGET
from pathalign.studies.frontier.study import findings, named_schemes, nothing_fits, overruled, write_findings
from pathalign.studies.grid import grid, study_scenario
from pathalign.studies.notes import announce_warnings
from pathalign.studies.overhead.page import write_overhead_page
from pathalign.studies.workers import open_study
from shared.notices import Code

DEFAULT_ANTENNAS, DEFAULT_COUNTS = (32, 64, 128, 256), (2, 4, 8, 16)
DEFAULT_SCHEMES = ("dumb-dft", "smart-innovation", "nr-etype2", "nr-fetype2")
DEFAULT_RUNS = 2
_MOST_VALUES = 16


def overhead(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Destination,
    antennas: Sequence[int] = DEFAULT_ANTENNAS,
    counts: Sequence[int] = DEFAULT_COUNTS,
    schemes: Sequence[str] | None = None,
    runs: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> dict[str, Any]:
    """Write `overhead.csv`, its plot and `report.html`, and give what `overhead.json` holds.

    The scenario is played with each number of `antennas`, and with each of the `counts` of MSs. In each cell, every
    scheme gets the settings and period with its best net SE within `feedback.budget_bits` UL bits a slot.
    """
    names, base = named_schemes(schemes or DEFAULT_SCHEMES), study_scenario(scenario, overrides, runs, DEFAULT_RUNS)
    # Statistics that the BS is simply told would cost no sounding, and the allowed Δ turn on the array.
    fair = {"cell.statistics": "sounded"} if base.cell.statistics == "auto" else {}
    base = load_scenario(base, {**fair, "cell.deltas": None})
    by_antennas, by_count = (
        [Case(each) for each in grid(base, {}, vary, base.runs, _MOST_VALUES)]
        for vary in ({"cell.antennas": antennas}, {"population.count": counts})
    )
    cases = [*by_antennas, *by_count]
    plans = [plan for case in cases for name in names for plan in case.efficiency_plans(name)]
    if not plans:
        raise nothing_fits(cases)
    samples = [each for case in cases for each in case.samples]
    doubts = overruled(cases, [key for key in leaf_keys(overrides or {}) if key != BUDGET])
    if base.cell.statistics == "known":
        doubts.append(
            Code.UNLIKE('cell.statistics is "known", so the sounding that path aligning needs is not counted')
        )
    if "cell.deltas" in (overrides or {}):
        doubts.append(Code.NO_EFFECT("cell.deltas has no effect, since each array takes the values of Corollary 1.2"))
    warnings = announce_warnings(samples, overrides, more=doubts)
    folder = Path(out)
    with open_study(folder, {"study": "overhead", "schemes": names}, samples, jobs, scheduler, progress) as workers:
        workers.follow("Points", plans)
        workers.follow("Pilots", [case.pilots_plan(each) for case in cases for each in case.points])
    for case in cases:
        size = {"antennas": case.base.cell.antennas, "mobiles": case.mobiles}
        best = max(case.points, key=lambda each: each["net_se_zf_subband"] or 0, default={})
        for each in case.points:
            changes = differences(case.summaries[best["settings"]], case.summaries[each["settings"]])
            each["behind_best"], each["behind_best_ci95"] = changes["net_se_subband.zf"]
        case.points = sorted(
            (size | each for each in case.points), key=lambda p: (names.index(p["scheme"]), p["curve"])
        )
    report = findings(cases, names, warnings)
    write_findings(folder / "overhead", report)
    write_overhead_page(folder, base, by_antennas, by_count, report)
    return report
