"""One cell of a frontier: the plans that measure its curves, and what they found."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from pathalign.registry.lookup import find_scheme
from pathalign.scenario.schema import Scenario
from pathalign.studies.frontier.ladders import BUDGET, PERIOD, Configuration, curves, on_one_scheme
from pathalign.studies.frontier.points import Point, cheapest, point
from pathalign.studies.frontier.screening import ACCURACY, Screening, needs_period
from pathalign.studies.frontier.trials import Trials
from pathalign.studies.workers import Plan
from shared.errors import InputError

#: A target is closed in on until the budgets on its two sides differ by this share.
_CLOSE_ENOUGH = 0.05
Choice = Callable[[], Plan[list[Configuration]]]


class Case:
    """`name` tells it from the study's other cells. Its plans fill `points` and `refusals`."""

    def __init__(self, name: str, scenario: Scenario, setup_slots: int | None = None) -> None:
        self.name, self.base, self._setup_slots = name, on_one_scheme(scenario), setup_slots
        self.trials = Trials(self.base)
        self.points: list[Point] = []
        #: Pairs of a curve and why it lacks a point.
        self.refusals: set[tuple[str, str]] = set()
        #: What the runs of the points would have printed.
        self.alerts: list[str] = []
        #: One scenario for each curve, for the study's identity.
        self.samples: list[Scenario] = []
        self._configurations: dict[str, Configuration] = {}

    def frontier_plans(self, schemes: Sequence[str], budgets: Sequence[int]) -> Iterator[Plan[None]]:
        """Plain rungs are measured as they are, and the others once their settings have been chosen."""
        for curve in (curve for scheme in schemes for curve in curves(self.base, scheme, budgets)):
            screening, name = Screening(self.base, self.trials), curve[0].curve
            candidates = self.served([each for each in curve if each.report_bits is not None], every=False)
            unperiodic = [each for each in curve if each.report_bits is None and needs_period(each)]
            plain = self.served([each for each in curve if each.report_bits is None and not needs_period(each)])
            yield from (self.measure(name, partial(as_they_are, each)) for each in plain)
            if rungs := self.served(unperiodic, screening=screening):
                yield self.measure(name, partial(screening.best_periods, rungs, ACCURACY))
            if candidates:
                yield self.measure(name, partial(_best_candidates, screening, candidates, budgets))

    def served(
        self, configurations: Sequence[Configuration], every: bool = True, screening: Screening | None = None
    ) -> list[Configuration]:
        """Those that the cell allows, at some period if `screening` is to choose it.

        The refusal of `every` other one is noted, or else only the first, and only if none is left.
        """
        kept: list[Configuration] = []
        refused = []
        for each in configurations:
            tried = (screening and screening.at_periods(each)[:1]) or [each]
            if (reason := tried[0].refusal(self.base)) is not None:
                refused.append((each.curve, reason))
            else:
                self.samples += [] if kept else [tried[0].scenario(self.base)]
                kept.append(each)
        self.refusals.update(refused if every else [] if kept else refused[:1])
        return kept

    def measure(self, curve: str, choose: Choice) -> Plan[None]:
        """Measure what `choose` comes up with. A refusal on the way is noted, and ends only this plan."""
        try:
            chosen = yield from choose()
            if not chosen:
                raise InputError("none of its reports fits a budget, at any period that the run has room for")
            self.points += yield from self._points(chosen)
        except InputError as refusal:
            self.refusals.add((curve, str(refusal)))

    def closing_plans(self, target_db: float) -> list[Plan[None]]:
        """For each curve of a budgeted scheme, the search for the least budget that reaches an NMSE."""
        budgeted = [each for each in self.points if find_scheme(each["scheme"]).budgeted and each["budget_bits"]]
        best = cheapest(self.points, target_db)
        return [
            self._close_in([each for each in budgeted if each["curve"] == curve], best["bits_per_slot"], target_db)
            for curve in sorted({each["curve"] for each in budgeted})
            if best is not None
        ]

    def _points(self, chosen: Sequence[Configuration]) -> Plan[list[Point]]:
        distinct = list({repr(sorted(each.overrides.items())): each for each in chosen}.values())
        outcomes = yield [each.scenario(self.base) for each in distinct]
        points = []
        for each, outcome in zip(distinct, outcomes, strict=True):
            points.append(point(self.base, each, outcome.summary, self._setup_slots) | {"case": self.name})
            self._configurations[points[-1]["settings"]] = each
            self.alerts += outcome.alerts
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


def as_they_are(*configurations: Configuration) -> Plan[list[Configuration]]:
    """The choice that needs no trial."""
    yield from ()
    return list(configurations)


def _best_candidates(
    screening: Screening, candidates: list[Configuration], budgets: Sequence[int]
) -> Plan[list[Configuration]]:
    yield from screening.rank(candidates)
    # With no set-up to pay for, a codebook also competes far below the smallest budget.
    accurate = yield from screening.most_accurate([min(budgets) / 4, *budgets])
    return accurate + (yield from screening.most_efficient(max(budgets)))
