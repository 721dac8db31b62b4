"""Generated MSs. MS k is the same whatever the count, so a sweep over the count only adds users."""

import numpy as np

from pathalign.scenario.drop import drop
from pathalign.scenario.tables.cell import Cell
from pathalign.scenario.tables.ms import Ms
from pathalign.scenario.tables.population import Population
from shared.errors import InputError
from shared.streams import Purpose, stream

_PAPER_TAPS = [1, 11, 21, 28, 44, 47, 54]


def own_count(population: Population, listed: list[Ms]) -> int:
    """How many of the `listed` MSs are the user's own, and kept."""
    if population.rule != "listed" and not population.made:
        return 0
    return min(max(len(listed) - population.made, 0), population.count or len(listed))


def populate(population: Population, cell: Cell, listed: list[Ms], seed: int, run: int = 0) -> list[Ms]:
    """The `listed` MSs that the population keeps, then generated ones up to its count, in the drop of `run`."""
    mobiles = listed[: own_count(population, listed)]
    for k in range(len(mobiles), population.count or len(listed)):
        if not (population.made and k < len(listed)):
            mobiles.append(_generate(population, cell, seed, run, k))
        elif run or population.rule == "uma":
            # An urban macro link follows from the cell too, which may have been changed since it was listed.
            drawn = _generate(population, cell, seed, run, k)
            mobiles.append(listed[k].model_copy(update={key: getattr(drawn, key) for key in drawn_keys(population)}))
        else:
            mobiles.append(listed[k])
    return mobiles


def drawn_keys(population: Population) -> tuple[str, ...]:
    """Those of a generated MS that a new drop replaces."""
    return ("uma",) if population.rule == "uma" else ("taps", "aods_deg")


def _generate(population: Population, cell: Cell, seed: int, run: int, k: int) -> Ms:
    rng = stream(seed, run, k, Purpose.POPULATION)
    if population.rule == "uma":
        return Ms(uma=drop(population, cell, rng), antennas=population.antennas)
    if population.taps > population.last_tap + 1:
        raise InputError(
            f"population.taps is {population.taps}; allowed: up to population.last_tap + 1 = {population.last_tap + 1}"
        )
    taps = sorted(rng.random(population.last_tap + 1).argsort()[: population.taps].tolist())
    if population.rule == "random":
        angles = np.round(160 * rng.random(population.taps) - 80, 2)
    else:
        pattern = np.array([40.0, 80, 120, *[80] * population.taps][: population.taps])
        angles = (pattern + 7 * k) % 160 - 80
        if k == 0 and population.taps == len(_PAPER_TAPS) and population.last_tap >= _PAPER_TAPS[-1]:
            taps = _PAPER_TAPS
    return Ms(taps=taps, aods_deg=angles.tolist(), spread_deg=[population.spread_deg], rho=population.rho)
