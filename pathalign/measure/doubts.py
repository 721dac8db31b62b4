"""The warnings of a summary: why a figure needs care, and what would help."""

import math
from collections.abc import Iterator
from typing import Any

from pathalign.measure.directions import subband_edges
from pathalign.measure.notices import listed, merged
from pathalign.measure.overhead import Overhead
from pathalign.measure.tally import Tally
from pathalign.measure.throughput import throughput_doubts
from pathalign.scenario.formats import Old
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.radio import Radio, symbols_in
from pathalign.scenario.warnings import scenario_warnings
from shared.notices import Code
from shared.pilots import FftPilots

#: More power than this outside what an estimate can hold gets a warning. It limits the NMSE to -13 dB.
MOST_OUTSIDE = 0.05
#: After this many slots a filter on the paper's channel has all but settled.
_SETTLING_SLOTS = 50
#: The slots that a run of the default length scores.
_USUAL_SLOTS = 100


def ms_warnings(scenario: Scenario, tally: Tally, entry: dict[str, Any]) -> list[str]:
    """For the MS whose figures are `entry`. A format 1 folder keeps the warnings that it was stored with."""
    found = [*tally.warnings[entry["id"]], *_of_the_prediction(scenario, tally, entry)]
    return found if scenario.has(Old.FEW_WARNINGS) else [*found, *_of_the_scoring(scenario, tally, entry)]


def run_doubts(scenario: Scenario, tally: Tally, mobiles: list[dict[str, Any]], shares: Overhead) -> dict[str, Any]:
    """The summary's `notices`, and its `warnings`: the same texts, merged only where they are equal."""
    whom: dict[str, list[int]] = {}
    for entry in mobiles:
        missed = [Code.MISSED_DEADLINES("deadlines were missed, so the result depends on real time")]
        for text in [*entry["warnings"], *(missed if entry["missed"] else ())]:
            whom.setdefault(text, []).append(entry["id"])
    everyone = len(mobiles) > 1 and len(mobiles)
    warnings = [
        f"{'every MS' if len(ids) == everyone else 'MS ' + ', '.join(map(str, ids))}: {text}"
        for text, ids in whom.items()
    ]
    general = [*_of_overhead(scenario, shares), *scenario_warnings(scenario), *tally.notices]
    general += throughput_doubts(scenario, tally.delivered, shares.data_share)
    newer = list(_of_intervals(scenario, mobiles))
    if not scenario.has(Old.FEW_WARNINGS):
        warnings += [*general, *(() if scenario.has(Old.SILENT_INTERVALS) else newer)]
    notices = merged([*(listed(text, ids) for text, ids in whom.items()), *map(listed, [*general, *newer])])
    return {"notices": notices, "warnings": list(map(str, dict.fromkeys(warnings)))}


def too_slow(holds_slot_ms: float) -> str:
    return Code.TOO_SLOW(
        f"this machine cannot keep up with real time, and reports come late; it could hold slots of about "
        f"{holds_slot_ms:g} ms (cell.slot_s)"
    )


def _of_intervals(scenario: Scenario, mobiles: list[dict[str, Any]]) -> Iterator[str]:
    if scenario.generated and scenario.population.always_drawn and scenario.runs == 1:
        yield Code.SINGLE_RUN("one run is one drop of the MSs, and others differ by much; several runs give intervals")
    traced = [entry for entry, ms in zip(mobiles, scenario.mobiles, strict=False) if ms.trace]
    if traced and scenario.runs > 1:
        scores = [entry["sgcs_subband"] for entry in traced if entry["sgcs_subband"] is not None]
        span = (
            f", while the MSs' subband SGCS lies between {min(scores):.2f} and {max(scores):.2f}" if scores[1:] else ""
        )
        yield Code.TRACE_INTERVALS(
            f"every run plays the same trace, so the intervals cover only the noise and not other channels{span}"
        )


def _of_overhead(scenario: Scenario, shares: Overhead) -> Iterator[str]:
    for direction, share in (("DL", shares.dl_share), ("UL", shares.ul_share)):
        if share > 1:
            yield (
                Code.NO_ROOM(
                    f"the signalling does not fit in the band: it needs {100 * share:,.0f} % of the {direction}'s "
                    "resource elements, so the net SE is 0; [radio] says what a slot can carry"
                )
            )
    symbols = symbols_in(scenario.cell)
    if (
        scenario.radio.symbols_per_slot == Radio().symbols_per_slot
        and not 0.6 < symbols / Radio().symbols_per_slot < 1.5
    ):
        yield (
            Code.SLOT_LENGTH(
                f"overhead and net SE take a slot to have {scenario.radio.symbols_per_slot} symbols, but cell.slot_s "
                f"and cell.tone_spacing_hz give about {symbols:.3g}; set radio.symbols_per_slot"
            )
        )


