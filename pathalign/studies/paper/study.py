"""`paper`: every result of the paper's Numerical Results section, with a verdict on each of its claims."""

from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pathalign.scenario.loading import load_scenario
from pathalign.store.files import Destination
from pathalign.studies.grid import study_scenario
from pathalign.studies.notes import announce_warnings, study_notices
from pathalign.studies.paper.claims import judge
from pathalign.studies.paper.findings import (
    DATA_SNRS_DB,
    Findings,
    cases,
    further_cases,
    prediction_mse,
    random_overlaps,
)
from pathalign.studies.paper.page import write_paper_page
from pathalign.studies.workers import open_study
from shared.errors import InputError

DEFAULT_RUNS = 16


def paper(
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Destination,
    runs: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    progress: bool = False,
) -> list[dict[str, Any]]:
    """Write the plots, CSV files and `report.html`, and give the claims with their figures and verdicts.

    Feedback is unquantised, as in the paper. `overrides` change the paper's scenario.
    """
    settings = {"feedback.bits": 32, "score.data_snrs_db": DATA_SNRS_DB, **(overrides or {})}
    base = study_scenario(None, settings, runs, DEFAULT_RUNS)
    deltas = sorted(set(base.cell.deltas or []))
    if (
        len(deltas) < 2
        or base.runs < 2
        or base.cell.statistics not in ("auto", "known")
        or any(ms.taps is None for ms in base.mobiles)
    ):
        raise InputError(
            "the claims need 2 or more cell.deltas, 2 or more runs, and one-ring MSs with known statistics"
        )
    if base.cell.panel is not None or any(ms.antennas > 1 for ms in base.mobiles):
        raise InputError("the claims need the paper's line of antennas, and MSs with one antenna")
    if not all(base.slots_of(ms).stop > base.warmup_slots and ms.feedback is None for ms in base.mobiles):
        raise InputError("the claims need every MS in the cell after the warm-up, with no feedback table of its own")
    whole = {case: load_scenario(base, case.overrides()) for case in cases(deltas)}
    # What MS 0 achieves does not depend on the other MSs.
    alone = {
        case: load_scenario(base, {"population.count": 1, **case.overrides()}) for case in further_cases(base, deltas)
    }
    folder, scenarios = Path(out), [*whole.values(), *alone.values()]
    warnings = announce_warnings(list(whole.values()), overrides)
    with open_study(folder, {"study": "paper"}, [base], jobs, scheduler, progress) as workers, threadpool_limits(1):
        outcomes = dict(zip([*whole, *alone], workers.run("Cases", scenarios), strict=True))
        further = {case: outcomes.pop(case) for case in alone}
        findings = Findings(base, deltas, outcomes, further, prediction_mse(base), random_overlaps(base, deltas))
    notices = study_notices(warnings, ((case.scheme, each.summary["notices"]) for case, each in outcomes.items()))
    claims = judge(findings)
    write_paper_page(folder, findings, claims, notices)
    return [asdict(claim) for claim in claims]
