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

#: A trial covers at least this many pairs of an MS and a run, unless it plays traces, which have no other runs.
_LINKS = 8
#: The slots that a trial leaves to filters and predictors, those that it scores, and those of a ranking.
_WARMUP, _SCORED, _RANKED = 20, 20, 4
#: The least `train_slots`, and the fewest unscored steps of a trace after them that make a trial.
_LEAST_TRAINING, _LEAST_STEPS = 16, 8
#: A last report that is charged in full but serves only part of its period may add this much to a run's bits.
_OVERCHARGE = 0.05


@dataclass(frozen=True)
class Scores:
    """How well a configuration did in a trial."""

    sgcs_subband: float
    #: With ZF, as a share of the sum SE of perfect CSI in the same slots, which takes out most of their luck.
    net_se: float


class Trials:
    """Of one cell, with its own link and delay: runs of another seed, or the steps of traces before the scored ones."""

    def __init__(self, base: Scenario) -> None:
        mobiles = base.mobiles
        traced = [ms for ms in mobiles if ms.trace is not None]
        keys: dict[str, Any] = {"seed": base.seed ^ 1, "runs": 1 if traced else math.ceil(_LINKS / len(mobiles))}
        cell = without_ms_keys(base, "join_slot", "leave_slot")
        #: Why the choices may be a little too good, if they may.
        self.doubt: str | None = None
        self._most_slots = base.slots
        if traced:
            steps = min(first_step(base, ms) for ms in traced) + base.warmup_slots
            training = max(_LEAST_TRAINING, steps - _WARMUP - _SCORED)
            if steps - training >= _LEAST_STEPS:
                self._most_slots, keys["cell.train_slots"] = steps - training, training
                cell = without_ms_keys(cell, "train_slots")
            else:
                self.doubt = (
                    "the traces have too few steps before the scored ones, so codebooks and periods were chosen on "
                    "steps that are also scored, which favours the schemes that have a choice"
                )
        self._cell, self._keys = cell, keys
        self._delay = max(base.link_of(ms).delay_slots for ms in mobiles)
        #: The longest period of which both the study and a trial score a whole one.
        self.longest = max(1, min(base.slots - base.warmup_slots, self._most_slots - self._delay))
        #: The report periods on offer, ascending.
        self.periods = [
            period
            for period in range(1, min(self.longest, 1000) + 1)
            if math.ceil(base.slots / period) * period <= (1 + _OVERCHARGE) * base.slots
        ]

    def rank(self, candidates: Sequence[Configuration]) -> Plan[list[float]]:
        """The subband SGCS of each while its report is fresh: a few reports, one a slot, with no delay and no loss."""
        keys = {"slots": min(_RANKED, self._most_slots), "warmup": 0, "link": {}, "uplink": None, PERIOD: 1}
        cell = without_ms_keys(self._cell, "link")
        outcomes = yield [load_scenario(cell, {**each.overrides, **self._keys, **keys}) for each in candidates]
        return [outcome.summary["sgcs_subband"] or 0.0 for outcome in outcomes]

    def score(self, configurations: Sequence[Configuration]) -> Plan[list[Scores]]:
        """Each at its own period. Whole periods are scored, so that every age of a report counts alike."""
        summaries = [outcome.summary for outcome in (yield [self._scenario(each) for each in configurations])]
        return [Scores(each["sgcs_subband"] or 0.0, self._net_se(each)) for each in summaries]

    def _scenario(self, configuration: Configuration) -> Scenario:
        period = configuration.overrides[PERIOD]
        slots = min(max(_WARMUP, self._delay) + max(_SCORED, period), self._most_slots)
        scored = min(period * max(1, min(_SCORED, slots // 2) // period), slots)
        keys = {"slots": slots, "warmup": slots - scored}
        return load_scenario(self._cell, {**configuration.overrides, **self._keys, **keys})

    def _net_se(self, summary: dict[str, Any]) -> float:
        """With the overhead of the scored slots alone, since a short trial would make too much of a set-up."""
        radio, spent = self._cell.radio, {kind: cost["scored_per_slot"] for kind, cost in summary["ledger"].items()}
        elements = self._cell.cell.tones * radio.symbols_per_slot
        dl = spent["dl_pilots"] + spent["dl_bits"] / radio.dl_bits_per_element
        ul = spent["ul_pilots"] + spent["ul_bits"] / radio.ul_bits_per_element
        rates = summary["sum_se_subband"]
        return Overhead(dl / elements, ul / elements).data_share * (rates["zf"] or 0.0) / (rates["zf_perfect"] or 1.0)