def _of_the_prediction(scenario: Scenario, tally: Tally, entry: dict[str, Any]) -> Iterator[str]:
    ms = scenario.mobiles[entry["id"]]
    if scenario.statistics_of(ms) == "trained":
        yield (
            Code.TRACE_STEPS(
                f"a trace has no uplink, so its statistics were learnt from its first {scenario.train_slots_of(ms)} "
                "steps, which come before slot 0 and are not scored"
            )
        )
    if scenario.learns(ms):
        if scenario.has(Old.FEW_WARNINGS) or entry["predicted_nmse_db"] is not None:
            yield Code.LEARNT("the statistics are learnt, so a predicted NMSE is only as good as they are")
    elif ms.drift_deg_per_s and scenario.statistics_of(ms) == "known":
        yield Code.STALE_STATISTICS("the paths drift, but known statistics stay as they were in slot 0")
    period, sequence = scenario.feedback_of(ms).period_slots, tally.delta_sequence
    first = ms.join_slot + scenario.feedback_of(ms).offset_slots
    met = {sequence[(first + period * i) % len(sequence)] for i in range(len(sequence))}
    at_will = tally.listens[entry["id"]] or entry["grants"]
    if scenario.scheme_of(ms).pilots is FftPilots and not at_will and met != set(sequence):
        yield Code.POOR_SETTING(f"with a report every {period} slots, the reports meet only Δ = {sorted(met)}")
    measured, predicted = entry["nmse_db"], entry["predicted_nmse_db"]
    # One run of the default length scatters by about 0.5 dB, so few runs need a wider gap to mean anything.
    limit = max(0.5, 2 / math.sqrt(scenario.runs))
    if measured is not None and predicted is not None and abs(measured - predicted) > limit and not ms.passing:
        # Learnt statistics are never the true ones, so with them some gap is no sign of a fault.
        chance = abs(measured - predicted) < limit * math.sqrt(_USUAL_SLOTS / (scenario.slots - tally.warmup))
        code = Code.LEARNT if scenario.learns(ms) else Code.SHORT_RUN if chance else Code.MISPREDICTED
        yield code(f"measured and predicted NMSE differ by more than {limit:.1f} dB")


def _of_the_scoring(scenario: Scenario, tally: Tally, entry: dict[str, Any]) -> Iterator[str]:
    k, warmup = entry["id"], tally.warmup
    slots = scenario.slots_of(scenario.mobiles[k])
    if scenario.mobiles[k].passing:
        pass  # Its start is part of what is measured.
    elif slots.stop <= warmup:
        yield Code.NO_WARMUP("it leaves before the warm-up ends, so it is not scored; set warmup before its leave_slot")
    elif slots.start and warmup - slots.start < max(min(warmup // 2, _SETTLING_SLOTS), 1):
        yield (
            Code.NO_WARMUP(
                f"it joins in slot {slots.start} and is scored from slot {max(warmup, slots.start)}, with "
                f"{'little' if warmup > slots.start else 'no'} warm-up, so its figures and the cell's include its "
                "start; set warmup well past its join_slot"
            )
        )
    if entry["blank_slots"]:
        yield Code.BLANK_SLOTS(
            "slots in which its channel is zero are left out of the figures, and counted in blank_slots"
        )
    estimate, scored, outside = tally.last_estimates.get(k), set(subband_edges(scenario)), entry["outside_power"] or 0
    in_blocks = estimate and estimate.taps is None and not scenario.has(Old.TURNING_BLOCKS)
    if outside > MOST_OUTSIDE:
        yield Code.OUTSIDE_POWER(_of_outside_power(scenario, tally, entry))
    elif in_blocks and outside > max(10 ** ((entry["nmse_db"] or 0) / 10) / 2, 1e-12):
        yield Code.OUTSIDE_POWER(
            f"one value for each block of tones limits the NMSE to about {10 * math.log10(outside):.0f} dB, whatever "
            "the bits: that is outside_power, and most of the error"
        )
    # Ports that the BS beamforms from its soundings change within a subband at no cost in bits.
    reported = estimate and estimate.direction_only and scenario.scheme_of(scenario.mobiles[k]).from_soundings is None
    own = set(estimate.edges or ()) if estimate and reported else set()
    if own and own != scored:
        yield Code.OTHER_SUBBANDS(
            (
                "its precoders are for wider subbands than the subband figures take, so other schemes get finer ones"
                if own < scored
                else "its precoders change inside a subband of the subband figures, which hold it to one "
                "direction there"
            )
            + "; score.subband_prbs sets that subband for every scheme"
        )


def _of_outside_power(scenario: Scenario, tally: Tally, entry: dict[str, Any]) -> str:
    large = f"outside_power is above {100 * MOST_OUTSIDE:.0f} %, which limits the NMSE whatever the bits"
    if tally.last_estimates[entry["id"]].taps is None:
        return f"{large}: the estimate is flat over blocks of tones, and the channel is not"
    ms = scenario.mobiles[entry["id"]]
    if not scenario.learns(ms):
        return f"{large}: the estimate's taps miss that much of the channel"
    if len(entry["details"]["taps"]) >= (ms.max_taps or scenario.cell.max_taps):
        key = "its own max_taps" if ms.max_taps else "cell.max_taps"
        return f"{large}: the tracked taps miss that much of the channel; raise {key}"
    return f"{large}: the learner found fewer taps than cell.max_taps allows; raise cell.train_slots or sounding.snr_db"
