"""Whether two scenarios play the same channels, so that their runs pair."""

import filecmp
from collections.abc import Iterator
from typing import Any

from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import CHANNEL_KEYS, Ms

_MS_KEYS = sorted({"antennas", "join_slot", "leave_slot", *CHANNEL_KEYS}.union(*CHANNEL_KEYS.values()))
_CELL_KEYS = ("antennas", "panel", "tones", "tone_spacing_hz", "slot_s")


def unshared(first: Scenario, second: Scenario) -> list[str]:
    """The settings by which the two are scored on different channels. Empty if they share them all."""
    ours, theirs = dict(_of_the_cell(first)), dict(_of_the_cell(second))
    found = [key for key in ours if ours[key] != theirs[key]]
    for one, other in zip(first.mobiles, second.mobiles, strict=False):
        found += [f"ms.{key}" for key in _MS_KEYS if not _same(key, one, other)]
        if one.trace and other.trace and first.train_slots_of(one) != second.train_slots_of(other):
            found.append("train_slots")
    return list(dict.fromkeys(found))


def _of_the_cell(scenario: Scenario) -> Iterator[tuple[str, Any]]:
    modelled = any(ms.trace is None for ms in scenario.mobiles)
    yield "seed", modelled and scenario.seed
    yield from (("runs", scenario.runs), ("slots", scenario.slots), ("warmup", scenario.warmup_slots))
    yield "the number of MSs", len(scenario.mobiles)
    for key in ("arrivals_per_s", "stay_s"):
        yield f"population.{key}", getattr(scenario.population, key)
    yield "population.redraw", scenario.redraws
    yield "cell.carrier_hz", any(ms.uma for ms in scenario.mobiles) and scenario.cell.carrier_hz
    yield from ((f"cell.{key}", getattr(scenario.cell, key)) for key in _CELL_KEYS)


def _same(key: str, one: Ms, other: Ms) -> bool:
    ours, theirs = getattr(one, key), getattr(other, key)
    if key == "uma" and ours and theirs:
        # The power that the sectors send changes only the noise.
        return ours.model_dump(exclude={"sinr_db"}) == theirs.model_dump(exclude={"sinr_db"})
    # Each run folder has its own copy of a trace.
    return ours == theirs or bool(key == "trace" and ours and theirs and filecmp.cmp(ours, theirs, shallow=False))
