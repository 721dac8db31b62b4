"""The tables and the page of a frontier."""

import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pathalign.pages.page import Block, Fold, Notices, Row, write_page
from pathalign.pages.tables import MISSING, WRONG, Table, counted, figure
from pathalign.studies.frontier.case import Case
from pathalign.studies.frontier.looks import WHOSE
from pathalign.studies.frontier.paired import paired_tables
from pathalign.studies.frontier.payoff import payoff_text
from pathalign.studies.frontier.plots import draw_all
from pathalign.studies.frontier.points import Point, cheapest

_NOTES = (
    "SGCS and sum SE give every scheme one precoder for each subband, as NR has. frontier.csv also holds the figures "
    "with a precoder for each tone, which only the schemes that track taps can use.",
    "NR's reports carry no gain or phase, so they have no NMSE. Each NR point has the codebook and report period that "
    "did best within its bit rate on other channels, and one more has the best net SE. Periods under the standard's "
    "least, 4 ms, are allowed too.",
    "Pilots are not on the bit axis. The tables give them, and the net SE and the UL share count them.",
    "A line joins the points of a curve that no cheaper point of it matches. The others are drawn pale. "
    "Bars are 95 % intervals, less what each run's channels add to all points alike, so they serve to compare points.",
    "A set-up has paid off once the scheme has spent less in all than NR would have for the same subband SGCS. "
    "≤ marks a point that is more accurate than any of NR's, and is held against NR's best. "
    '"Costs more" marks such a point that also spends more in every slot, and "below NR" one that is coarser than all '
    "of NR's.",
    "The floor is the rate-distortion bound for an encoder that sees the true channel and spends every bit on the "
    "uplink. It is drawn only where all channels are Gauss-Markov.",
)


def by_case(points: Sequence[Point]) -> dict[str, list[Point]]:
    cases: dict[str, list[Point]] = {}
    for each in points:
        cases.setdefault(each["case"], []).append(each)
    return cases


def target_lines(report: dict[str, Any]) -> list[str]:
    """For each case, the cheapest configuration that reaches the target, if there is a target."""
    target, lines = report["target_nmse_db"], []
    for case, points in {} if target is None else by_case(report["points"]).items():
        best, line = cheapest(points, target), f"No measured configuration reaches {target:g} dB."
        if best is not None:
            flags = " ".join(f"--set {shlex.quote(setting)}" for setting in best["settings"].split())
            line = (
                f"The cheapest configuration found that reaches {target:g} dB is {best['curve']}: "
                f"{figure(best['nmse_db'], 2, best['nmse_db_ci95'])} dB at {best['bits_per_slot']:.1f} bits for each "
                f"MS and slot. Run it with {flags}"
            )
        lines.append(f"At {case}: {line}" if case else line)
    return lines


def refusal_lines(report: dict[str, Any]) -> list[str]:
    """Each refusal once, with the cases that it concerns unless that is all of them."""
    cases: dict[tuple[str, str], list[str]] = {}
    for each in report["refusals"]:
        cases.setdefault((each["curve"], each["reason"]), []).append(each["case"])
    everywhere = {each["case"] for each in (*report["points"], *report["refusals"])}
    measured = {(each["case"], each["curve"]) for each in report["points"]}
    lines = []
    for (curve, reason), names in cases.items():
        where = "this cell" if set(names) == everywhere else "; ".join(names)
        partly = any((name, curve) in measured for name in names)
        what = f"A configuration of {curve} does not fit" if partly else f"No configuration of {curve} fits"
        lines.append(f"{what} {where}: {reason}.")
    return lines


def measured(point: Point, key: str, digits: int) -> str:
    return figure(point[key], digits, point.get(f"{key}_ci95")) + _mark(point, key)


def _mark(point: Point, key: str) -> str:
    return WRONG * (point[key] is not None and key in point["wrong"].split())


