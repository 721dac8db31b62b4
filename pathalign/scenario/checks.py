"""The rules of a scenario that span several keys. Each refusal names the key and what is allowed."""

import math

from pathalign.registry.lookup import BUILT_IN, find_policy, find_scheduler
from pathalign.scenario.learning import check_learning
from pathalign.scenario.rings import JAKES_LIMIT, ring_statistics
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.cell import check_panel
from pathalign.scenario.tables.ms import CHANNEL_KEYS, Ms, check_channel
from shared.aligning import allowed_deltas, candidate_deltas
from shared.errors import InputError
from shared.pilots import FftPilots
from shared.statistics.interface import MAX_MODES

MAX_MS_SLOTS = 10_000_000
#: About 4 GB of covariances.
MAX_COVARIANCE_VALUES = 250_000_000


def check(scenario: Scenario) -> None:
    """Raise InputError for the first rule that the scenario breaks."""
    cell = scenario.cell
    check_panel(cell)
    if cell.antennas > cell.tones:
        raise InputError(f"cell.antennas is {cell.antennas}; allowed: 1 to cell.tones = {cell.tones}")
    if scenario.warmup_slots >= scenario.slots:
        raise InputError(f"warmup is {scenario.warmup}; allowed: 0 to slots - 1 = {scenario.slots - 1}")
    if not scenario.mobiles:
        raise InputError("ms: the scenario has no MS; add an [[ms]] table or set population.count")
    if scenario.slots * len(scenario.mobiles) > MAX_MS_SLOTS:
        raise InputError(
            f"slots is {scenario.slots}; allowed with {len(scenario.mobiles)} MSs: "
            f"up to {MAX_MS_SLOTS // len(scenario.mobiles)}"
        )
    scenario.link.check("link")
    try:
        find_policy(scenario.uplink.policy)
    except InputError as error:
        raise InputError(f"uplink.{error}") from None
    try:
        find_scheduler(scenario.downlink.scheduler)
    except InputError as error:
        raise InputError(f"downlink.{error}") from None
    values = 0.0
    for k, ms in enumerate(scenario.mobiles):
        _check_ms(scenario, ms, f"ms[{k}]")
        if ms.taps is not None:
            values += _check_rings(scenario, ms, f"ms[{k}]") ** 2
    values *= scenario.crowd / len(scenario.mobiles)
    if values > MAX_COVARIANCE_VALUES:
        raise InputError(
            f"cell.antennas and ms: the filters would hold {values:.2g} covariance values; "
            f"allowed: up to {MAX_COVARIANCE_VALUES:.2g}"
        )
    cell_deltas(scenario, known_spreads(scenario))


def known_spreads(scenario: Scenario) -> dict[int, int]:
    """The delay spread ν of each MS, in samples, as far as the scenario tells: in any drop, and 1 at least."""
    spreads = {0: 1} | {
        k: max(ms.taps) + 1 for k, ms in enumerate(scenario.mobiles) if ms.taps and scenario.slots_of(ms)
    }
    redrawn = scenario.generated if scenario.redraws and scenario.population.rule != "uma" else ()
    return spreads | dict.fromkeys(redrawn, scenario.population.last_tap + 1)


def cell_deltas(scenario: Scenario, spreads: dict[int, int]) -> list[int]:
    """The cell's Δ values, given the delay spread ν of each MS: as listed, Corollary 1.2's set, or the largest."""
    cell = scenario.cell
    k, spread = max([*spreads.items(), *known_spreads(scenario).items()], key=lambda item: item[1])
    allowed = allowed_deltas(cell.antennas, cell.tones, spread)
    if not allowed:
        raise InputError(
            f"ms[{k}] has taps up to {spread - 1}, which no Δ can align; "
            f"allowed: taps up to cell.tones - cell.antennas = {cell.tones - cell.antennas}"
        )
    for delta in cell.deltas or []:
        if delta not in allowed:
            raise InputError(
                f"cell.deltas holds {delta}; allowed: {ranges(allowed)} "
                f"(MΔ = N or (M - 1)Δ + ν <= N, with M = {cell.antennas}, N = {cell.tones}, ν = {spread})"
            )
    aligning = [scheme for scheme in map(scenario.scheme_of, scenario.mobiles) if scheme.pilots is FftPilots]
    if aligning and all(scheme.paths for scheme in aligning):
        return cell.deltas or allowed[-1:]
    return cell.deltas or candidate_deltas(allowed)


def ranges(values: list[int]) -> str:
    starts = [v for i, v in enumerate(values) if i == 0 or values[i - 1] != v - 1]
    ends = [v for i, v in enumerate(values) if i + 1 == len(values) or values[i + 1] != v + 1]
    return ", ".join(str(a) if a == b else f"{a} to {b}" for a, b in zip(starts, ends, strict=True))


