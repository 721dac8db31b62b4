"""Finds each scheme's best settings and report period within a budget of UL bits a slot, by trials."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from operator import attrgetter
from typing import Any

import numpy as np

from pathalign.registry.lookup import find_scheme
from pathalign.scenario.schema import Scenario
from pathalign.studies.frontier.ladders import BUDGET, PERIOD, Configuration
from pathalign.studies.frontier.trials import Scores, Trials
from pathalign.studies.workers import Plan

Aim = Callable[[Scores], float]
ACCURACY: Aim = attrgetter("sgcs_subband")
NET_SE: Aim = attrgetter("net_se")
THROUGHPUT: Aim = attrgetter("cell_mbps")
#: A pair is tried while its expected score, times this, beats the best so far. Net SE is flat around its peak.
_HOPE = {ACCURACY: 1.02, NET_SE: 1.0}
#: A variant or a longer period must gain this much, since it may have a cost that the aim does not show.
_WORTHWHILE = 1.005
#: A walk over the periods takes steps of about this ratio, and ends after this many that bring nothing.
_STRIDE, _PATIENCE = 1.3, 2
#: A candidate at a period, and its scores while its report is fresh.
_Pair = tuple[Configuration, Scores]


def needs_period(configuration: Configuration) -> bool:
    """Whether it is a budgeted scheme's rung that leaves its period to the frontier."""
    keys = configuration.overrides
    return find_scheme(configuration.scheme).budgeted and BUDGET in keys and PERIOD not in keys


def at_periods(base: Scenario, trials: Trials, rung: Configuration) -> Iterator[Configuration]:
    """A rung at those of the periods on offer that suit its scheme, from short to long, in strides."""
    last = 0
    for period in trials.periods:
        if period >= _STRIDE * last and not (each := rung.changed({PERIOD: period})).refusal(base):
            last = period
            yield each


def best_periods(base: Scenario, trials: Trials, rungs: Sequence[Configuration], aim: Aim) -> Plan[list[Configuration]]:
    """Each rung at its best period, whichever it has now. A larger budget never needs a longer one."""
    chosen: list[Configuration] = []
    for rung in sorted(rungs, key=lambda each: each.overrides.get(BUDGET, 0)):
        longest = _period(chosen[-1]) if chosen else math.inf
        options = [each for each in at_periods(base, trials, rung) if _period(each) <= longest] or [rung]
        best, most = 0, 0.0
        for place, each in enumerate(options if len(options) > 1 else ()):
            (scores,) = yield from trials.score([each])
            # Where signalling does not fit in the band, the net SE is 0 until the period is long enough.
            if aim(scores) >= _WORTHWHILE * most:
                best, most = place, aim(scores)
            elif place - best >= _PATIENCE:
                break
        chosen.append(options[best])
    return chosen


