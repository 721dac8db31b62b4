"""Finds each scheme's best settings and report period within a budget of UL bits a slot, by trials."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from operator import attrgetter
from typing import Any

from pathalign.registry.lookup import find_scheme
from pathalign.scenario.schema import Scenario
from pathalign.studies.frontier.ladders import BUDGET, PERIOD, Configuration
from pathalign.studies.frontier.trials import Scores, Trials
from pathalign.studies.workers import Plan

Aim = Callable[[Scores], float]
ACCURACY: Aim = attrgetter("sgcs_subband")
NET_SE: Aim = attrgetter("net_se")
#: A pair is tried unless it would lose even if it aged this much better than the pairs at shorter periods.
_SLACK = 1.03
#: A variant must gain this much, since it may have a cost that the aim does not show, such as more pilots.
_WORTHWHILE = 1.005
#: A walk over the periods takes steps of about this ratio, and ends after this many that bring nothing.
_STRIDE, _PATIENCE = 1.3, 2


def needs_period(configuration: Configuration) -> bool:
    """Whether it is a budgeted scheme's rung that leaves its period to the frontier."""
    keys = configuration.overrides
    return find_scheme(configuration.scheme).budgeted and BUDGET in keys and PERIOD not in keys


class Screening:
    """The choices for one curve in one cell."""

    def __init__(self, base: Scenario, trials: Trials) -> None:
        self._base, self._trials = base, trials
        #: The candidates that no smaller one beats, from small to large, each with its SGCS while it is fresh.
        self._ranked: list[tuple[Configuration, float]] = []
        self._tied: list[Configuration] = []
        #: For each period tried: the largest share of its fresh SGCS that a candidate kept there.
        self._kept: dict[int, float] = {}
        self._useless: list[dict[str, Any]] = []

    def at_periods(self, rung: Configuration, longest: float = math.inf) -> Iterator[Configuration]:
        """A rung at those of the periods on offer that suit its scheme, from short to long, in strides."""
        last = 0
        for period in self._trials.periods:
            if _STRIDE * last <= period <= longest and not (each := rung.changed({PERIOD: period})).refusal(self._base):
                last = period
                yield each

    def best_periods(self, rungs: Sequence[Configuration], aim: Aim) -> Plan[list[Configuration]]:
        """Each rung at its best period, whichever it has now. A larger budget never needs a longer one."""
        chosen: list[Configuration] = []
        for rung in sorted(rungs, key=lambda each: each.overrides.get(BUDGET, 0)):
            if options := list(self.at_periods(rung, _period(chosen[-1]) if chosen else math.inf)):
                chosen.append((yield from self._walk(options, aim)))
        return chosen

    def rank(self, candidates: Sequence[Configuration]) -> Plan[None]:
        """Take a curve's candidates. It comes before `most_accurate` and `most_efficient`."""
        free = [each for each in candidates if PERIOD not in each.overrides]
        self._tied = [each for each in candidates if PERIOD in each.overrides and _period(each) <= self._trials.longest]
        fresh = yield from self._trials.rank(free)
        for each, sgcs in sorted(zip(free, fresh, strict=True), key=lambda pair: (pair[0].report_bits, -pair[1])):
            if not self._ranked or sgcs > self._ranked[-1][1]:
                self._ranked.append((each, sgcs))

    def most_accurate(self, budgets: Sequence[float]) -> Plan[list[Configuration]]:
        """For each budget that a candidate fits, the candidate and period with the best subband SGCS."""
        chosen = []
        # Large budgets have short periods, and what those keep bounds what the longer ones can.
        for budget, smaller in pairwise(sorted([0, *budgets], reverse=True)):
            options = [each for each in self._tied if smaller < _rate(each) <= budget]
            options += yield from self._worth_trying(budget)
            if options:
                chosen.append((yield from self._best_variant((yield from self._best(options, ACCURACY)), ACCURACY)))
        return chosen

    def most_efficient(self, budget: float) -> Plan[list[Configuration]]:
        """The candidate and period with the best net SE, which a longer period may have for its fewer pilots."""
        by_period: list[Configuration] = []
        for period in self._trials.periods:
            if not by_period or period >= _STRIDE * _period(by_period[-1]):
                by_period += [each for each, _ in self._fitting(budget, period)[-1:]]
        options = [each for each in self._tied if _rate(each) <= budget]
        if by_period:
            options.append((yield from self._walk(by_period, NET_SE)))
        if not options:
            return []
        return [(yield from self._best_variant((yield from self._best(options, NET_SE)), NET_SE))]

    def _fitting(self, budget: float, period: int) -> list[tuple[Configuration, float]]:
        pairs = [(each.changed({PERIOD: period}), sgcs) for each, sgcs in self._ranked]
        return [(each, sgcs) for each, sgcs in pairs if _rate(each) <= budget]

    def _worth_trying(self, budget: float) -> Plan[list[Configuration]]:
        """Branch and bound over the periods, each with the best candidate that first fits it."""
        untried: list[tuple[Configuration, float]] = []
        for period in self._trials.periods:
            for each, sgcs in self._fitting(budget, period)[-1:]:
                if (not untried or sgcs > untried[-1][1]) and not each.refusal(self._base):
                    untried.append((each, sgcs))
        tried, best = [], 0.0
        while untried and self._bound(*(pair := max(untried, key=lambda pair: (self._bound(*pair), pair[1])))) > best:
            untried.remove(pair)
            each, fresh = pair
            (scores,) = yield from self._trials.score([each])
            tried.append(each)
            best, period = max(best, scores.sgcs_subband), _period(each)
            self._kept[period] = max(self._kept.get(period, 0), scores.sgcs_subband / max(fresh, 1e-9))
        return tried

    def _bound(self, each: Configuration, fresh: float) -> float:
        """The most that a pair can score, since a report keeps no more over a longer period than over a shorter."""
        shorter = [period for period in self._kept if period <= _period(each)]
        return _SLACK * fresh * self._kept[max(shorter)] if shorter else math.inf

    def _walk(self, options: Sequence[Configuration], aim: Aim) -> Plan[Configuration]:
        """Along options of rising period, until they have stopped improving."""
        if len(options) == 1:
            return options[0]
        best, most = 0, -math.inf
        for place, each in enumerate(options):
            (scores,) = yield from self._trials.score([each])
            # Where signalling does not fit in the band, the net SE is 0 until the period is long enough.
            if aim(scores) > most or most == 0:
                best, most = place, aim(scores)
            elif place - best >= _PATIENCE:
                break
        return options[best]

    def _best(self, options: Sequence[Configuration], aim: Aim) -> Plan[Configuration]:
        if len(options) == 1:
            return options[0]
        scores = yield from self._trials.score(options)
        return max(zip(options, scores, strict=True), key=lambda pair: aim(pair[1]))[0]

    def _best_variant(self, winner: Configuration, aim: Aim) -> Plan[Configuration]:
        """A variant that gains nothing is not tried again: the finest report, which gains most, comes first."""
        changes = [each for each in winner.variants if each not in self._useless]
        changes = [each for each in changes if not winner.changed(each).refusal(self._base)]
        if not changes:
            return winner
        own, *others = map(aim, (yield from self._trials.score([winner, *map(winner.changed, changes)])))
        self._useless += [each for each, score in zip(changes, others, strict=True) if score <= _WORTHWHILE * own]
        return winner.changed(changes[others.index(max(others))]) if max(others) > _WORTHWHILE * own else winner


def _period(configuration: Configuration) -> int:
    return configuration.overrides[PERIOD]


def _rate(candidate: Configuration) -> float:
    """UL bits a slot."""
    return (candidate.report_bits or 0) / _period(candidate)
