"""The summary of a run, as `summary.json` holds it. Its fields are public; docs/reference/results.md explains them."""

import hashlib
from collections.abc import Callable
from typing import Any

import numpy as np

from bs_server.core.ledger import MS_COSTS
from bs_server.journal import End
from pathalign.measure.arrivals import arrivals_by_run, arrivals_in_all
from pathalign.measure.directions import subband_edges
from pathalign.measure.doubts import ms_warnings, run_doubts, too_slow
from pathalign.measure.events import Event
from pathalign.measure.intervals import interval, nmse_deviations
from pathalign.measure.overhead import ledger_totals, overhead, reserved_share
from pathalign.measure.protocol import age_p95, service_by_run, worst
from pathalign.measure.rates import RATE_NAMES
from pathalign.measure.ratios import decibels, mean_of, number
from pathalign.measure.scoring import scored_subbands
from pathalign.measure.tally import LOSSES, Tally
from pathalign.measure.throughput import ms_throughput, throughput_by_run
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.pilots import PRB_TONES

_COUNTED = {
    "setups": Event.SETUP,
    "grants": Event.GRANT,
    "reports": Event.REPORT,
    "skipped": Event.SKIP,
    "collided": Event.COLLISION,
}


def summarise(scenario: Scenario, tally: Tally, end: End) -> dict[str, Any]:
    """Of a run that has been played to its end."""
    measured, predicted = tally.nmse_db(slice(tally.warmup, None))
    shares, digests, edges = overhead(scenario, tally), tally.digests, subband_edges(scenario)
    error, power = tally.run_error.sum(axis=1), tally.run_power.sum(axis=1)
    rates = mean_of(tally.run_rates, tally.run_served[:, None, None])
    subband_rates = mean_of(tally.run_rates_subband, tally.run_served[:, None])
    by_run = {
        **_similarities(tally, slice(None)),
        "sum_se": _named(rates[:, 0]),
        "sum_se_subband": _named(subband_rates),
        "net_se": _named(shares.data_share * rates[:, 0, :2]),
        "net_se_subband": _named(shares.data_share * subband_rates[:, :2]),
        **service_by_run(tally.run_service),
    }
    layers, layers_ci = _layers(scenario, tally, slice(None))
    second = {"sgcs_layer_2": mean_of(tally.run_sgcs_second.sum(axis=1), tally.run_second_slots.sum(axis=1))}
    if scenario.downlink.scheduled:
        by_run["throughput"] = throughput_by_run(scenario, tally.delivered, shares.data_share)
    if scenario.lives:
        by_run["arrivals"] = arrivals_by_run(scenario, tally.visits)
    means: dict[str, Any] = {"throughput": None, "arrivals": None} | _each(_mean, by_run)
    if scenario.lives:
        means["arrivals"] |= arrivals_in_all(scenario, tally.visits, ledger_totals(tally))
    served = ms_throughput(scenario, tally.delivered, shares.data_share)
    mobiles: list[dict[str, Any]] = [
        _mobile(scenario, tally, k) | {"throughput": served[k]} for k in range(len(scenario.mobiles))
    ]
    worst_of_all, worst_by_run = _worst(scenario, tally, mobiles)
    if end.timing and end.timing["holds_slot_ms"]:
        tally.warn(too_slow(end.timing["holds_slot_ms"]))
    doubts = run_doubts(scenario, tally, mobiles, shares)
    for entry in mobiles:
        entry["warnings"] = list(map(str, entry["warnings"]))
    return {
        "format": scenario.format,
        "transport": end.transport,
        "runs": scenario.runs,
        "mobiles": int(np.count_nonzero(tally.visits.slots())) / scenario.runs,
        "slots": scenario.slots,
        "warmup": tally.warmup,
        "slots_per_s": end.slots_per_s,
        "digest": digests[0] if len(digests) == 1 else hashlib.sha256("".join(digests).encode()).hexdigest(),
        "delta_sequence": list(tally.delta_sequence),
        "nmse_db": number(measured),
        "predicted_nmse_db": number(predicted),
        **means,
        **layers,
        **worst_of_all,
        "age_slots": _age(tally, slice(None)),
        "sum_se_by_snr": [
            {"snr_db": snr_db, **_each(_mean, _named(rates[:, i]))}
            for i, snr_db in enumerate(scenario.score.data_snrs_db or (), 1)
        ],
        "ci95": {
            "nmse_db": interval(nmse_deviations(error, power)),
            **_each(interval, by_run | worst_by_run),
            **layers_ci,
        },
        "subbands": {"prbs": edges[1] // PRB_TONES, "count": len(edges) - 1, "scored": scored_subbands(scenario)},
        "blank_slots": sum(entry["blank_slots"] for entry in mobiles),
        "overhead": {**shares._asdict(), "ul_reserved_share": reserved_share(scenario, tally), "fits": shares.fits},
        "ledger": _ledger(scenario, tally),
        "ledger_with_crc": _ledger(scenario, tally, with_crc=True),
        "http_bytes": end.http_bytes,
        "timing": end.timing,
        **doubts,
        "ms": mobiles,
        "per_run": _per_run(error, power, by_run | worst_by_run | second),
    }


def _named(rates: Array) -> dict[str, Array]:
    return dict(zip(RATE_NAMES, rates.T, strict=False))


def _each(function: Callable[[Array], Any], figures: dict[str, Any]) -> dict[str, Any]:
    return {name: _each(function, x) if isinstance(x, dict) else function(x) for name, x in figures.items()}


def _per_run(error: Array, power: Array, figures: dict[str, Any]) -> dict[str, Any]:
    return _each(lambda values: list(map(number, values)), {"error": error, "power": power, **figures})


def _mean(values: Array) -> float | None:
    """Over the runs that have the figure."""
    return number(mean_of(np.nansum(values), np.isfinite(values).sum()))


def _similarities(tally: Tally, ms: slice) -> dict[str, Array]:
    """Each run's SGCS over some MSs."""
    totals = {"sgcs": tally.run_sgcs, "sgcs_subband": tally.run_sgcs_subband}
    return {name: mean_of(total[:, ms].sum(axis=1), _scored_slots(tally, ms)) for name, total in totals.items()}


def _scored_slots(tally: Tally, ms: slice) -> Array:
    return (tally.visits.slots(tally.warmup)[:, ms] - tally.run_blanks[:, ms]).sum(axis=1)


def _layers(scenario: Scenario, tally: Tally, ms: slice) -> tuple[dict[str, Any], dict[str, Any]]:
    """The figures of the layers, and their intervals. A second layer is scored only while the BS holds one."""
    second, held = (total[:, ms].sum(axis=1) for total in (tally.run_sgcs_second, tally.run_second_slots))
    count = max(min(scenario.feedback_of(each).max_rank, each.antennas) for each in scenario.mobiles[ms])
    layers = [_similarities(tally, ms)["sgcs_subband"], mean_of(second, held)][:count]
    rank = 1 + mean_of(held, _scored_slots(tally, ms))
    return (
        {"sgcs_layers": [_mean(each) for each in layers], "mean_rank": _mean(rank)},
        {"sgcs_layers": [interval(each[np.isfinite(each)]) for each in layers], "mean_rank": interval(rank)},
    )


def _age(tally: Tally, ms: slice) -> dict[str, float | None]:
    return {
        "mean": _mean(service_by_run(tally.run_service[:, ms])["age_slots"]["mean"]),
        "p95": age_p95(tally.ages[ms]),
    }


def _worst(scenario: Scenario, tally: Tally, mobiles: list[dict[str, Any]]) -> tuple[dict[str, Any], dict[str, Array]]:
    """The figures of the worst MS, and their values in each run."""
    sgcs = np.array([ms["per_run"]["sgcs_subband"] for ms in mobiles], float).T
    overall, by_run = {}, {}
    for name, sign, runs in (("nmse_db", 1, decibels(tally.run_error, tally.run_power)), ("sgcs_subband", -1, sgcs)):
        value, values = worst(sign * np.array([ms[name] for ms in mobiles], float), sign * runs, scenario.redraws)
        overall[f"worst_{name}"], by_run[f"worst_{name}"] = number(sign * value), sign * values
    return overall, by_run


def _mobile(scenario: Scenario, tally: Tally, k: int) -> dict[str, Any]:
    ms, scored, stays = scenario.mobiles[k], slice(tally.warmup, None), tally.visits.slots()[:, k]
    runs, snrs_db = scenario.runs, np.where(stays, tally.visits.run_snr_db[:, k], np.nan)
    measured, predicted = tally.nmse_db(scored, k)
    similarities = _similarities(tally, slice(k, k + 1))
    layers, layers_ci = _layers(scenario, tally, slice(k, k + 1))
    slots = max(int(stays.sum()), 1) / runs
    cost = dict(zip(MS_COSTS, (tally.costs[:, k].sum(axis=0) / runs).tolist(), strict=True))
    error, power, outside = (total[scored, k].sum() for total in (tally.error, tally.power, tally.outside))
    entry = {
        "id": k,
        "scheme": scenario.feedback_of(ms).scheme,
        "origin": scenario.scheme_of(ms).origin,
        "statistics": scenario.statistics_of(ms),
        "antennas": ms.antennas,
        "snr_db": _mean(snrs_db),
        "slots": int(stays[0]) if (stays == stays[0]).all() else slots,
        "blank_slots": float(tally.run_blanks[:, k].mean()),
        "nmse_db": number(measured),
        "predicted_nmse_db": number(predicted),
        **_each(_mean, similarities),
        **layers,
        "ci95": {
            "nmse_db": interval(nmse_deviations(tally.run_error[:, k], tally.run_power[:, k])),
            **_each(interval, similarities),
            **layers_ci,
        },
        "age_slots": _age(tally, slice(k, k + 1)),
        "outside_power": number(mean_of(outside, power)),
        "inside_nmse_db": number(decibels(error - outside, power)),
        "ul_bits_per_slot": cost["ul_report"] / slots,
        "dl_bits_per_slot": cost["dl_control"] / slots,
        "ul_bits_per_s": cost["ul_report"] / slots / scenario.cell.slot_s,
        "dl_bits_per_s": cost["dl_control"] / slots / scenario.cell.slot_s,
        "setup_bits": cost["ul_setup"] + cost["dl_setup"],
        "ul_setup_bits": cost["ul_setup"],
        "dl_setup_bits": cost["dl_setup"],
        "weight_bytes": scenario.weight_bytes_of(ms),
        "ul_pilot_elements": cost["ul_pilots"],
        "grant_bits_per_slot": tally.grant_bits[k] / runs / slots,
        "granted_bits_per_slot": float(tally.granted_bits[:, k].sum() / runs / slots),
        **{name: tally.count(event, k) / runs for name, event in _COUNTED.items()},
        "refreshes": float(tally.refreshes[k] / runs),
        **dict(zip(LOSSES, (tally.losses[:, k].sum(axis=0) / runs).tolist(), strict=True)),
        "details": tally.details[k],
        "per_run": _per_run(tally.run_error[:, k], tally.run_power[:, k], similarities | {"snr_db": snrs_db}),
    }
    return entry | {"warnings": ms_warnings(scenario, tally, entry)}


def _ledger(scenario: Scenario, tally: Tally, with_crc: bool = False) -> dict[str, dict[str, float]]:
    """The whole cell's costs in one run, by direction and kind."""
    slots, scored = scenario.runs * scenario.slots, ledger_totals(tally, slice(tally.warmup, None), with_crc)
    return {
        kind: {
            "total": total / scenario.runs,
            "per_slot": total / slots,
            "per_s": total / slots / scenario.cell.slot_s,
            "scored_per_slot": scored[kind] / scenario.runs / max(scenario.slots - tally.warmup, 1),
        }
        for kind, total in ledger_totals(tally, with_crc=with_crc).items()
    }