class Screening:
    """The choice among one curve's candidates in one cell. `rank` comes first."""

    def __init__(self, base: Scenario, trials: Trials) -> None:
        self._base, self._trials = base, trials
        #: Candidates that may have any period, each with its fresh scores, and those that name their own.
        self._free: list[_Pair] = []
        self._tied: list[Configuration] = []
        #: For each period tried: the largest share of its fresh SGCS, and of its fresh SE, that a candidate kept.
        self._kept: dict[int, tuple[float, float]] = {}
        self._useless: list[dict[str, Any]] = []
        #: For each budget, the candidates that came into question for the best SGCS.
        self._shortlists: list[list[Configuration]] = []

    def rank(self, candidates: Sequence[Configuration]) -> Plan[None]:
        free = [each for each in candidates if PERIOD not in each.overrides]
        self._free = list(zip(free, (yield from self._trials.rank(free)), strict=True))
        self._tied = [each for each in candidates if PERIOD in each.overrides and _period(each) <= self._trials.longest]

    def most_accurate(self, budgets: Sequence[float]) -> Plan[list[Configuration]]:
        """For each budget that a candidate fits, the candidate and period with the best subband SGCS."""
        chosen = []
        # Large budgets have short periods, and what those keep bounds what the longer ones can.
        for budget, smaller in pairwise(sorted([0, *budgets], reverse=True)):
            options = [each for each in self._tied if smaller < _rate(each) <= budget]
            options += yield from self._search(budget, ACCURACY)
            self._shortlists.append(options)
            chosen += yield from self._choose(options, ACCURACY)
        return chosen

    def fastest(self) -> Plan[list[Configuration]]:
        """For each budget of `most_accurate`, the best throughput. The most accurate may spend too much on pilots."""
        chosen = []
        for options in self._shortlists:
            variants = []
            for each in options:
                variants.append((yield from self._best_variant(each, THROUGHPUT)))
            chosen += yield from self._best(variants, THROUGHPUT)
        return chosen

    def most_efficient(self, budget: float) -> Plan[list[Configuration]]:
        """The candidate and period with the best net SE, which may have fewer pilots than the most accurate."""
        options = [each for each in self._tied if _rate(each) <= budget] + (yield from self._search(budget, NET_SE))
        return (yield from self._choose(options, NET_SE))

    def _choose(self, options: list[Configuration], aim: Aim) -> Plan[list[Configuration]]:
        best = yield from self._best(options, aim)
        return [(yield from self._best_variant(best[0], aim))] if best else []

    def _best(self, options: list[Configuration], aim: Aim) -> Plan[list[Configuration]]:
        if len(options) < 2:
            return options
        scores = list(map(aim, (yield from self._trials.score(options))))
        return [options[scores.index(max(scores))]]

    def _search(self, budget: float, aim: Aim) -> Plan[list[Configuration]]:
        """The best pair of a free candidate and a period. Each trial is of the most promising, and shows its ageing."""
        untried, best, most = self._pairs(budget, aim), [], -1.0
        while untried:
            pair = max(untried, key=lambda pair: aim(self._expected(*pair)))
            if _HOPE[aim] * aim(self._expected(*pair)) <= most:
                break
            untried.remove(pair)
            each, fresh = pair
            (scores,) = yield from self._trials.score([each], memory=False)
            shares = scores.sgcs_subband / (fresh.sgcs_subband or 1), scores.se / (fresh.se or 1)
            self._kept[_period(each)] = max(shares, self._kept.get(_period(each), shares))
            if aim(scores) > most:
                best, most = [each], aim(scores)
        return best

    def _pairs(self, budget: float, aim: Aim) -> list[_Pair]:
        """For each period, the best candidate that fits, if it would beat those at shorter periods but for ageing."""
        pairs, most = [], -1.0
        for period in self._trials.periods:
            placed = [(each.changed({PERIOD: period}), fresh) for each, fresh in self._free]
            fitting = [(aim(_spaced(*pair)), pair) for pair in placed if _rate(pair[0]) <= budget]
            for promise, pair in sorted(fitting, key=lambda entry: (-entry[0], _rate(entry[1][0]))):
                if promise > most and not pair[0].refusal(self._base):
                    pairs.append(pair)
                    most = promise
        return pairs

    def _expected(self, each: Configuration, fresh: Scores) -> Scores:
        """Between the periods tried, ageing is interpolated. Beyond them, it is taken to be as slight as it can."""
        known = {1: (1.0, 1.0)} | dict(sorted(self._kept.items()))
        sgcs, se = (np.interp(_period(each), list(known), shares) for shares in zip(*known.values(), strict=True))
        return replace(_spaced(each, fresh), sgcs_subband=sgcs * fresh.sgcs_subband, se=se * fresh.se)

    def _best_variant(self, winner: Configuration, aim: Aim) -> Plan[Configuration]:
        """A variant that gains no SGCS is not tried again: the finest report, which gains most, comes first."""
        changes = [each for each in winner.variants if each not in self._useless]
        changes += () if aim is ACCURACY else winner.savings
        changes = [each for each in changes if not winner.changed(each).refusal(self._base)]
        if not changes:
            return winner
        own, *others = map(aim, (yield from self._trials.score([winner, *map(winner.changed, changes)])))
        if aim is ACCURACY:
            self._useless += [each for each, score in zip(changes, others, strict=True) if score <= _WORTHWHILE * own]
        return winner.changed(changes[others.index(max(others))]) if max(others) > _WORTHWHILE * own else winner


def _spaced(candidate: Configuration, fresh: Scores) -> Scores:
    """Its fresh scores, with the pilots of one report spread over its period."""
    return replace(fresh, dl_share=fresh.dl_share / _period(candidate))


def _period(configuration: Configuration) -> int:
    return configuration.overrides.get(PERIOD, 1)


def _rate(candidate: Configuration) -> float:
    """UL bits a slot."""
    return (candidate.report_bits or 0) / _period(candidate)
