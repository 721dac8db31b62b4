"""`frontier`: accuracy against all the bits spent, for every scheme."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from pathalign.air.ms_air import MsAir
from pathalign.progress import shown
from pathalign.registry.lookup import find_scheme, scheme_names
from pathalign.scenario.checks import cell_deltas
from pathalign.scenario.loading import Source, load_scenario
from pathalign.scenario.schema import Scenario
from pathalign.store.files import Destination, write_csv, write_text
from pathalign.studies.floor import floor_db
from pathalign.studies.frontier.ladders import Configuration, ladder
from pathalign.studies.frontier.page import write_frontier_page
from pathalign.studies.workers import Workers, fingerprint, study_scenario
from shared.errors import InputError

DEFAULT_BUDGETS = (14, 28, 56, 112, 224)
_MOST_BUDGET = 4096
Point = dict[str, Any]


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
) -> dict[str, Any]:
    """Write `frontier.csv`, plots and `report.html`, and give what `frontier.json` holds.

    `points` are the rows of the CSV. `cheapest` is the one with the fewest bits that reaches `target_nmse_db`, if
    any does. Set-up bits are spread over `setup_slots` slots, by default those of the run.
    """
    base = load_scenario(study_scenario(scenario, overrides, runs), {"ms.feedback": None})
    names = list(dict.fromkeys(name.strip().lower() for name in schemes or scheme_names()))
    for name in names:
        find_scheme(name)
    if not budgets or not all(type(budget) is int and 1 <= budget <= _MOST_BUDGET for budget in budgets):
        raise InputError(
            f"budgets are {list(budgets)}; allowed: one or more whole numbers, each from 1 to {_MOST_BUDGET}"
        )
    if (setup_slots is not None and setup_slots < 1) or not math.isfinite(target_nmse_db or 0):
        raise InputError("allowed: setup_slots of 1 or more, and a finite target_nmse_db")
    if not any(base.slots_of(ms).stop > base.warmup_slots for ms in base.mobiles):
        raise InputError("every MS leaves before the warm-up ends, so there is nothing to measure")
    spreads = {k: MsAir(base, ms, k, range(1)).spread for k, ms in enumerate(base.mobiles)}
    folder, cycle, steps = Path(out), len(cell_deltas(base, spreads)), sorted(set(budgets))
    with shown(progress) as display:
        identity = {"study": "frontier", "scenario": fingerprint(base), "schemes": names, "budgets": steps}
        workers = Workers(folder, identity, jobs, scheduler, display)

        def measure(what: str, rungs: list[Configuration]) -> list[Point]:
            outcomes = workers.run(what, [rung.scenario(base) for rung in rungs])
            return [_point(base, r, each.summary, setup_slots) for r, each in zip(rungs, outcomes, strict=True)]

        def at_budget(name: str, budget: int) -> list[Point]:
            return measure(f"{name} at {budget} bits", ladder(base, name, [budget], cycle, workers))

        rungs, skipped = [], []
        for name in names:
            found = ladder(base, name, steps, cycle, workers)
            rungs += (fitting := [rung for rung in found if _fits(base, rung)])
            skipped += [] if fitting else [name]
        if not rungs:
            raise InputError(f"no configuration of {', '.join(skipped)} fits this cell and these budgets")
        points = measure("Configurations", rungs)
        if target_nmse_db is not None:
            for name in (name for name in names if find_scheme(name).budgeted):
                points += _close_in(name, points, target_nmse_db, partial(at_budget, name))
    points.sort(key=lambda point: (names.index(point["scheme"]), point["curve"], point["bits_per_slot"]))
    report = {
        "target_nmse_db": target_nmse_db,
        "cheapest": None if target_nmse_db is None else cheapest(points, target_nmse_db),
        "skipped": skipped,
        "points": points,
    }
    write_csv(folder / "frontier.csv", list(points[0]), (list(point.values()) for point in points))
    write_text(folder / "frontier.json", json.dumps(report, indent=2) + "\n")
    write_frontier_page(folder, base, report, setup_slots)
    return report


def cheapest(points: list[Point], target_db: float) -> Point | None:
    reaching = [point for point in points if point["nmse_db"] is not None and point["nmse_db"] <= target_db]
    return min(reaching, key=lambda point: point["bits_per_slot"], default=None)


def _fits(base: Scenario, rung: Configuration) -> bool:
    try:
        rung.scenario(base)
    except InputError:
        return False
    return True


def _close_in(
    scheme: str, points: list[Point], target_db: float, at_budget: Callable[[int], list[Point]]
) -> list[Point]:
    """Bisect the budget to within 5 %, for as long as this scheme may yet be the cheapest."""
    added: list[Point] = []
    while True:
        own = [point for point in points + added if point["scheme"] == scheme]
        high, best = cheapest(own, target_db), cheapest(points + added, target_db)
        if high is None or best is None:
            return added
        low = max((point for point in own if point["budget_bits"] < high["budget_bits"]), key=_budget, default=None)
        least = 0 if low is None else _budget(low)
        if _budget(high) - least <= max(1, 0.05 * least) or (low and low["bits_per_slot"] >= best["bits_per_slot"]):
            return added
        middle = (least + _budget(high)) // 2
        added += at_budget(middle)
        if added[-1]["nmse_db"] <= target_db and added[-1]["bits_per_slot"] >= high["bits_per_slot"]:
            return added


def _budget(point: Point) -> int:
    return int(point["budget_bits"])


def _point(base: Scenario, rung: Configuration, summary: dict[str, Any], setup_slots: int | None) -> Point:
    """Bits are for one MS in one slot, with its share of the broadcast."""
    total = {kind: cost["total"] for kind, cost in summary["ledger"].items()}
    ms_slots, mobiles = sum(ms["slots"] for ms in summary["ms"]), len(summary["ms"])
    uplink, downlink = total["ul_report"] / ms_slots, (total["dl_control"] + total["dl_broadcast"]) / ms_slots
    setup = (total["ul_setup"] + total["dl_setup"]) / mobiles
    bits = uplink + downlink + setup / (setup_slots or ms_slots / mobiles)
    words = {key: json.dumps(value, separators=(",", ":")).strip('"') for key, value in rung.overrides().items()}
    return {
        "curve": rung.curve,
        "scheme": rung.settings["scheme"],
        "settings": " ".join(f"{key}={value}" for key, value in words.items()),
        "budget_bits": rung.settings.get("budget_bits"),
        "bits_per_slot": bits,
        "bits_per_s": bits / base.cell.slot_s,
        "ul_bits_per_slot": uplink,
        "dl_bits_per_slot": downlink,
        "setup_bits": setup,
        "dl_pilots_per_slot": summary["ledger"]["dl_pilots"]["per_slot"],
        "ul_pilots_per_slot": total["ul_pilots"] / ms_slots,
        "nmse_db": summary["nmse_db"],
        "nmse_db_ci95": summary["ci95"]["nmse_db"],
        "predicted_nmse_db": summary["predicted_nmse_db"],
        "floor_nmse_db": floor_db(base, max(ms["ul_bits_per_slot"] for ms in summary["ms"])),
        "sgcs": summary["sgcs"],
        "sgcs_ci95": summary["ci95"]["sgcs"],
        "se_zf": summary["sum_se"]["zf"],
        "se_zf_ci95": summary["ci95"]["sum_se"]["zf"],
        "se_zf_perfect": summary["sum_se"]["zf_perfect"],
        "runs": summary["runs"],
        "warnings": "; ".join(summary["warnings"]),
    }