def settings(point: Point) -> str:
    """Short, and without the scheme."""
    return point["settings"].partition(" ")[2].replace("feedback.", "").replace("nr.", "")


def frontier_tables(points: Sequence[Point], per_report: bool = False) -> list[Table]:
    """For each case: what every configuration achieves, and what it spends."""
    achieved = (
        "Bits are for one MS: UL and DL, with the set-up spread. SGCS and rates are for subband precoders. ± is a 95 % "
        "interval, which the paired differences narrow."
    )
    spent = (
        "Bits and UL sounding are for one MS and slot, DL pilots for the cell, and set-up is in all. Pilots and "
        "sounding are in resource elements."
    )
    tables = []
    for case, own in by_case(points).items():
        for title, cells, note in (("Every configuration", _gains, achieved), ("What each spends", _costs, spent)):
            size = ("Bits a report", "bits_per_report") if per_report else ("Bits a slot", "bits_per_slot")
            rows = [{"Scheme": each["curve"], size[0]: figure(each[size[1]], 1), **cells(each)} for each in own]
            header = [name for name in rows[0] if any(row[name] != MISSING for row in rows)]
            named = f"{title} at {case}" if case else title
            tables.append(Table(named, header, [[row[name] for name in header] for row in rows], note))
    return tables


def _gains(point: Point) -> dict[str, str]:
    rates = {"Cell (Mbit/s)": measured(point, "cell_mbps", 1), "5 % point (Mbit/s)": measured(point, "p5_mbps", 2)}
    if point["cell_mbps"] is None:
        rates = {"Net ZF SE (bit/s/Hz)": measured(point, "net_se_zf_subband", 1)}
    accuracy = {"NMSE (dB)": measured(point, "nmse_db", 2), "SGCS": measured(point, "sgcs_subband", 3)}
    return {**accuracy, **rates, "Settings": settings(point)}


def _costs(point: Point) -> dict[str, str]:
    return {
        "Whose": WHOSE[point["origin"]],
        "UL bits": figure(point["ul_bits_per_slot"], 1),
        "DL bits": figure(point["dl_bits_per_slot"], 1),
        "Set-up bits": figure(point["setup_bits"], 0),
        "UL sounding": figure(point["ul_pilots_per_slot"], 0),
        "DL pilots": figure(point["dl_pilots_per_slot"], 0),
        "UL share (%)": figure(100 * point["ul_share"], 1) + _mark(point, "ul_share"),
        "Paid off (s)": _payoff(point, "paid_off"),
        "With pilots (s)": _payoff(point, "paid_off_with_pilots"),
    }


def _payoff(point: Point, name: str) -> str:
    seconds, kind = point[f"{name}_s"], point[f"{name}_is"]
    return MISSING if kind is None else payoff_text(seconds, kind)


def write_frontier_page(folder: Path, cases: Sequence[Case], report: dict[str, Any], setup_slots: int | None) -> None:
    cells = dict.fromkeys(
        f"{counted(mobiles, 'MS')}, {base.cell.antennas} antennas, {base.cell.tones} tones, "
        f"{counted(base.runs, 'run')}, set-up spread over {setup_slots or base.slots} slots"
        for base, mobiles in ((case.base, case.mobiles) for case in cases)
    )
    blocks: list[Block] = [
        Notices(report["notices"]),
        f"{'; or '.join(cells)}. All schemes play the same channels. The bit axis counts reports, DL control, a share "
        "of the broadcast, and set-up.",
        *refusal_lines(report),
        *target_lines(report),
        Row(draw_all(folder, cases, report["target_nmse_db"])),
        Fold("Paired differences at equal bits", [*paired_tables(report["paired"])], open=len(report["paired"]) < 200),
        Fold("Every configuration, and what it spends", [*frontier_tables(report["points"], cases[0].per_report)]),
        Fold("How to read this", [*_NOTES]),
    ]
    write_page(folder / "report.html", "The overhead frontier", blocks)
