"""Generated MSs. MS k is the same whatever the count, so a sweep over the count only adds users."""

from typing import Any, NamedTuple

import numpy as np

from pathalign.scenario.arrivals import Traffic
from pathalign.scenario.drop import drop
from pathalign.scenario.tables.cell import Cell
from pathalign.scenario.tables.ms import Ms
from pathalign.scenario.tables.population import Population
from pathalign.scenario.tables.ranges import MAX_MOBILES
from shared.errors import InputError
from shared.memo import Memo
from shared.streams import Purpose, stream

_PAPER_TAPS = [1, 11, 21, 28, 44, 47, 54]
#: A study loads its scenario thousands of times.
_DROPPED = Memo(4 << 20)


class Size(NamedTuple):
    """Of a scenario."""

    slots: int
    runs: int


def own_count(population: Population, listed: list[Ms]) -> int:
    """How many of the `listed` MSs are the user's own, and kept."""
    if population.rule != "listed" and not population.made:
        return 0
    return min(max(len(listed) - population.made, 0), population.count or len(listed))


def populate(population: Population, cell: Cell, listed: list[Ms], seed: int, run: int, size: Size) -> list[Ms]:
    """The `listed` MSs that the population keeps, then generated ones, in the drop of `run`."""
    mobiles = listed[: own_count(population, listed)]
    own, keys = len(mobiles), drawn_keys(population)
    made = listed[len(listed) - population.made :] if population.lives else []
    fields = [key for key in Ms.model_fields if made and key not in keys]
    alike = {
        key: getattr(made[0], key) for key in fields if all(getattr(ms, key) == getattr(made[0], key) for ms in made)
    }
    for k, stay in enumerate(_stays(population, cell, len(listed), own, seed, run, size), own):
        kept = population.made and k < len(listed)
        if kept and not (run or population.always_drawn):
            mobiles.append(listed[k])
            continue
        drawn = _generate(population, cell, seed, run, k).model_copy(update=stay)
        if kept:
            drawn = listed[k].model_copy(update={key: getattr(drawn, key) for key in keys})
        elif alike:
            # More have come than were listed. They take what was set for all of those.
            drawn = drawn.model_copy(
                update={key: value for key, value in alike.items() if value != getattr(drawn, key)}
            )
        mobiles.append(drawn)
    return mobiles


def _stays(
    population: Population, cell: Cell, listed: int, own: int, seed: int, run: int, size: Size
) -> list[dict[str, Any]]:
    """For each generated MS, the keys that say when it is in the cell."""
    count = (population.count or listed) - own
    if not population.lives:
        return [{}] * count
    rate, stay_s = population.arrivals_per_s, population.stay_s
    at_first = count if population.count or rate is None else None
    traffic = Traffic(
        seed, size.slots, (rate or 0) * cell.slot_s, stay_s and stay_s / cell.slot_s, at_first, MAX_MOBILES - own
    )
    return [
        {"join_slot": join, "leave_slot": leave if leave < size.slots else None, "passing": True}
        for join, leave in traffic.padded(run, size.runs).tolist()
    ]


def drawn_keys(population: Population) -> tuple[str, ...]:
    """Those of a generated MS that a new drop replaces."""
    rings = ("taps", "aods_deg", *(["rho"] if isinstance(population.rho, list) else []))
    stay = ("join_slot", "leave_slot", "passing") if population.lives else ()
    return (*(["uma"] if population.rule == "uma" else rings), *stay)


def _generate(population: Population, cell: Cell, seed: int, run: int, k: int) -> Ms:
    rng = stream(seed, run, k, Purpose.POPULATION)
    if population.rule == "uma":
        key = population.model_dump_json(), cell.model_dump_json(), seed, run, k
        return _DROPPED.made(key, lambda: Ms(uma=drop(population, cell, rng), antennas=population.antennas))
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
    if isinstance(rho := population.rho, list):
        rho = round(rng.uniform(min(rho), max(rho)), 9)
    return Ms(taps=taps, aods_deg=angles.tolist(), spread_deg=[population.spread_deg], rho=rho)
