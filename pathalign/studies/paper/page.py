"""The tables, the CSV files and the page of `paper`."""

from collections import Counter
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

from pathalign.measure.intervals import differences
from pathalign.measure.notices import Listed
from pathalign.measure.rates import RATE_NAMES
from pathalign.pages.page import Block, Heading, Notices, write_page
from pathalign.pages.tables import Table, count, counted, figure
from pathalign.store.files import write_csv
from pathalign.studies.paper.findings import BOTH_KINDS, FULL_NAMES, Case, Findings
from pathalign.studies.paper.plots import draw_all
from pathalign.studies.paper.verdicts import LEEWAY, Claim

_NOTE = (
    "± is a 95 % interval over runs. The differences are from the smart MS with one scalar a tap and Δ varying, paired "
    "by run. Bits are those of MS 0."
)
_VERDICTS = ("holds", "depends", "fails")


def write_paper_page(folder: Path, findings: Findings, claims: list[Claim], notices: list[Listed]) -> None:
    _write_tables(folder, findings, claims)
    notes = Notices(notices)
    write_page(folder / "report.html", "The paper's results, measured", [notes, *_blocks(folder, findings, claims)])


def claims_table(claims: list[dict[str, Any]]) -> Table:
    note = (
        "The paper states its claims in words. The tests are this project's reading of them. A claim holds or fails "
        f"only if it does so with our threshold {LEEWAY} times stricter and {LEEWAY} times laxer, and under every "
        "setting tried that the paper leaves open."
    )
    header = ["The paper says", "Test", "Measured", "Verdict", "It depends on"]
    return Table("Claims", header, [list(claim.values()) for claim in claims], note)


def _figures(findings: Findings, case: Case) -> dict[str, Any]:
    summary = findings.outcomes[case].summary
    first = summary["ms"][0]
    smart = findings.outcomes[Case("smart")].summary
    nmse, se = differences(smart["ms"][0], first)["nmse_db"], differences(smart, summary)["sum_se.zf"]
    selectivity, rest = findings.jiang_parts_db() if case.scheme == "jiang" else (None, None)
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
        "selectivity_db": selectivity,
        "rest_db": rest,
        "nmse_db_difference": nmse.value,
        "nmse_db_difference_ci95": nmse.ci95,
        "se_zf_difference": se.value,
        "se_zf_difference_ci95": se.ci95,
    }


def _write_tables(folder: Path, findings: Findings, claims: list[Claim]) -> None:
    rows = [_figures(findings, case) for case in findings.outcomes]
    by_delta = [
        {"scheme": scheme, "delta": delta, "nmse_db": findings.nmse(scheme, delta)}
        for scheme in BOTH_KINDS
        for delta in findings.all_deltas
    ]
    by_snr = [
        {"scheme": case.scheme, "delta": case.delta or "varying", "scalars_per_tap": case.scalars}
        | {"data_snr_db": rates.snr_db, **{f"se_{name}": found[name] for name in RATE_NAMES}}
        for rates in findings.rates_by_snr()
        for case, found in rates.by_case.items()
    ]
    tables = {"results": rows, "fixed_deltas": by_delta, "data_snr": by_snr, "scalability": findings.scaling()}
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", list(table[0]), (list(row.values()) for row in table))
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
    write_csv(folder / "claims.csv", [field.name for field in fields(Claim)], map(astuple, claims))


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
                *(figure(row[name], 2, row[f"{name}_ci95"]) for name in ("nmse_db_difference", "se_zf_difference")),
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
        "NMSE against smart",
        "ZF SE against smart",
        "UL bits/slot",
        "DL bits/slot",
    ]
    verdicts = Counter(claim.verdict for claim in claims)
    return [
        f"The verdicts on {len(claims)} claims: {', '.join(f'{name} {verdicts[name]}' for name in _VERDICTS)}. "
        f"{counted(len(scenario.mobiles), 'MS')}, {scenario.cell.antennas} antennas, "
        f"{scenario.cell.tones} tones, {scenario.feedback.bits}-bit feedback, {scenario.runs} runs, averaged from slot "
        f"{scenario.warmup_slots}. NMSE is that of MS 0, as in the paper; sum SE is the cell's, in bit/s/Hz. "
        "Jiang-style is this project's reading of the paper's comparison scheme, with every received pilot fed back.",
        claims_table([asdict(claim) for claim in claims]),
        Heading("Plots"),
        *draw_all(folder, findings),
        Heading("Figures"),
        Table("Every case", header, rows, _NOTE),
    ]
