"""Where the BS gets an MS's statistics: from the scenario, by sounding its uplink, or from the MS."""

import math
from dataclasses import replace
from functools import partial

from bs_server.core.sources import KnownStatistics, Logged, StatisticsSource
from bs_server.sounding.history import History
from bs_server.sounding.sounder import Sounder, SoundingConfig
from pathalign.air.ms_air import MsAir
from pathalign.air.names import channel_name
from pathalign.air.receiver import UplinkReceiver
from pathalign.format1.sounding import sounder as format1
from pathalign.registry.lazy import Lazy
from pathalign.registry.lookup import REPORTING
from pathalign.scenario.formats import Old
from pathalign.scenario.rings import ring_statistics
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms
from shared.learning.learner import UNLIMITED, Learner, ReportRate
from shared.learning.path_fit import paths_for
from shared.schemes.halves import scheme_code
from shared.schemes.reported import Training
from shared.schemes.scheme import Scheme
from shared.schemes.settings import Feedback
from shared.statistics.beams import Ports
from shared.statistics.interface import NoStatistics
from shared.streams import Purpose, SlotNoise


def served_as(scenario: Scenario, ms: Ms) -> tuple[Feedback, Scheme]:
    """The settings and the scheme that the BS serves an MS with: its own, wrapped if it reports its statistics."""
    feedback, scheme = scenario.feedback_of(ms), scenario.scheme_of(ms)
    if scenario.statistics_of(ms) != "reported":
        return feedback, scheme
    wrapper = partial(Lazy("bs_server.schemes.reported.half:Reported"), scheme, feedback)
    return feedback.model_copy(update={"scheme": REPORTING}), replace(scheme, bs=wrapper, stand_in=None)


def spreads_of(scenario: Scenario, airs: list[MsAir]) -> dict[int, int]:
    """The delay spread ν of each MS that comes."""
    return {k: air.spread for k, air in enumerate(airs) if scenario.slots_of(scenario.mobiles[k])}


def statistics_source(
    scenario: Scenario, airs: list[MsAir], k: int, runs: range, logged: Logged | None = None
) -> StatisticsSource:
    """For MS `k` of the cell whose MSs have `airs`. What is `logged` is played back, and not learnt again."""
    air, cell = airs[k], scenario.cell
    ms, sounding = scenario.mobiles[k], scenario.sounding
    if scenario.statistics_of(ms) == "none":
        return KnownStatistics(NoStatistics())
    if not scenario.learns(ms):
        return KnownStatistics(ring_statistics(scenario, ms))
    # The BS is told how long a delay its cell can have, as a cyclic prefix would, but not this MS's own.
    longest = max(spreads_of(scenario, airs).values(), default=air.spread)
    ours = _learner(scenario, ms, air.noise_var, longest)
    if scenario.statistics_of(ms) == "reported":
        return KnownStatistics(_training(scenario, ms, ours))
    channel, ratio = air.uplink()
    comb = next(
        comb for comb in (4, 2, 1) if cell.tones % comb == 0 and (comb == 1 or 2 * longest * comb <= cell.tones)
    )
    snr_db = scenario.snr_db_of(ms) if sounding.snr_db is None else sounding.snr_db
    hear = UplinkReceiver(channel, cell.tones, comb, snr_db, SlotNoise(scenario.seed, runs, k, Purpose.UL_NOISE)).hear
    noise_var = 10 ** (-snr_db / 10)
    timing = scenario.train_slots_of(ms), _period_slots(scenario, ms), 0 if ms.trace else sounding.refresh_slots
    if scenario.has(Old.FIRST_LEARNER):
        old = format1.SoundingConfig(
            ratio, noise_var, air.noise_var, longest, ours.max_taps, cell.tracker == "plain", *timing
        )
        return format1.Sounder(old, hear, ms.join_slot)
    learner = scenario.scheme_of(ms).from_soundings or ours
    elements = ms.antennas * cell.tones // comb
    goes_on = ms.trace and sounding.refresh_slots and not scenario.has(Old.UNSOUNDED_TRACES)
    nominal_slots = len(scenario.slots_of(ms)) if goes_on else 0
    config = SoundingConfig(cell.antennas, cell.tones, elements, learner, ms.join_slot, *timing, nominal_slots)
    history = History(hear, cell.tones, comb, noise_var, longest, ratio, cell.panel)
    return Sounder(config, history, (channel_name(scenario, ms, k, runs, heard=True), longest), logged)


def _period_slots(scenario: Scenario, ms: Ms) -> int:
    return 1 if ms.trace else scenario.sounding.period_slots


def _learner(scenario: Scenario, ms: Ms, noise_var: float, longest: int) -> Learner:
    cell, scheme, feedback = scenario.cell, scenario.scheme_of(ms), scenario.feedback_of(ms)
    reports = scenario.statistics_of(ms) == "reported"
    compact = reports or cell.panel is not None or ms.antennas > 1 or scenario.sounding.code == "compact"
    rate, shared = UNLIMITED, scenario.uplink.budget_bits
    if scheme.budgeted:
        rate = ReportRate(feedback.budget_bits if shared is None else shared / scenario.crowd)
    elif "scalars_per_tap" in (scheme.keys or ()):
        # A scalar tells of one mode at most, so bits beyond a few tell of no more.
        rate = ReportRate(0, 2 * min(feedback.bits, 4) * feedback.scalars_per_tap / feedback.period_slots)
    paths = paths_for(rate.bits) if scheme.paths else 0
    return Learner(noise_var, longest, ms.max_taps or cell.max_taps, cell.tracker, compact, reports, rate, paths)


def _training(scenario: Scenario, ms: Ms, learner: Learner) -> Training:
    spacing = _period_slots(scenario, ms)
    return Training(
        scheme_code(scenario.feedback_of(ms).scheme),
        Ports.of(scenario.cell.panel, scenario.cell.antennas),
        learner,
        scenario.train_slots_of(ms) // spacing,
        spacing,
        math.ceil(scenario.sounding.refresh_slots / spacing),
    )
