"""The configurations of each scheme that the frontier measures."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice, product
from typing import Any

from pathalign.scenario.loading import load_scenario
from pathalign.scenario.schema import Scenario
from pathalign.studies.workers import Workers
from shared.errors import InputError
from shared.pilots import PRB_TONES
from shared.schemes.nr.config import configured_codebook, is_standard
from shared.schemes.nr.shapes import standard_shapes
from shared.schemes.nr.subbands import subband_sizes
from shared.schemes.settings import MIN_REPORT_BITS

BUDGETED = ("smart-innovation", "dumb-schedule")
NR = ("nr-type1", "nr-etype2")
#: NR is screened over this many slots, with each of these report periods.
_SCREEN_SLOTS, _SCREEN_RUNS = 40, 4
_NR_PERIODS = (1, 2, 4, 5, 8, 10, 20, 40)
_NOT_STANDARD = " (not standard)"


@dataclass(frozen=True)
class Rung:
    #: The scheme, and for NR whether the codebook is the standard's.
    curve: str
    #: Keys of `[feedback]`.
    settings: dict[str, Any]

    def scenario(self, base: Scenario) -> Scenario:
        return load_scenario(base, self.overrides())

    def overrides(self) -> dict[str, Any]:
        return {f"feedback.{key}": value for key, value in self.settings.items()}


def _periods(cycle: int) -> Iterator[int]:
    """Report periods that meet every Δ of a cycle."""
    return (period for period in count(1) if math.gcd(period, cycle) == 1)


def budget_rung(scheme: str, budget: int, cycle: int) -> Rung:
    period = next(period for period in _periods(cycle) if period * budget >= MIN_REPORT_BITS)
    return Rung(scheme, {"scheme": scheme, "budget_bits": budget, "period_slots": period})


def ladder(scheme: str, budgets: list[int], cycle: int) -> list[Rung]:
    """For all schemes but NR's. One from an entry point is measured as the scenario sets it."""
    if scheme in BUDGETED:
        return [budget_rung(scheme, budget, cycle) for budget in budgets]
    _, slow, slower = islice(_periods(cycle), 3)
    steps = [(1, 4, 1), (2, 4, 1)]
    if scheme in ("smart", "dumb-dft"):
        steps = [(1, 3, slower), (1, 4, slow), (1, 3, 1), *steps, (4, 5, 1)]
    elif scheme not in ("dumb-joint", "dumb-group", "dumb-householder"):
        return [Rung(scheme, {"scheme": scheme})]
    keys = ("scalars_per_tap", "bits", "period_slots")
    return [Rung(scheme, {"scheme": scheme, **dict(zip(keys, step, strict=True))}) for step in steps]


def _nr_codebooks(base: Scenario, scheme: str) -> Iterator[tuple[Rung, int]]:
    """Every codebook that fits the cell, with the bits of its report."""
    cell = base.cell
    shapes = dict.fromkeys([*((each.n1, each.n2) for each in standard_shapes(cell.antennas)), (cell.antennas // 2, 1)])
    sizes = subband_sizes(cell.tones // PRB_TONES)
    if scheme == "nr-type1":
        options = [{"nr.subband_prbs": size, "nr.mode": mode} for size, mode in product((0, *sizes), (1, 2))]
    else:
        keys = ("nr.subband_prbs", "nr.combination", "nr.precoders_per_subband")
        options = [dict(zip(keys, values, strict=True)) for values in product(sizes, range(1, 9), (1, 2))]
    for shape, option in product(shapes, options):
        settings = {"scheme": scheme, "nr.shape": list(shape), **option}
        try:
            feedback = Rung(scheme, settings).scenario(base).feedback
        except InputError:
            continue
        codebook = configured_codebook(feedback, cell.antennas, cell.tones)
        yield Rung(scheme + ("" if is_standard(codebook) else _NOT_STANDARD), settings), codebook.max_bits


def nr_ladder(base: Scenario, scheme: str, budgets: list[int], workers: Workers) -> list[Rung]:
    """For each budget, the codebook and report period with the best SGCS, apart for the standard's shapes.

    They are chosen on short runs with another seed: every codebook at one period, and the best one at every
    period, which shows how a report ages. The frontier then measures the choices afresh.
    """
    slots = min(_SCREEN_SLOTS, base.slots)
    periods = [period for period in _NR_PERIODS if period <= min(slots, base.slots - base.warmup_slots)]
    short = {"slots": slots, "warmup": 0, "ms.join_slot": None, "ms.leave_slot": None}
    screen = load_scenario(base, {"seed": base.seed ^ 1, "runs": _SCREEN_RUNS, "link": {}, **short})

    def scores(what: str, trials: list[tuple[Rung, int]]) -> list[float]:
        scenarios = [load_scenario(screen, rung.overrides() | {"feedback.period_slots": p}) for rung, p in trials]
        return [outcome.summary["sgcs"] for outcome in workers.run(what, scenarios)]

    codebooks = list(_nr_codebooks(screen, scheme))
    if not codebooks:
        return []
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
    return [Rung(codebooks[i][0].curve, codebooks[i][0].settings | {"period_slots": period}) for i, period in chosen]
