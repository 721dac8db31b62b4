"""The configurations of each scheme that the frontier measures."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from pathalign.registry.lookup import find_scheme
from pathalign.scenario.loading import load_scenario
from pathalign.scenario.schema import Scenario
from pathalign.studies.workers import Workers
from shared.schemes.ladder import LadderContext, Rung

#: Candidates are screened over this many slots, with each of these report periods.
_SCREEN_SLOTS, _SCREEN_RUNS = 40, 4
_PERIODS = (1, 2, 4, 5, 8, 10, 20, 40)


@dataclass(frozen=True)
class Configuration:
    #: The scheme, and its rung's note.
    curve: str
    #: Keys of `[feedback]`.
    settings: dict[str, Any]

    def scenario(self, base: Scenario) -> Scenario:
        return load_scenario(base, self.overrides())

    def overrides(self) -> dict[str, Any]:
        return {f"feedback.{key}": value for key, value in self.settings.items()}


def _rungs(base: Scenario, scheme: str, budgets: list[int], cycle: int) -> list[tuple[Configuration, int | None]]:
    """The scheme's own ladder, each rung with the bits of its report if it is a candidate."""
    make, cell = find_scheme(scheme).ladder, base.cell
    feedback = base.feedback.model_copy(update={"scheme": scheme})
    rungs = make(LadderContext(feedback, cell.antennas, cell.tones, tuple(budgets), cycle)) if make else [Rung({})]
    return [
        (
            Configuration(f"{scheme} ({rung.note})" if rung.note else scheme, {"scheme": scheme, **rung.settings}),
            rung.report_bits,
        )
        for rung in rungs
    ]


def ladder(base: Scenario, scheme: str, budgets: list[int], cycle: int, workers: Workers) -> list[Configuration]:
    """What the frontier measures of a scheme: its plain rungs, and the best of its candidates."""
    rungs = _rungs(base, scheme, budgets, cycle)
    candidates = [(each, bits) for each, bits in rungs if bits is not None]
    plain = [each for each, bits in rungs if bits is None]
    return plain + (_screened(base, scheme, candidates, budgets, workers) if candidates else [])


def _screened(
    base: Scenario, scheme: str, codebooks: list[tuple[Configuration, int]], budgets: list[int], workers: Workers
) -> list[Configuration]:
    """For each budget, the codebook and report period with the best SGCS, for each curve.

    They are chosen on short runs with another seed: every codebook at one period, and the best one at every
    period, which shows how a report ages. The frontier then measures the choices afresh.
    """
    slots = min(_SCREEN_SLOTS, base.slots)
    periods = [period for period in _PERIODS if period <= min(slots, base.slots - base.warmup_slots)]
    short = {"slots": slots, "warmup": 0, "ms.join_slot": None, "ms.leave_slot": None}
    screen = load_scenario(base, {"seed": base.seed ^ 1, "runs": _SCREEN_RUNS, "link": {}, **short})

    def scores(what: str, trials: list[tuple[Configuration, int]]) -> list[float]:
        scenarios = [load_scenario(screen, rung.overrides() | {"feedback.period_slots": p}) for rung, p in trials]
        return [outcome.summary["sgcs"] for outcome in workers.run(what, scenarios)]

    quality = scores(f"Screening {scheme}", [(rung, periods[max(len(periods) - 3, 0)]) for rung, _ in codebooks])
    best = codebooks[quality.index(max(quality))][0]
    ageing = dict(zip(periods, scores(f"Ageing {scheme}", [(best, period) for period in periods]), strict=True))
    chosen: dict[tuple[int, int], None] = {}
    for curve, budget in product(dict.fromkeys(rung.curve for rung, _ in codebooks), [min(budgets) / 4, *budgets]):
        fitting = [
            (i, period)
            for (i, (rung, bits)), period in product(enumerate(codebooks), periods)
            if rung.curve == curve and bits <= budget * period
        ]
        if fitting:
            chosen[max(fitting, key=lambda choice: quality[choice[0]] * ageing[choice[1]])] = None
    return [
        Configuration(codebooks[i][0].curve, codebooks[i][0].settings | {"period_slots": period})
        for i, period in chosen
    ]