def _check_ms(scenario: Scenario, ms: Ms, name: str) -> None:
    kinds = [kind for kind in CHANNEL_KEYS if getattr(ms, kind) is not None]
    if len(kinds) != 1:
        raise InputError(f"{name} has {' and '.join(kinds) or 'no channel'}; allowed: one of taps, cdl, uma and trace")
    foreign = ms.model_fields_set & (set.union(*CHANNEL_KEYS.values()) - CHANNEL_KEYS[kinds[0]])
    if foreign:
        raise InputError(
            f"{name}.{min(foreign)} does not go with {kinds[0]}; "
            f"allowed there: {', '.join(sorted(CHANNEL_KEYS[kinds[0]]))}"
        )
    if ms.passing and ms.trace:
        raise InputError(f"{name}.passing does not go with a trace; allowed: with taps, cdl or uma")
    check_channel(scenario.cell, ms, name)
    scenario.link_of(ms).check(f"{name}.link")
    if scenario.cell.statistics == "known" and ms.taps is None:
        raise InputError(f'cell.statistics is "known", but {name} has a {kinds[0]} channel; allowed: auto, sounded')
    if ms.join_slot >= scenario.slots + ms.passing:
        raise InputError(f"{name}.join_slot is {ms.join_slot}; allowed: 0 to slots - 1 = {scenario.slots - 1}")
    if ms.leave_slot is not None and ms.leave_slot <= ms.join_slot:
        raise InputError(f"{name}.leave_slot is {ms.leave_slot}; allowed: more than join_slot = {ms.join_slot}")
    _check_scheme(scenario, ms, name)
    check_learning(scenario, ms, name)


def _check_scheme(scenario: Scenario, ms: Ms, name: str) -> None:
    feedback, cell = scenario.feedback_of(ms), scenario.cell
    try:
        scheme = scenario.scheme_of(ms)
        if scheme.check_panel is not None and cell.panel is not None:
            scheme.check_panel(feedback, cell.antennas, cell.tones, cell.panel)
        elif scheme.check is not None:
            scheme.check(feedback, cell.antennas, cell.tones)
    except InputError as error:
        joint = "." if str(error).startswith(tuple(type(feedback).model_fields)) else ": "
        raise InputError(f"{'' if ms.feedback is None else name + '.'}feedback{joint}{error}") from None
    if feedback.max_rank > scheme.max_rank:
        able = [other for other, each in BUILT_IN.items() if each.max_rank >= feedback.max_rank]
        raise InputError(
            f"{'' if ms.feedback is None else name + '.'}feedback.max_rank is {feedback.max_rank}, but scheme "
            f"{feedback.scheme} reports one layer only; allowed: 1, or a scheme with that `max_rank`: {', '.join(able)}"
        )
    if ms.antennas > 1 and not scheme.multi_antenna:
        able = [other for other, each in BUILT_IN.items() if each.multi_antenna]
        raise InputError(
            f"{name}.antennas is {ms.antennas}, but scheme {feedback.scheme} serves an MS with one antenna only; "
            f"allowed: antennas = 1, or a scheme with `multi_antenna`: {', '.join(able)}"
        )


def _check_rings(scenario: Scenario, ms: Ms, name: str) -> float:
    """Gives about how many modes the MS's filter holds."""
    taps, cell = ms.taps or [], scenario.cell
    for key in ("aods_deg", "powers_db", "spread_deg"):
        count = len(getattr(ms, key) or [])
        if count != len(taps) and count not in {"aods_deg": (), "powers_db": (0,), "spread_deg": (0, 1)}[key]:
            raise InputError(
                f"{name}.{key} has {count} value{'s' * (count != 1)}; allowed: {len(taps)}, one for each of {name}.taps"
            )
    for tap in taps:
        if not 0 <= tap < cell.tones:
            raise InputError(f"{name}.taps holds {tap}; allowed: 0 to cell.tones - 1 = {cell.tones - 1}")
        if taps.count(tap) > 1:
            raise InputError(f"{name}.taps holds {tap} twice; allowed: each delay once")
    if ms.rho is not None and ms.doppler_hz is not None:
        raise InputError(f"{name} has rho and doppler_hz; allowed: one of them")
    fastest = JAKES_LIMIT / (2 * math.pi * cell.slot_s)
    if (ms.doppler_hz or 0) > fastest:
        raise InputError(f"{name}.doppler_hz is {ms.doppler_hz:g}; allowed: 0 to {fastest:.0f}, where ρ reaches 0")
    modes = ring_statistics(scenario, ms).mode_estimate()
    if modes > MAX_MODES:
        raise InputError(
            f"{name}.taps and spread_deg need about {modes:.0f} modes with cell.antennas = {cell.antennas}; "
            f"allowed: up to {MAX_MODES}"
        )
    return modes
