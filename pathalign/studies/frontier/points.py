"""A row of the frontier: what one configuration spends and achieves."""

import json
from collections.abc import Sequence
from typing import Any

from pathalign.measure.intervals import figure_of
from pathalign.measure.notices import spoilt
from pathalign.measure.throughput import DATA_SHARE
from pathalign.registry.lookup import find_scheme
from pathalign.scenario.schema import Scenario
from pathalign.studies.floor import floor_db
from pathalign.studies.frontier.ladders import BUDGET, Configuration, on_our_tracker

Point = dict[str, Any]
#: The `origin` of the paper's scheme when it tracks on a model of this project's.
MIXED = "paper+pathalign"
_UL_BITS, _DL_BITS = ("ul_report", "ul_setup"), ("dl_control", "dl_broadcast", "dl_setup")
#: The ways to count bits, each with its column: the set-up spread or left out, and without or with NR's CRCs.
ACCOUNTINGS = {
    "spread": "bits_per_slot",
    "steady": "running_bits_per_slot",
    "spread_crc": "crc_bits_per_slot",
    "steady_crc": "crc_running_bits_per_slot",
}
#: The columns that have an interval, and the summary's field of each.
FIELDS = {
    "nmse_db": "nmse_db",
    "sgcs": "sgcs",
    "se_zf": "sum_se.zf",
    "sgcs_subband": "sgcs_subband",
    "se_zf_subband": "sum_se_subband.zf",
    "net_se_zf": "net_se.zf",
    "net_se_zf_subband": "net_se_subband.zf",
    "cell_mbps": "throughput.cell_mbps",
    "p5_mbps": "throughput.p5_mbps",
}
_SPOILABLE = FIELDS | {"predicted_nmse_db": "predicted_nmse_db", "ul_share": "overhead", "dl_share": "overhead"}
_PARTLY_ONCE = ("ul_setup", "dl_setup", "ul_pilots")


def point(
    base: Scenario, configuration: Configuration, summary: dict[str, Any], setup_slots: int | None = None
) -> Point:
    """Bits, elements and UL pilots are for one MS, with its share of what is broadcast. The rest is the cell's."""
    ledger, mobiles = summary["ledger"], summary["mobiles"]
    total = {kind: cost["total"] for kind, cost in ledger.items()}
    ms_slots = sum(ms["slots"] for ms in summary["ms"])
    uplink, downlink = total["ul_report"] / ms_slots, (total["dl_control"] + total["dl_broadcast"]) / ms_slots
    setup = (total["ul_setup"] + total["dl_setup"]) / mobiles
    bits = {way: _bits(summary, (*_UL_BITS, *_DL_BITS), way, setup_slots) / ms_slots for way in ACCOUNTINGS}
    reports = sum(ms["reports"] for ms in summary["ms"])

    def costs(weights: dict[str, float]) -> tuple[float, float]:
        """For one MS: what it spends once, and what in every slot. Refreshes and sounding that go on are the latter."""
        running = sum(weight * _lasting(ledger, kind, summary["slots"]) for kind, weight in weights.items())
        once = sum(weight * total[kind] for kind, weight in weights.items()) - running
        return max(0.0, once) / mobiles, running / ms_slots

    up, down = 1 / base.radio.ul_bits_per_element, 1 / base.radio.dl_bits_per_element
    once_bits, _ = costs(dict.fromkeys((*_UL_BITS, *_DL_BITS), 1))
    once_elements, running_elements = costs(
        dict.fromkeys(_UL_BITS, up) | dict.fromkeys(_DL_BITS, down) | {"ul_pilots": 1, "dl_pilots": 1}
    )

    def with_interval(name: str) -> dict[str, float | None]:
        return {name: figure_of(summary, FIELDS[name]), f"{name}_ci95": figure_of(summary["ci95"], FIELDS[name])}

    words = {key: json.dumps(value, separators=(",", ":")).strip('"') for key, value in configuration.overrides.items()}
    return {
        "curve": configuration.curve,
        "scheme": configuration.scheme,
        "settings": " ".join(f"{key}={value}" for key, value in words.items()),
        "budget_bits": configuration.overrides.get(BUDGET),
        "bits_per_slot": bits["spread"],
        "bits_per_s": bits["spread"] / base.cell.slot_s,
        "ul_bits_per_slot": uplink,
        "dl_bits_per_slot": downlink,
        "setup_bits": setup,
        "dl_pilots_per_slot": ledger["dl_pilots"]["per_slot"],
        "ul_pilots_per_slot": total["ul_pilots"] / ms_slots,
        **with_interval("nmse_db"),
        "predicted_nmse_db": summary["predicted_nmse_db"],
        "floor_nmse_db": floor_db(base, max(ms["ul_bits_per_slot"] for ms in summary["ms"])),
        **with_interval("sgcs"),
        **with_interval("se_zf"),
        "se_zf_perfect": summary["sum_se"]["zf_perfect"],
        "runs": summary["runs"],
        "warnings": "; ".join(summary["warnings"]),
        "origin": _origin(base, configuration),
        "period_slots": configuration.overrides.get("feedback.period_slots", base.feedback.period_slots),
        **with_interval("sgcs_subband"),
        **with_interval("se_zf_subband"),
        "se_zf_subband_perfect": summary["sum_se_subband"]["zf_perfect"],
        **with_interval("net_se_zf"),
        **with_interval("net_se_zf_subband"),
        "ul_share": summary["overhead"]["ul_share"],
        "dl_share": summary["overhead"]["dl_share"],
        "once_bits": once_bits,
        "running_bits_per_slot": bits["steady"],
        "once_elements": once_elements,
        "running_elements_per_slot": running_elements,
        "crc_bits_per_slot": bits["spread_crc"],
        "crc_running_bits_per_slot": bits["steady_crc"],
        "bits_per_report": total["ul_report"] / reports if reports else None,
        **with_interval("cell_mbps"),
        **with_interval("p5_mbps"),
        "wrong": " ".join(name for name, field in _SPOILABLE.items() if spoilt(summary, field)),
    }


