"""`frontier`: accuracy against all the bits spent, for every scheme."""

import json
import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pathalign.progress import warn
from pathalign.registry.lookup import find_scheme, scheme_names
from pathalign.scenario.idle import why_idle
from pathalign.scenario.loading import Source
from pathalign.scenario.overrides import key_parts, leaf_keys
from pathalign.store.files import Destination, write_csv, write_text
from pathalign.studies.frontier.case import Case
from pathalign.studies.frontier.page import write_frontier_page
from pathalign.studies.frontier.paired import paired_rows
from pathalign.studies.frontier.payoff import add_payoffs
from pathalign.studies.frontier.points import cheapest
from pathalign.studies.grid import Vary, grid
from pathalign.studies.notes import announce_warnings, study_notices
from pathalign.studies.workers import open_study
from shared.errors import InputError
from shared.notices import Code

DEFAULT_BUDGETS = (14, 28, 56, 112, 224)
_MOST_BUDGET, _MOST_CASES = 4096, 12


def frontier(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Destination,
    target_nmse_db: float | None = None,
    schemes: Sequence[str] | None = None,
    budgets: Sequence[int] = DEFAULT_BUDGETS,
    setup_slots: int | None = None,
    runs: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
    vary: Vary | None = None,
    per_report: bool = False,
) -> dict[str, Any]:
    """Write `frontier.csv`, plots and `report.html`, and give what `frontier.json` holds.

    `points` are the rows of the CSV. `cheapest` is the one with the fewest bits that reaches `target_nmse_db`, if
    any does. Set-up bits are spread over `setup_slots` slots, by default those of the run. Each combination of the
    values in `vary` is a case with a frontier of its own, and a panel in each plot. With `per_report` every scheme
    reports in every slot, so that a budget is the size of a report. `paired` holds each other scheme against the first.
    """
    names, steps = named_schemes(schemes or scheme_names()), checked_budgets(budgets)
    if (setup_slots is not None and setup_slots < 1) or not math.isfinite(target_nmse_db or 0):
        raise InputError("allowed: setup_slots of 1 or more, and a finite target_nmse_db")
    cells = {each.name: each for each in grid(scenario, overrides, vary or {}, runs, _MOST_CASES)}
    cases = [Case(cell, setup_slots, per_report) for cell in cells.values()]
    plans = [plan for case in cases for plan in case.frontier_plans(names, steps)]
    samples = [each for case in cases for each in case.samples]
    if not plans:
        raise nothing_fits(cases)
    warnings = announce_warnings(
        samples, overrides, vary, overruled(cases, [*leaf_keys(overrides or {}), *(vary or ())])
    )
    folder, flags = Path(out), {"study": "frontier", "schemes": names, "budgets": steps}
    with open_study(folder, flags, samples, jobs, scheduler, progress) as workers:
        workers.follow("Curves", plans)
        if target_nmse_db is not None:
            workers.follow("Closing in", [plan for case in cases for plan in case.closing_plans(target_nmse_db)])
    for case in cases:
        case.points.sort(key=lambda each: (names.index(each["scheme"]), each["curve"], each["bits_per_slot"]))
        add_payoffs(case.points, case.base.cell.slot_s)
    report = findings(cases, names, warnings)
    best = None if target_nmse_db is None else cheapest(report["points"], target_nmse_db)
    paired = [row for case in cases for row in paired_rows(case, names[0] if schemes else None)]
    report = {"target_nmse_db": target_nmse_db, "cheapest": best, **report, "paired": paired}
    if paired:
        write_csv(folder / "paired.csv", list(paired[0]), (list(row.values()) for row in paired))
    write_findings(folder / "frontier", report)
    write_frontier_page(folder, cases, report, setup_slots)
    return report


def named_schemes(schemes: Sequence[str]) -> list[str]:
    """Each name once, checked."""
    if isinstance(schemes, str):
        raise InputError(f"schemes is {schemes!r}; allowed: a list of names")
    names = list(dict.fromkeys(name.strip().lower() for name in schemes))
    for name in names:
        find_scheme(name)
    return names


def checked_budgets(budgets: Sequence[int]) -> list[int]:
    """Each once, ascending."""
    if not budgets or not all(type(budget) is int and 1 <= budget <= _MOST_BUDGET for budget in budgets):
        raise InputError(
            f"budgets are {list(budgets)}; allowed: one or more whole numbers, each from 1 to {_MOST_BUDGET}"
        )
    return sorted(set(budgets))


def overruled(cases: Sequence[Case], keys: Sequence[str]) -> list[str]:
    """A warning for each of the user's keys that the study sets itself wherever it would matter."""
    curves = [pair for case in cases for pair in zip(case.samples, case.chosen_keys, strict=True)]
    return [
        Code.NO_EFFECT(f"{key} has no effect: the study chooses it for each scheme that reads it")
        for key in (".".join(key_parts(each)) for each in keys)
        if any(key in chosen for _, chosen in curves)
        and all(key in chosen or why_idle(sample, key) for sample, chosen in curves)
    ]


def nothing_fits(cases: Sequence[Case]) -> InputError:
    reasons = dict(pair for case in cases for pair in sorted(case.refusals, reverse=True))
    lines = "".join(f"\n  {curve}: {reason}" for curve, reason in sorted(reasons.items()))
    return InputError(f"no configuration fits this cell and these budgets{lines}")


def findings(cases: Sequence[Case], schemes: Sequence[str], warnings: list[str]) -> dict[str, Any]:
    """What the plans of all cases came to. `warnings` have been announced already."""
    points = [each for case in cases for each in case.points]
    if not points:
        raise nothing_fits(cases)
    doubts = list(dict.fromkeys(case.trials.doubt for case in cases if case.trials.doubt))
    warn(doubts)
    named = (
        (", ".join(filter(None, (each["curve"], case.name))), case.summaries[each["settings"]]["notices"])
        for case in cases
        for each in case.points
    )
    measured = {each["scheme"] for each in points}
    return {
        "skipped": [name for name in schemes if name not in measured],
        "refusals": [
            {"case": case.name, "curve": curve, "reason": reason}
            for case in cases
            for curve, reason in sorted(case.refusals)
        ],
        "warnings": list(map(str, [*warnings, *doubts])),
        "notices": study_notices([*warnings, *doubts], named),
        "points": points,
    }


def write_findings(stem: Path, report: dict[str, Any]) -> None:
    """As JSON, and the points as CSV."""
    points = report["points"]
    write_csv(stem.with_suffix(".csv"), list(points[0]), (list(each.values()) for each in points))
    write_text(stem.with_suffix(".json"), json.dumps(report, indent=2) + "\n")
