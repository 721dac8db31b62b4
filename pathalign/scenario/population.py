"""Generated MSs. MS k is the same whatever the count, so a sweep over the count only adds users."""

import numpy as np

from pathalign.scenario.schema import Ms, Scenario
from shared.errors import InputError
from shared.streams import Purpose, stream

_PAPER_TAPS = [1, 11, 21, 28, 44, 47, 54]


def populate(scenario: Scenario) -> list[Ms]:
    population = scenario.population
    count = population.count or len(scenario.ms)
    kept = scenario.ms[:count] if population.rule == "listed" else []
    return [*kept, *(_generate(scenario, k) for k in range(len(kept), count))]


def _generate(scenario: Scenario, k: int) -> Ms:
    population = scenario.population
    if population.taps > population.last_tap + 1:
        raise InputError(
            f"population.taps is {population.taps}; allowed: up to population.last_tap + 1 = {population.last_tap + 1}"
        )
    rng = stream(scenario.seed, 0, k, Purpose.POPULATION)
    taps = sorted(rng.random(population.last_tap + 1).argsort()[: population.taps].tolist())
    if population.rule == "random":
        angles = np.round(160 * rng.random(population.taps) - 80, 2)
    else:
        pattern = np.array([40.0, 80, 120, *[80] * population.taps][: population.taps])
        angles = (pattern + 7 * k) % 160 - 80
        if k == 0 and population.taps == len(_PAPER_TAPS) and population.last_tap >= _PAPER_TAPS[-1]:
            taps = _PAPER_TAPS
    return Ms(taps=taps, aods_deg=angles.tolist(), spread_deg=[population.spread_deg], rho=population.rho)
