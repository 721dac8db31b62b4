"""One cell of a frontier: the plans that measure its curves, and what they found."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from pathalign.registry.lookup import find_scheme
from pathalign.scenario.schema import Scenario
from pathalign.studies.frontier.ladders import BUDGET, PERIOD, Configuration, curves, on_one_scheme
from pathalign.studies.frontier.points import Point, cheapest, point
from pathalign.studies.frontier.screening import (
    ACCURACY,
    NET_SE,
    Aim,
    Screening,
    at_periods,
    best_periods,
    needs_period,
)
from pathalign.studies.frontier.trials import Trials
from pathalign.studies.grid import GridPoint
from pathalign.studies.workers import Plan
from shared.errors import InputError

#: A target is closed in on until the budgets on its two sides differ by this share.
_CLOSE_ENOUGH = 0.05


class Case:
    """Its plans fill `points` and `refusals`."""

    def __init__(self, cell: GridPoint, setup_slots: int | None = None, per_report: bool = False) -> None:
        self.name, self.title, self.base = cell.name, cell.title, on_one_scheme(cell.scenario)
        self.setup_slots, self.per_report = setup_slots, per_report
        self.trials = Trials(self.base, 1 if per_report else None)
        self.points: list[Point] = []
        #: Pairs of a curve and why it lacks a point.
        self.refusals: set[tuple[str, str]] = set()
        #: Of each point, by its settings.
        self.summaries: dict[str, dict[str, Any]] = {}
        #: One scenario for each curve, for the study's identity.
        self.samples: list[Scenario] = []
        #: For each sample, the keys that the study chooses there, whatever the user set.
        self.chosen_keys: list[set[str]] = []
        self._configurations: dict[str, Configuration] = {}

    @property
    def mobiles(self) -> float:
        """How many MSs the cell has. A living one lists all that ever come, so there it is the mean number present."""
        arrivals = next((each["arrivals"] for each in self.summaries.values()), None)
        return round(arrivals["present"], 1) if arrivals else len(self.base.mobiles)

    def frontier_plans(self, schemes: Sequence[str], budgets: Sequence[int]) -> Iterator[Plan[None]]:
        """Plain rungs are measured as they are, and the others once their settings have been chosen."""
        for curve in (curve for scheme in schemes for curve in curves(self.base, scheme, budgets)):
            rungs = [each for each in curve if each.report_bits is None]
            plain = self._served([each for each in rungs if not needs_period(each)])
            for each in plain:
                yield self._measure(each.curve, _as_it_is(each))
            yield from self._period_plans([each for each in rungs if needs_period(each)], ACCURACY)
            # With no set-up to pay for, a codebook also competes far below the smallest budget.
            steps = [min(budgets) / 4, *budgets]
            yield from self._candidate_plans(curve, steps, max(budgets))
            free = [each for each in plain if PERIOD not in each.overrides]
            if free and find_scheme(free[0].scheme).origin == "user" and not self.per_report:
                yield self._as_candidates(free, steps)

    def efficiency_plans(self, scheme: str) -> Iterator[Plan[None]]:
        """For a scheme's best net SE within `feedback.budget_bits`: among its candidates, or else over its periods."""
        budget = self.base.feedback.budget_bits
        ladder = curves(self.base, scheme, [budget])
        if any(each.report_bits is not None for curve in ladder for each in curve):
            for curve in ladder:
                yield from self._candidate_plans(curve, [], budget)
        else:
            keys = {BUDGET: budget} if find_scheme(scheme).budgeted else {}
            yield from self._period_plans([Configuration({"feedback.scheme": scheme, **keys})], NET_SE)

    def closing_plans(self, target_db: float) -> list[Plan[None]]:
        """For each curve of a budgeted scheme, the search for the least budget that reaches an NMSE."""
        budgeted = [each for each in self.points if find_scheme(each["scheme"]).budgeted and each["budget_bits"]]
        best = cheapest(self.points, target_db)
        return [
            self._close_in([each for each in budgeted if each["curve"] == curve], best["bits_per_slot"], target_db)
            for curve in sorted({each["curve"] for each in budgeted})
            if best is not None
        ]

    def pilots_plan(self, point: Point) -> Plan[None]:
        """Give a point its `pilot_share`: the share of a slot's DL that the pilots of one measurement take."""
        try:
            (fresh,) = yield from self.trials.rank([self._configurations[point["settings"]]])
            point["pilot_share"] = fresh.dl_share
        except InputError:
            point["pilot_share"] = None  # It cannot report in every slot.

    def _period_plans(self, rungs: list[Configuration], aim: Aim) -> Iterator[Plan[None]]:
        if served := self._served([next(at_periods(self.base, self.trials, each), each) for each in rungs]):
            yield self._measure(served[0].curve, best_periods(self.base, self.trials, served, aim))

    def _candidate_plans(
        self, curve: list[Configuration], budgets: Sequence[float], net_se_budget: int
    ) -> Iterator[Plan[None]]:
        offered = [each for each in curve if each.report_bits is not None]
        # That some candidates do not fit is no news, as long as others do.
        if served := self._served([each for each in offered if not each.refusal(self.base)] or offered[:1]):
            yield self._measure(served[0].curve, self._choose(served, budgets, net_se_budget))

    def _choose(
        self, candidates: list[Configuration], budgets: Sequence[float], net_se_budget: float
    ) -> Plan[list[Configuration]]:
        screening = Screening(self.base, self.trials)
        yield from screening.rank(candidates)
        chosen = yield from screening.most_accurate(budgets)
        chosen += yield from screening.most_efficient(net_se_budget)
        return chosen + ((yield from screening.fastest()) if self.base.downlink.scheduled else [])

    def _as_candidates(self, rungs: list[Configuration], budgets: Sequence[float]) -> Plan[None]:
        """A user's plain rungs get the search that a codebook gets. A trial tells the size of their reports."""
        try:
            sizes = yield from self.trials.report_bits(rungs)
            sized = [replace(each, report_bits=bits) for each, bits in zip(rungs, sizes, strict=True)]
            chosen = yield from self._choose(sized, budgets, max(budgets))
            new = [each for each in chosen if each.overrides[PERIOD] != self.base.feedback.period_slots]
            self.points += yield from self._points(new)
        except InputError as refusal:
            self.refusals.add((rungs[0].curve, str(refusal)))

    def _served(self, configurations: Sequence[Configuration]) -> list[Configuration]:
        """Those that the cell allows. The refusals of the others are noted."""
        reasons = [each.refusal(self.base) for each in configurations]
        self.refusals |= {(each.curve, why) for each, why in zip(configurations, reasons, strict=True) if why}
        served = [each for each, why in zip(configurations, reasons, strict=True) if not why]
        self.samples += [each.scenario(self.base) for each in served[:1]]
        self.chosen_keys += [{*each.overrides, *([PERIOD] if each.report_bits else [])} for each in served[:1]]
        return served

    def _measure(self, curve: str, choice: Plan[list[Configuration]]) -> Plan[None]:
        """Measure what `choice` comes up with. A refusal on the way is noted, and ends only this plan."""
        try:
            chosen = yield from choice
            if not chosen:
                raise InputError("none of its reports fits a budget, at any period that the run has room for")
            self.points += yield from self._points(chosen)
        except InputError as refusal:
            self.refusals.add((curve, str(refusal)))

    def _points(self, chosen: Sequence[Configuration]) -> Plan[list[Point]]:
        distinct = list({repr(sorted(each.overrides.items())): each for each in chosen}.values())
        outcomes = yield [each.scenario(self.base) for each in distinct]
        points = []
        for each, outcome in zip(distinct, outcomes, strict=True):
            points.append(point(self.base, each, outcome.summary, self.setup_slots) | {"case": self.name})
            self._configurations[points[-1]["settings"]] = each
            self.summaries[points[-1]["settings"]] = outcome.summary
        return points

    def _close_in(self, own: list[Point], bits_to_beat: float, target_db: float) -> Plan[None]:
        """Bisect the budget, for as long as this curve may yet be the cheapest."""
        while (high := cheapest(own, target_db)) is not None:
            lower = [each for each in own if each["budget_bits"] < high["budget_bits"]]
            low = max(lower, key=lambda each: each["budget_bits"], default={"budget_bits": 0, "bits_per_slot": 0})
            gap = high["budget_bits"] - low["budget_bits"]
            if gap <= max(1, _CLOSE_ENOUGH * low["budget_bits"]) or low["bits_per_slot"] >= bits_to_beat:
                return
            middle = self._configurations[high["settings"]].changed({BUDGET: low["budget_bits"] + gap // 2})
            # A small budget may need a longer period to fill a report.
            periods = (period for period in self.trials.periods if period >= high["period_slots"])
            fitting = (each for period in periods if not (each := middle.changed({PERIOD: period})).refusal(self.base))
            if (chosen := next(fitting, None)) is None:
                return
            (added,) = yield from self._points([chosen])
            own.append(added)
            self.points.append(added)
            if cheapest([added], target_db) and added["bits_per_slot"] >= high["bits_per_slot"]:
                return


def _as_it_is(configuration: Configuration) -> Plan[list[Configuration]]:
    """The choice that needs no trial."""
    yield from ()
    return [configuration]