def _bits(summary: dict[str, Any], kinds: Sequence[str], accounting: str, setup_slots: int | None) -> float:
    """The cell's bits of some kinds in a run."""
    ledger = summary["ledger_with_crc" if accounting.endswith("crc") else "ledger"]
    if accounting.startswith("steady"):
        return sum(_lasting(ledger, kind, summary["slots"]) for kind in kinds)
    stay = sum(ms["slots"] for ms in summary["ms"]) / summary["mobiles"]
    return sum(ledger[kind]["total"] * (stay / (setup_slots or stay) if kind in _PARTLY_ONCE else 1) for kind in kinds)


def net_share(base: Scenario, summary: dict[str, Any], accounting: str, setup_slots: int | None) -> float:
    """What a net figure is multiplied by, if its DL bits are counted another way."""
    more = _bits(summary, _DL_BITS, accounting, setup_slots) - summary["ledger"]["dl_bits"]["total"]
    elements = base.cell.tones * base.radio.symbols_per_slot * summary["slots"]
    left = (DATA_SHARE if summary["throughput"] else 1) - summary["overhead"]["dl_share"]
    return max(1 - more / base.radio.dl_bits_per_element / elements / left, 0) if left > 0 else 1


def _lasting(ledger: dict[str, Any], kind: str, slots: int) -> float:
    """The part of a kind's total that would recur if the run went on."""
    cost = ledger[kind]
    return min(cost["scored_per_slot"] * slots, cost["total"]) if kind in _PARTLY_ONCE else cost["total"]


def _origin(base: Scenario, configuration: Configuration) -> str:
    origin = find_scheme(configuration.scheme).origin
    ours = on_our_tracker(configuration.scenario(base), configuration.scheme)
    return MIXED if origin == "paper" and ours else origin


def envelope(points: Sequence[Point], cost: str, gain: str, sign: int = 1) -> list[Point]:
    """The points that no cheaper one matches, from cheap to dear. `sign` is -1 where less of `gain` is better."""
    kept: list[Point] = []
    for each in sorted(points, key=lambda point: (point[cost], -sign * point[gain])):
        if not kept or sign * each[gain] > sign * kept[-1][gain]:
            kept.append(each)
    return kept


def cheapest(points: Sequence[Point], target_db: float) -> Point | None:
    """The point with the fewest bits whose NMSE is `target_db` or lower."""
    reaching = [point for point in points if point["nmse_db"] is not None and point["nmse_db"] <= target_db]
    return min(reaching, key=lambda point: point["bits_per_slot"], default=None)
