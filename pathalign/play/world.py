"""Wires one batch of runs together: the air, the BS behind its link, and the scorer."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from bs_server.core.cell import Cell
from bs_server.core.delta_order import optimised_plan, random_plan
from bs_server.core.ledger import RATE_DEPENDENT_UCI, SlotRecord
from bs_server.core.served_ms import MsConfig, ServedMs
from bs_server.core.sharing import SharedUplink
from bs_server.core.sources import Deferred, Logged, StatisticsSource
from bs_server.core.station import BaseStation, CellConfig
from bs_server.journal import Start
from bs_server.policies.interface import PolicyContext
from pathalign.air.channels import GUARD_TAPS
from pathalign.air.link import SeededLink
from pathalign.air.ms_air import MsAir
from pathalign.format1.schemes import as_played
from pathalign.measure.blocks import DataAir
from pathalign.measure.scoring import Scorer
from pathalign.measure.tally import Tally
from pathalign.play.sources import served_as, spreads_of, statistics_source
from pathalign.registry.lookup import find_policy
from pathalign.scenario.checks import cell_deltas
from pathalign.scenario.formats import Old
from pathalign.scenario.schema import Scenario
from shared.aligning import DeltaPlan
from shared.errors import DecodeError, InputError
from shared.notices import Code
from shared.pilots import FftPilots
from shared.statistics.interface import NoStatistics
from shared.streams import Purpose, stream
from shared.wire.access import Contention
from shared.wire.cqi import CqiFormat

#: A batch holds about this many complex values in each of its larger arrays.
_BATCH_VALUES = 4_000_000


def batches(scenario: Scenario) -> Iterator[range]:
    """Runs that can share one covariance recursion: those of one drop, with no loss, learning or scheduler."""
    mobiles, cell = scenario.mobiles, scenario.cell
    size = 1
    if _runs_alike(scenario):
        rows = max(min(scenario.score.tones, cell.tones), *(len(ms.taps or range(24)) for ms in mobiles))
        streams = sum(ms.antennas for ms in mobiles)
        size = max(1, _BATCH_VALUES // (streams * (rows * max(cell.antennas, len(mobiles)) + cell.tones)))
    for first in range(0, scenario.runs, size):
        yield range(first, min(first + size, scenario.runs))


def _runs_alike(scenario: Scenario) -> bool:
    uplink = scenario.uplink
    if scenario.redraws or scenario.downlink.scheduled or any(ms.uma for ms in scenario.mobiles):
        return False
    if uplink.budget_bits is not None and not find_policy(uplink.policy).batched:
        return False
    if any(scenario.feedback_of(ms).max_rank > 1 for ms in scenario.mobiles):
        return False
    return all(
        scenario.scheme_of(ms).batched and not (scenario.learns(ms) or ms.trace or link.ul_loss or link.dl_loss)
        for ms, link in zip(scenario.mobiles, map(scenario.link_of, scenario.mobiles), strict=True)
    )


class World:
    """`plan`, if given, saves the search for an optimised one.

    `logged` is what `read_statistics` found in a journal that is about to be replayed or resumed.
    """

    def __init__(
        self,
        scenario: Scenario,
        runs: range,
        tally: Tally,
        plan: DeltaPlan | None = None,
        logged: Mapping[int, Mapping[int, Logged]] | None = None,
    ) -> None:
        scenario = scenario.of_run(runs.start)
        self.scenario, self.runs, self.tally = scenario, runs, tally
        cell, seed = scenario.cell, scenario.seed
        self.air = [MsAir(scenario, ms, k, runs) for k, ms in enumerate(scenario.mobiles)]
        for k, air in enumerate(() if scenario.has(Old.FEW_WARNINGS) else self.air):
            for text in air.notices:
                tally.warn(text, k)
        deltas = cell_deltas(scenario, spreads_of(scenario, self.air))
        records = None if scenario.has(Old.FIRST_LEARNER) else (logged or {}).get(runs.start)
        config = CellConfig(
            antennas=cell.antennas,
            tones=cell.tones,
            slots=scenario.slots,
            plan=DeltaPlan(tuple(deltas)),
            mobiles=tuple(self._ms_config(k, records) for k in range(len(self.air))),
            scheme_rng=lambda ms_id: stream(seed, 0, ms_id, Purpose.SCHEME),
            runs=len(runs),
            panel=cell.panel,
            uplink=self._shared_uplink(),
        )
        if cell.delta_order == "random":
            config = replace(config, plan=random_plan(deltas, stream(seed, 0, 0, Purpose.DELTA)))
        elif cell.delta_order == "optimised":
            config = replace(config, plan=plan or optimised_plan(config, deltas))
        self.plan = config.plan
        self.station = BaseStation(config)
        if records is None:
            self.station.allot()
        channels = [air.channel for air in self.air]
        data = DataAir(scenario, runs.start, channels, tally.delivered) if scenario.downlink.scheduled else None
        self.cell = Cell(self.station, SeededLink(scenario, runs.start), data.link if data else None)
        self.scorer = Scorer(scenario, runs, channels, tally)
        self.cell.after_close.append(self.scorer.observe)
        if data is not None:
            self.cell.after_close.append(data.observe)
        tally.visits.add_mobiles(scenario, runs)
        self._details: list[dict[str, Any]] = [{"taps": []} for _ in self.air]
        self._staying: set[int] = set()
        if scenario.lives:
            self.cell.after_close.append(self._see_off)

    def _ms_config(self, k: int, records: Mapping[int, Logged] | None) -> MsConfig:
        scenario, ms = self.scenario, self.scenario.mobiles[k]
        (feedback, scheme), link = served_as(scenario, ms), scenario.link_of(ms)
        source = Deferred(partial(self._source, k, records)) if ms.passing else self._source(k, records)
        if records is not None and k not in records and source.record() is not None:
            raise InputError(f"the journal lacks the statistics that MS {k} started run {self.runs.start} with")
        cqi = CqiFormat(min(feedback.max_rank, ms.antennas), ms.antennas, self.air[k].noise_var)
        released = scenario.has(Old.FIRST_SCHEMES)
        # The paths of a frequency response start before its first true one.
        first_path = max(min(self.air[k].channel.delays), GUARD_TAPS)
        return MsConfig(
            feedback,
            as_played(feedback.scheme, scheme) if released else scheme,
            source,
            scenario.slots_of(ms),
            told_delta=released or scheme.pilots is FftPilots,
            antennas=ms.antennas,
            delay_slots=link.delay_slots,
            control_delay_slots=link.control_delay_slots,
            timing_offset=0 if ms.taps or scenario.has(Old.TURNING_BLOCKS) else first_path,
            cqi=cqi if scenario.downlink.scheduled else None,
            passing=ms.passing,
        )

    def _source(self, k: int, records: Mapping[int, Logged] | None) -> StatisticsSource:
        try:
            return statistics_source(self.scenario, self.air, k, self.runs, (records or {}).get(k))
        except DecodeError as error:
            raise InputError(f"the journal's statistics of MS {k} are damaged: {error}") from None

    def _shared_uplink(self) -> SharedUplink | None:
        uplink, seed, run = self.scenario.uplink, self.scenario.seed, self.runs.start
        if uplink.budget_bits is None:
            return None
        rng = stream(seed, run, 0, Purpose.POLICY)
        context = PolicyContext(uplink.budget_bits, rng, uplink.options, uplink.resources, uplink.access_probability)
        return SharedUplink(
            uplink.budget_bits,
            find_policy(uplink.policy)(context),
            uplink.policy,
            lambda ms_id: int(stream(seed, run, ms_id, Purpose.ACCESS).integers(1 << 32)),
            self.scenario.crowd,
        )

    def start_event(self) -> Start:
        return Start(first_run=self.runs.start, runs=len(self.runs), delta_sequence=list(self.plan.sequence))

    def finish(self) -> None:
        """Add what is known only at the end to the tally."""
        tally, mobiles = self.tally, self.station.mobiles
        tally.digests += self.scorer.digest.of_runs()
        for text in self._notices():
            tally.warn(text)
        for k, mobile in enumerate(mobiles):
            if mobile.held:
                self._conclude(k)
        if self.runs.start == 0:
            tally.delta_sequence = self.plan.sequence
            tally.statistics = [mobile.source.statistics if mobile.held else NoStatistics() for mobile in mobiles]
            tally.details = self._details

    def _see_off(self, record: SlotRecord, estimates: object) -> None:
        """Free the passing MSs that left before this slot. By now, nothing is left to be done for their last."""
        for k in self._staying - record.exchanges.keys():
            self._conclude(k)
            self.station.mobiles[k].dismiss()
            self.air[k].channel.rest()
        self._staying = {k for k in record.exchanges if self.scenario.mobiles[k].passing}

    def _conclude(self, k: int) -> None:
        tally, mobile = self.tally, self.station.mobiles[k]
        source, half = mobile.source, mobile.half
        tally.listens[k] |= half.pilots_every_slot
        tally.warnings[k].update(dict.fromkeys([*half.warnings(), *source.warnings()]))
        tally.refreshes[k] += len(self.runs) * mobile.refreshes
        if self.runs.start == 0:
            taps = list(source.statistics.taps)
            self._details[k] = {"taps": taps, **source.details(), **half.details(), **_access(mobile)}

    def _notices(self) -> Iterator[str]:
        station, link = self.station, self.scenario.link
        if station.config.uplink is not None:
            yield from station.config.uplink.policy.warnings()
        if station.granter is not None:
            yield from station.granter.warnings
        long = station.longest_report >= RATE_DEPENDENT_UCI.start
        if link.crc and link.code_rate is None and long and not self.scenario.has(Old.FEW_WARNINGS):
            yield (
                Code.CRC_BOUND(
                    f"NR gives a report of {RATE_DEPENDENT_UCI.start} to {RATE_DEPENDENT_UCI[-1]} bits a second CRC at "
                    "low code rates, so the count of CRC bits is a lower bound; link.code_rate makes it exact"
                )
            )


def _access(mobile: ServedMs) -> dict[str, Any]:
    """What the policy chose for a cell without grants."""
    access = mobile.access
    if not isinstance(access, Contention):
        return {}
    return {
        "resources": access.resources,
        "resource_bits": access.resource_bits,
        "access_probability": access.probability,
    }
