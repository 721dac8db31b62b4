"""Wires one batch of runs together: the air, the BS behind its link, and the scorer."""

from collections.abc import Iterator
from dataclasses import replace

from bs_server.core.cell import Cell
from bs_server.core.delta_order import optimised_plan, random_plan
from bs_server.core.served_ms import MsConfig
from bs_server.core.station import BaseStation, CellConfig
from bs_server.journal import Start
from pathalign.air.link import SeededLink
from pathalign.air.ms_air import MsAir
from pathalign.measure.scoring import Scorer
from pathalign.measure.tally import Tally
from pathalign.play.sources import statistics_source
from pathalign.registry.lookup import find_scheme
from pathalign.scenario.checks import cell_deltas
from pathalign.scenario.schema import Scenario
from shared.aligning import DeltaPlan
from shared.streams import Purpose, stream

#: A batch holds about this many complex values in each of its larger arrays.
_BATCH_VALUES = 4_000_000


def batches(scenario: Scenario) -> Iterator[range]:
    """Runs that can share one covariance recursion: those with no loss and no learnt statistics."""
    mobiles, cell = scenario.mobiles, scenario.cell
    size = 1
    if not (scenario.link.ul_loss or scenario.link.dl_loss) and all(
        scenario.scheme_of(ms).batched and not (scenario.learns(ms) or ms.trace) for ms in mobiles
    ):
        rows = max(min(scenario.score.tones, cell.tones), *(len(ms.taps or range(24)) for ms in mobiles))
        size = max(1, _BATCH_VALUES // (len(mobiles) * (rows * max(cell.antennas, len(mobiles)) + cell.tones)))
    for first in range(0, scenario.runs, size):
        yield range(first, min(first + size, scenario.runs))


class World:
    """`plan`, if given, saves the search for an optimised one."""

    def __init__(self, scenario: Scenario, runs: range, tally: Tally, plan: DeltaPlan | None = None) -> None:
        self.scenario, self.runs, self.tally = scenario, runs, tally
        cell, seed = scenario.cell, scenario.seed
        self.air = [MsAir(scenario, ms, k, runs) for k, ms in enumerate(scenario.mobiles)]
        self._deltas = cell_deltas(scenario, dict(enumerate(air.spread for air in self.air)))
        mobiles = []
        for k, ms in enumerate(scenario.mobiles):
            feedback = scenario.feedback_of(ms)
            mobiles.append(
                MsConfig(
                    feedback,
                    find_scheme(feedback.scheme),
                    statistics_source(scenario, self.air, k, runs),
                    scenario.slots_of(ms),
                )
            )
        config = CellConfig(
            antennas=cell.antennas,
            tones=cell.tones,
            slots=scenario.slots,
            plan=DeltaPlan(tuple(self._deltas)),
            mobiles=tuple(mobiles),
            scheme_rng=lambda ms_id: stream(seed, 0, ms_id, Purpose.SCHEME),
            runs=len(runs),
            delay_slots=scenario.link.delay_slots,
        )
        if cell.delta_order == "random":
            config = replace(config, plan=random_plan(self._deltas, stream(seed, 0, 0, Purpose.DELTA)))
        elif cell.delta_order == "optimised":
            config = replace(config, plan=plan or optimised_plan(config, self._deltas))
        self.plan = config.plan
        self.station = BaseStation(config)
        self.cell = Cell(self.station, SeededLink(scenario, runs.start))
        self._scorer = Scorer(scenario, runs, [air.channel for air in self.air], tally)
        self.cell.after_close.append(self._scorer.observe)

    def start_event(self) -> Start:
        return Start(first_run=self.runs.start, runs=len(self.runs), delta_sequence=list(self.plan.sequence))

    def finish(self) -> None:
        """Add what is known only at the end to the tally."""
        tally, mobiles = self.tally, self.station.mobiles
        tally.digests += self._scorer.digest.of_runs()
        tally.listens = [mobile.half.pilots_every_slot for mobile in mobiles]
        for k, mobile in enumerate(mobiles):
            tally.warnings[k].update(dict.fromkeys(mobile.half.warnings()))
            tally.refreshes[k] += len(self.runs) * mobile.refreshes
        if self.runs.start == 0:
            tally.delta_sequence = self.plan.sequence
            tally.statistics = [mobile.config.source.statistics for mobile in mobiles]
            tally.details = [{"taps": list(m.config.source.statistics.taps), **m.half.details()} for m in mobiles]
