"""The tables of a run, as text cells for the terminal and for HTML alike."""

import re
from dataclasses import dataclass
from typing import Any

_LEDGER = {
    "ul_report": "UL reports",
    "ul_setup": "UL set-up requests",
    "ul_bits": "UL bits in all",
    "dl_control": "DL control",
    "dl_setup": "DL set-up",
    "dl_broadcast": "DL broadcast of Δ",
    "dl_bits": "DL bits in all",
    "dl_pilots": "DL pilots (resource elements)",
    "ul_pilots": "UL pilots (resource elements)",
}
MISSING = "–"
_NUMBER = re.compile(rf"-?[\d,]*\.?\d+( ± [\d.]+)?|{MISSING}|")


@dataclass(frozen=True)
class Table:
    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""

    def numeric_columns(self) -> list[bool]:
        return [all(_NUMBER.fullmatch(row[i]) for row in self.rows) for i in range(len(self.header))]


def figure(value: float | None, digits: int = 2, interval: float | None = None) -> str:
    if value is None:
        return MISSING
    return f"{value:,.{digits}f}" + ("" if interval is None else f" ± {interval:.{digits}f}")


def count(value: float) -> str:
    return figure(value, 2).rstrip("0").rstrip(".")


def run_tables(summary: dict[str, Any]) -> list[Table]:
    tables = [_accuracy(summary), _rates(summary), _ledger(summary)]
    return tables + [table for table in (_link(summary), _learnt(summary), _schedules(summary)) if table.rows]


def _accuracy(summary: dict[str, Any]) -> Table:
    def accuracy(entry: dict[str, Any]) -> list[str]:
        measured = figure(entry["nmse_db"], 2, entry["ci95"]["nmse_db"])
        return [measured, figure(entry["predicted_nmse_db"]), figure(entry["sgcs"], 3)]

    rows = []
    for ms in summary["ms"]:
        name = ms["scheme"] + (" (not standard)" if ms["details"].get("standard") is False else "")
        bits = (count(ms[key]) for key in ("ul_bits_per_slot", "dl_bits_per_slot", "setup_bits"))
        rows.append([str(ms["id"]), name, *accuracy(ms), *bits])
    rows.append(["cell", "", *accuracy(summary), "", "", ""])
    runs = "one run" if summary["runs"] == 1 else f"{summary['runs']} runs, ± a 95 % interval"
    header = [
        "MS",
        "Scheme",
        "NMSE (dB)",
        "Predicted (dB)",
        "SGCS",
        "UL bits/slot",
        "DL bits/slot",
        "Set-up bits",
    ]
    return Table(f"Accuracy over slots {summary['warmup']} to {summary['slots'] - 1}, {runs}", header, rows)


def _rates(summary: dict[str, Any]) -> Table:
    rates, intervals = summary["sum_se"], summary["ci95"]["sum_se"]
    rows = [
        [name.upper(), *(figure(rates[key], 1, intervals[key]) for key in (name, f"{name}_perfect"))]
        for name in ("mf", "zf")
    ]
    return Table("Sum spectral efficiency (bit/s/Hz)", ["Precoder", "From feedback", "Perfect CSI"], rows)


def _ledger(summary: dict[str, Any]) -> Table:
    rows = [
        [name, count(cost["total"]), count(cost["per_slot"]), figure(cost["per_s"], 0)]
        for kind, name in _LEDGER.items()
        for cost in [summary["ledger"][kind]]
    ]
    http, note = summary["http_bytes"], ""
    if http:
        note = (
            f"HTTP, a cost of the emulation and not of the radio: {http['received']:,} bytes in, {http['sent']:,} out."
        )
    return Table("Ledger of the whole cell", ["Kind", "In a run", "Per slot", "Per second"], rows, note)


def _link(summary: dict[str, Any]) -> Table:
    keys = ("ul_lost", "dl_lost", "missed", "setups")
    troubled = any(ms[key] for ms in summary["ms"] for key in (*keys[:3], "ul_setup_bits"))
    rows = [[str(ms["id"]), *(count(ms[key]) for key in keys)] for ms in summary["ms"] if troubled]
    return Table("Losses in a run", ["MS", "UL lost", "DL lost", "Missed deadlines", "Set-ups sent"], rows)


def _learnt(summary: dict[str, Any]) -> Table:
    rows = [
        [
            str(ms["id"]),
            ms["statistics"],
            " ".join(map(str, ms["details"]["taps"])),
            figure(ms["outside_power"] and 100 * ms["outside_power"], 1),
            count(ms["refreshes"]),
        ]
        for ms in summary["ms"]
        if ms["statistics"] in ("sounded", "trained")
    ]
    return Table(
        "Learnt statistics",
        ["MS", "From", "Tracked taps (run 0)", "Power outside them (%)", "Refreshes"],
        rows,
    )


def _schedules(summary: dict[str, Any]) -> Table:
    keys = ("scalars", "bits", "schedule_slots", "schedule_bits", "paid_off_after_slots")
    rows = [
        [str(ms["id"]), *(figure(ms["details"][key], 0) for key in keys)]
        for ms in summary["ms"]
        if ms["details"].keys() >= set(keys)
    ]
    header = ["MS", "Scalars", "Bits a part", "Period (slots)", "Cost (bits)", "Paid off after (slots)"]
    return Table("Schedules", header, rows, "Paid off: against an index for each scalar of each report.")


def speed_line(summary: dict[str, Any], slot_s: float) -> str:
    rate, how = summary["slots_per_s"], "over HTTP" if summary["transport"] == "http" else "in memory"
    return f"Ran at {rate:,.0f} slots/s {how}, {rate * slot_s:.1%} of real time."
