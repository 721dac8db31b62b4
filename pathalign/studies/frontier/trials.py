"""The short runs on which settings are tried. They never play a channel that the study then scores."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from pathalign.air.recorded import first_step
from pathalign.measure.overhead import Overhead
from pathalign.scenario.loading import load_scenario
from pathalign.scenario.schema import Scenario
from pathalign.studies.frontier.ladders import PERIOD, Configuration, without_ms_keys
from pathalign.studies.workers import Plan
from shared.notices import Code

#: A trial covers at least this many pairs of an MS and a run, and has a run for every so many of the study's, whose
#: finer intervals would show a poor choice. Traces have no other runs.
_LINKS, _FEWER = 8, 10
#: The slots that a trial leaves to filters and predictors, the least that it scores, and those of a ranking.
_WARMUP, _SCORED, _RANKED = 20, 12, 3
#: The least `train_slots`, and the fewest unscored steps of a trace after them that make a trial.
_LEAST_TRAINING, _LEAST_STEPS = 16, 8
#: A last report that is charged in full but serves only part of its period may add this much to a run's bits.
_OVERCHARGE = 0.05


@dataclass(frozen=True)
class Scores:
    """How well a configuration did in a trial."""

    sgcs_subband: float
    #: The ZF sum SE over that of perfect CSI in the same slots, which takes out most of their luck.
    se: float
    dl_share: float
    ul_share: float = 0.0
    #: Where data is scheduled.
    cell_mbps: float = 0.0

    @property
    def net_se(self) -> float:
        return self.se * Overhead(self.dl_share, self.ul_share).data_share


class Trials:
    """Of one cell, with its own link and delay: runs of another seed, or the steps of traces before the scored ones."""

    def __init__(self, base: Scenario, longest: int | None = None) -> None:
        mobiles = base.mobiles
        traced = [ms for ms in mobiles if ms.trace is not None]
        # A living cell lists all that ever come, and a short trial meets only those present.
        present = sum(len(base.slots_of(ms)) for ms in mobiles) / base.slots if base.lives else len(mobiles)
        runs = 1 if traced else math.ceil(max(_LINKS / max(present, 1), base.runs / _FEWER))
        keys: dict[str, Any] = {"seed": base.seed ^ 1, "runs": runs}
        cell = without_ms_keys(base, "join_slot", "leave_slot")
        #: Why the choices may be a little too good, if they may.
        self.doubt: str | None = None
        self._most_slots = base.slots
        if traced:
            steps = min(first_step(base, ms) for ms in traced) + base.warmup_slots
            training = max(_LEAST_TRAINING, steps - 2 * _WARMUP)
            if steps - training >= _LEAST_STEPS:
                self._most_slots, keys["cell.train_slots"] = steps - training, training
                cell = without_ms_keys(cell, "train_slots")
            else:
                self.doubt = Code.UNLIKE(
                    "the traces have too few steps before the scored ones, so codebooks and periods were chosen on "
                    "steps that are also scored, which favours the schemes that have a choice"
                )
        self._cell, self._keys = cell, keys
        self._delay = max(base.link_of(ms).delay_slots for ms in mobiles)
        #: The longest period of which both the study and a trial score a whole one.
        self.longest = longest or max(1, min(base.slots - base.warmup_slots, self._most_slots - self._delay))
        #: The report periods on offer, ascending.
        self.periods = [
            period
            for period in range(1, min(self.longest, 1000) + 1)
            if math.ceil(base.slots / period) * period <= (1 + _OVERCHARGE) * base.slots
        ]

    def rank(self, candidates: Sequence[Configuration]) -> Plan[list[Scores]]:
        """Each while its report is fresh: a few reports, one a slot, with no delay, no loss and only pilots charged."""
        outcomes = yield self._fresh(candidates)
        return [self._scores(each.summary, ("dl_pilots",)) for each in outcomes]

    def report_bits(self, configurations: Sequence[Configuration]) -> Plan[list[int]]:
        """The size of each one's reports, for the MS that has the longest. As for NR, a CQI comes on top."""
        outcomes = yield self._fresh(configurations, downlink=None)
        return [math.ceil(max(ms["ul_bits_per_slot"] for ms in each.summary["ms"])) for each in outcomes]

    def _fresh(self, configurations: Sequence[Configuration], **keys: Any) -> list[Scenario]:
        keys |= {"slots": min(_RANKED, self._most_slots), "warmup": 0, "link": {}, "uplink": None, PERIOD: 1}
        cell = without_ms_keys(self._cell, "link")
        return [load_scenario(cell, {**each.overrides, **self._keys, **keys}) for each in configurations]

    def score(self, configurations: Sequence[Configuration], memory: bool = True) -> Plan[list[Scores]]:
        """Each at its own period. Schemes without `memory` of earlier slots need little warm-up."""
        outcomes = yield [self._scenario(each, _WARMUP if memory else _RANKED) for each in configurations]
        return [self._scores(each.summary, ("dl_pilots", "dl_bits", "ul_pilots", "ul_bits")) for each in outcomes]

    def _scenario(self, configuration: Configuration, warmup: int) -> Scenario:
        """Whole periods are scored, so that every age of a report counts alike."""
        period, warmup = configuration.overrides[PERIOD], max(warmup, self._delay)
        slots = min(warmup + period * math.ceil(_SCORED / period), self._most_slots)
        room = min(max(slots - warmup, slots // 2), slots - self._delay)
        keys = {"slots": slots, "warmup": slots - min(period * max(1, room // period), slots)}
        return load_scenario(self._cell, {**configuration.overrides, **self._keys, **keys})

    def _scores(self, summary: dict[str, Any], charged: tuple[str, ...]) -> Scores:
        """The overhead is that of the scored slots alone, since a short trial would make too much of a set-up."""
        radio, rates = self._cell.radio, summary["sum_se_subband"]
        per_element = {"dl_bits": radio.dl_bits_per_element, "ul_bits": radio.ul_bits_per_element}
        shares = {"dl": 0.0, "ul": 0.0}
        for kind in charged:
            elements = summary["ledger"][kind]["scored_per_slot"] / per_element.get(kind, 1)
            shares[kind[:2]] += elements / (self._cell.cell.tones * radio.symbols_per_slot)
        se = (rates["zf"] or 0.0) / (rates["zf_perfect"] or 1.0)
        mbps = (summary["throughput"] or {}).get("cell_mbps") or 0.0
        return Scores(summary["sgcs_subband"] or 0.0, se, shares["dl"], shares["ul"], mbps)
