"""Where the BS gets an MS's statistics: from the scenario, or by sounding its uplink."""

from typing import Any

from bs_server.core.sources import KnownStatistics, Logged, StatisticsSource
from bs_server.sounding.sounder import Sounder, SoundingConfig
from pathalign.air.ms_air import MsAir
from pathalign.air.receiver import UplinkReceiver
from pathalign.format1.sounding import sounder as format1
from pathalign.scenario.rings import ring_statistics
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms
from shared.schemes.scheme import Scheme
from shared.schemes.settings import Feedback
from shared.statistics.interface import NoStatistics
from shared.streams import Purpose, SlotNoise


def served_as(scenario: Scenario, ms: Ms) -> tuple[Feedback, Scheme]:
    """The settings and the scheme that the BS serves an MS with."""
    return scenario.feedback_of(ms), scenario.scheme_of(ms)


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
    channel, ratio = air.uplink()
    # The BS is told how long a delay its cell can have, as a cyclic prefix would, but not this MS's own.
    longest = max(each.spread for each in airs)
    comb = next(
        comb for comb in (4, 2, 1) if cell.tones % comb == 0 and (comb == 1 or 2 * longest * comb <= cell.tones)
    )
    snr_db = scenario.snr_db_of(ms) if sounding.snr_db is None else sounding.snr_db
    noise = SlotNoise(scenario.seed, runs, k, Purpose.UL_NOISE)
    settings: dict[str, Any] = dict(
        carrier_ratio=ratio,
        ul_noise_var=10 ** (-snr_db / 10),
        dl_noise_var=air.noise_var,
        max_delay=longest,
        max_taps=ms.max_taps or cell.max_taps,
        plain=cell.tracker == "plain",
        train_slots=scenario.train_slots_of(ms),
        period_slots=1 if ms.trace else sounding.period_slots,
        refresh_slots=0 if ms.trace else sounding.refresh_slots,
    )
    hear = UplinkReceiver(channel, cell.tones, comb, snr_db, noise).hear
    if scenario.format == 1:
        return format1.Sounder(format1.SoundingConfig(**settings), hear, ms.join_slot)
    config = SoundingConfig(
        cell.antennas,
        cell.tones,
        getattr(ms, "antennas", 1) * cell.tones // comb,
        panel=getattr(cell, "panel", None),
        derive=getattr(scenario.scheme_of(ms), "from_soundings", None),
        **settings,
    )
    return Sounder(config, hear, ms.join_slot, logged)
