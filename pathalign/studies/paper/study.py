"""`paper`: every result of the paper's Numerical Results section, with a verdict on each of its claims."""

from collections.abc import Mapping
from dataclasses import asdict, astuple
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from pathalign.pages.page import Block, Heading, write_page
from pathalign.pages.tables import Table, count, figure
from pathalign.progress import shown
from pathalign.scenario.loading import load_scenario
from pathalign.store.files import Destination, write_csv
from pathalign.studies.paper.claims import Claim, judge
from pathalign.studies.paper.findings import FULL_NAMES, Case, Findings, cases, prediction_mse, separable_share
from pathalign.studies.paper.plots import draw_all
from pathalign.studies.workers import Workers, fingerprint, study_scenario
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
    base = study_scenario(None, {"feedback.bits": 32, **(overrides or {})}, runs, DEFAULT_RUNS)
    deltas = sorted(set(base.cell.deltas or []))
    if (
        len(deltas) < 2
        or base.runs < 2
        or base.cell.statistics == "sounded"
        or any(ms.taps is None for ms in base.mobiles)
    ):
        raise InputError(
            "the claims need 2 or more cell.deltas, 2 or more runs, and one-ring MSs with known statistics"
        )
    if not all(base.slots_of(ms).stop > base.warmup_slots and ms.feedback is None for ms in base.mobiles):
        raise InputError("the claims need every MS in the cell after the warm-up, with no feedback table of its own")
    folder, wanted = Path(out), cases(deltas)
    scenarios = [load_scenario(base, case.overrides()) for case in wanted]
    with shown(progress) as display, threadpool_limits(1):
        workers = Workers(folder, {"study": "paper", "scenario": fingerprint(base)}, jobs, scheduler, display)
        outcomes = dict(zip(wanted, workers.run("Cases", scenarios), strict=True))
        findings = Findings(base, deltas, outcomes, prediction_mse(base), separable_share(base, deltas))
    claims = judge(findings)
    _write_tables(folder, findings, claims)
    write_page(folder / "report.html", "The paper's results, measured", _blocks(folder, findings, claims))
    return [asdict(claim) for claim in claims]


def claims_table(claims: list[dict[str, Any]]) -> Table:
    rows = [[claim["claim"], claim["test"], claim["measured"], claim["verdict"]] for claim in claims]
    note = "The paper states its claims in words. The tests are this project's reading of them."
    return Table("Claims", ["The paper says", "Test", "Measured", "Verdict"], rows, note)


def _figures(findings: Findings, case: Case) -> dict[str, Any]:
    summary = findings.outcomes[case].summary
    first = summary["ms"][0]
    return {
        "scheme": case.scheme,
        "delta": case.delta or "varying",
        "scalars_per_tap": case.scalars,
        "nmse_db": first["nmse_db"],
        "nmse_db_ci95": first["ci95"]["nmse_db"],
        "predicted_nmse_db": first["predicted_nmse_db"],
        **{f"se_{name}": value for name, value in summary["sum_se"].items()},
        **{f"se_{name}_ci95": value for name, value in summary["ci95"]["sum_se"].items()},
        "ul_bits_per_slot": first["ul_bits_per_slot"],
        "dl_bits_per_slot": first["dl_bits_per_slot"],
    }


def _write_tables(folder: Path, findings: Findings, claims: list[Claim]) -> None:
    rows = [_figures(findings, case) for case in findings.outcomes]
    write_csv(folder / "results.csv", list(rows[0]), (list(row.values()) for row in rows))
    over_time = (
        [case.scheme, case.delta or "varying", case.scalars, slot, value]
        for case, outcome in findings.outcomes.items()
        for slot, value in enumerate(outcome.first_ms_nmse_db.tolist())
    )
    write_csv(folder / "nmse_over_time.csv", ["scheme", "delta", "scalars_per_tap", "slot", "nmse_db"], over_time)
    taps = findings.taps
    blocks = (
        [scheme, taps[p], taps[q], float(norms[p, q])]
        for scheme in findings.mse
        for norms in [findings.block_norms(scheme)]
        for p in range(len(taps))
        for q in range(len(taps))
    )
    write_csv(folder / "prediction_mse.csv", ["scheme", "row_tap", "column_tap", "block_norm"], blocks)
    write_csv(folder / "claims.csv", ["claim", "test", "measured", "verdict"], map(astuple, claims))


def _blocks(folder: Path, findings: Findings, claims: list[Claim]) -> list[Block]:
    scenario, rows = findings.scenario, []
    for case in findings.outcomes:
        row = _figures(findings, case)
        whole = case.scheme in ("ideal", "jiang")
        rows.append(
            [
                FULL_NAMES[case.scheme],
                "" if case.scheme == "jiang" else str(row["delta"]),
                "" if whole else str(case.scalars),
                figure(row["nmse_db"], 2, row["nmse_db_ci95"]),
                figure(row["predicted_nmse_db"]),
                *(figure(row[name], 1, row[f"{name}_ci95"]) for name in ("se_mf", "se_zf")),
                *(count(row[name]) for name in ("ul_bits_per_slot", "dl_bits_per_slot")),
            ]
        )
    header = [
        "Scheme",
        "Δ",
        "Scalars a tap",
        "NMSE (dB)",
        "Predicted",
        "MF SE",
        "ZF SE",
        "UL bits/slot",
        "DL bits/slot",
    ]
    held = sum(claim.verdict == "holds" for claim in claims)
    return [
        f"{held} of {len(claims)} claims hold. {len(scenario.mobiles)} MSs, {scenario.cell.antennas} antennas, "
        f"{scenario.cell.tones} tones, {scenario.feedback.bits}-bit feedback, {scenario.runs} runs, averaged from slot "
        f"{scenario.warmup_slots}. NMSE is that of MS 0, as in the paper; sum SE is the cell's, in bit/s/Hz. "
        "Jiang-style is this project's reading of the paper's comparison scheme, with every received pilot fed back.",
        claims_table([asdict(claim) for claim in claims]),
        Heading("Plots"),
        *draw_all(folder, findings),
        Heading("Figures"),
        Table("Every case", header, rows, "± is a 95 % interval over runs. Bits are those of MS 0."),
    ]
