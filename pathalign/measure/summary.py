"""The summary of a run, as `summary.json` holds it. Its fields are public; docs/results.md explains them."""

import hashlib
import math
from typing import Any

import numpy as np

from bs_server.core.ledger import CELL_COSTS, MS_COSTS
from bs_server.journal import End
from pathalign.measure.rates import RATE_NAMES
from pathalign.measure.tally import LOSSES, Tally, number
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.pilots import FftPilots


def summarise(scenario: Scenario, tally: Tally, end: End) -> dict[str, Any]:
    scored = slice(tally.warmup, None)
    measured, predicted = tally.nmse_db(scored)
    served = int(tally.active[scored].any(axis=1).sum())
    rates = _per(tally.run_rates, served)
    sgcs = _per(tally.run_sgcs.sum(axis=1), tally.active[scored].sum())
    mobiles = [_mobile(scenario, tally, k) for k in range(len(scenario.mobiles))]
    digests = tally.digests
    return {
        "format": scenario.format,
        "transport": end.transport,
        "runs": scenario.runs,
        "slots": scenario.slots,
        "warmup": tally.warmup,
        "slots_per_s": end.slots_per_s,
        "digest": digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest(),
        "delta_sequence": list(tally.delta_sequence),
        "nmse_db": number(measured),
        "predicted_nmse_db": number(predicted),
        "sgcs": number(sgcs.mean()),
        "sum_se": dict(zip(RATE_NAMES, map(number, rates.mean(axis=0)), strict=True)),
        "ci95": {
            "nmse_db": _nmse_interval(tally.run_error.sum(axis=1), tally.run_power.sum(axis=1)),
            "sgcs": _interval(sgcs),
            "sum_se": dict(zip(RATE_NAMES, map(_interval, rates.T), strict=True)),
        },
        "ledger": _ledger(scenario, tally),
        "http_bytes": end.http_bytes,
        "warnings": _warnings(mobiles),
        "ms": mobiles,
    }


def _per(total: Array | float, count: float) -> Array:
    return np.asarray(total) / (count or np.nan)


def _interval(values: Array) -> float | None:
    """Half the width of Student's 95 % interval for the mean over runs."""
    from scipy.special import stdtrit

    if len(values) < 2:
        return None
    return number(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values)))


def _nmse_interval(error: Array, power: Array) -> float | None:
    """The same for a ratio of sums in dB, by the delta method."""
    if not (error.any() and power.any()):
        return None
    return _interval(10 / math.log(10) * (error / error.mean() - power / power.mean()))


def _mobile(scenario: Scenario, tally: Tally, k: int) -> dict[str, Any]:
    ms, scored, runs = scenario.mobiles[k], slice(tally.warmup, None), scenario.runs
    measured, predicted = tally.nmse_db(scored, k)
    sgcs = _per(tally.run_sgcs[:, k], tally.active[scored, k].sum())
    slots = len(scenario.slots_of(ms))
    cost = dict(zip(MS_COSTS, (tally.costs[:, k].sum(axis=0) / runs).tolist(), strict=True))
    outside = _per(tally.outside[scored, k].sum(), tally.power[scored, k].sum())
    entry = {
        "id": k,
        "scheme": scenario.feedback_of(ms).scheme,
        "statistics": scenario.statistics_of(ms),
        "slots": slots,
        "nmse_db": number(measured),
        "predicted_nmse_db": number(predicted),
        "sgcs": number(sgcs.mean()),
        "ci95": {
            "nmse_db": _nmse_interval(tally.run_error[:, k], tally.run_power[:, k]),
            "sgcs": _interval(sgcs),
        },
        "outside_power": number(outside),
        "ul_bits_per_slot": cost["ul_report"] / slots,
        "dl_bits_per_slot": cost["dl_control"] / slots,
        "ul_bits_per_s": cost["ul_report"] / slots / scenario.cell.slot_s,
        "dl_bits_per_s": cost["dl_control"] / slots / scenario.cell.slot_s,
        "setup_bits": cost["ul_setup"] + cost["dl_setup"],
        "ul_setup_bits": cost["ul_setup"],
        "dl_setup_bits": cost["dl_setup"],
        "ul_pilot_elements": cost["ul_pilots"],
        "setups": float(tally.setups[k] / runs),
        "refreshes": float(tally.refreshes[k] / runs),
        **dict(zip(LOSSES, (tally.losses[:, k].sum(axis=0) / runs).tolist(), strict=True)),
        "details": tally.details[k],
    }
    entry["warnings"] = [*tally.warnings[k], *_doubts(scenario, k, tally, float(measured - predicted))]
    return entry


def _doubts(scenario: Scenario, k: int, tally: Tally, gap_db: float) -> list[str]:
    ms, found = scenario.mobiles[k], []
    if scenario.statistics_of(ms) == "trained":
        found.append(
            f"a trace has no uplink, so its statistics were learnt from its first {scenario.train_slots_of(ms)} "
            "steps, which come before slot 0 and are not scored"
        )
    if scenario.learns(ms):
        found.append("the statistics are learnt, so a predicted NMSE is only as good as they are")
    elif ms.drift_deg_per_s and scenario.statistics_of(ms) == "known":
        found.append("the paths drift, but known statistics stay as they were in slot 0")
    period, sequence = scenario.feedback_of(ms).period_slots, tally.delta_sequence
    met = {sequence[(ms.join_slot + period * i) % len(sequence)] for i in range(len(sequence))}
    if scenario.scheme_of(ms).pilots is FftPilots and not tally.listens[k] and met != set(sequence):
        found.append(f"with a report every {period} slots, the reports meet only Δ = {sorted(met)}")
    # One run of the default length scatters by about 0.5 dB, so few runs need a wider gap to mean anything.
    if abs(gap_db) > (limit := max(0.5, 2 / math.sqrt(scenario.runs))):
        found.append(f"measured and predicted NMSE differ by more than {limit:.1f} dB")
    return found


def _ledger(scenario: Scenario, tally: Tally) -> dict[str, dict[str, float]]:
    """The whole cell's costs in one run, by direction and kind."""
    totals = [*tally.costs.sum(axis=(0, 1)).tolist(), *tally.cell_costs.sum(axis=0).tolist()]
    kinds = dict(zip((*MS_COSTS, *CELL_COSTS), totals, strict=True))
    kinds["ul_bits"] = kinds["ul_report"] + kinds["ul_setup"]
    kinds["dl_bits"] = kinds["dl_control"] + kinds["dl_setup"] + kinds["dl_broadcast"]
    slots = scenario.runs * scenario.slots
    return {
        kind: {
            "total": total / scenario.runs,
            "per_slot": total / slots,
            "per_s": total / slots / scenario.cell.slot_s,
        }
        for kind, total in kinds.items()
    }


def _warnings(mobiles: list[dict[str, Any]]) -> list[str]:
    """Each warning once, with the MSs that it concerns."""
    whom: dict[str, list[int]] = {}
    for entry in mobiles:
        for text in entry["warnings"]:
            whom.setdefault(text, []).append(entry["id"])
        if entry["missed"]:
            whom.setdefault("deadlines were missed, so the result depends on real time", []).append(entry["id"])
    everyone = len(mobiles) > 1 and len(mobiles)
    return [
        f"{'every MS' if len(ids) == everyone else 'MS ' + ', '.join(map(str, ids))}: {text}"
        for text, ids in whom.items()
    ]
