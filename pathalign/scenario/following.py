"""Keys of a scenario that give way to an override which they would otherwise refuse.

A key that the same command sets never gives way, and nothing changes in a scenario that is allowed as it stands.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pathalign.scenario.checks import known_spreads
from pathalign.scenario.population import own_count
from pathalign.scenario.schema import Scenario
from shared.aligning import allowed_deltas


class Follower(NamedTuple):
    """A key, its new value (None removes it), and the warning that says so."""

    parts: list[str]
    value: Any
    warning: str
    #: An example's authors mean it to follow, so there it needs no warning.
    expected: bool = False


def followers(scenario: Scenario, keys: set[str], old_slots: Any) -> Iterator[Follower]:
    """`keys` are those overridden, with an MS's number left out. `old_slots` is what the scenario itself said."""
    if "slots" in keys and type(old_slots) is int and old_slots > scenario.slots:
        yield from _of_slots(scenario, keys, old_slots)
    yield from _of_the_array(scenario, keys)


def _of_slots(scenario: Scenario, keys: set[str], old: int) -> Iterator[Follower]:
    """A run too short for its warm-up or a join keeps its proportions."""
    new = scenario.slots
    why = f"to keep its place in a run of {new} slots"
    if "warmup" not in keys and new <= (warmup := scenario.warmup_slots) < old:
        moved = warmup * new // old
        yield Follower(["warmup"], moved, f"warmup is {moved}, not {warmup}, {why}", expected=True)
    scripted = scenario.ms[: own_count(scenario.population, scenario.ms)] if scenario.population.lives else scenario.ms
    if keys & {"ms", "ms.join_slot", "ms.leave_slot"} or not any(new <= ms.join_slot < old for ms in scripted):
        return
    for k, ms in enumerate(scripted):
        join = ms.join_slot * new // old
        leave = ms.leave_slot and max(ms.leave_slot * new // old, join + 1)
        for key, slot in (("join_slot", join), ("leave_slot", leave)):
            if slot != (stated := getattr(ms, key)):
                yield Follower(["ms", str(k), key], slot, f"ms[{k}].{key} is {slot}, not {stated}, {why}")


def _of_the_array(scenario: Scenario, keys: set[str]) -> Iterator[Follower]:
    cell, antennas = scenario.cell, scenario.cell.antennas
    new_panel = any(key.startswith("cell.panel") for key in keys)
    if cell.panel is not None and cell.panel.ports != antennas:
        columns, spare = divmod(antennas * cell.panel.columns, cell.panel.ports)
        if new_panel and "cell.antennas" not in keys:
            antennas = cell.panel.ports
            yield Follower(["cell", "antennas"], None, f"cell.antennas is {antennas}, the panel's ports", expected=True)
        elif "cell.antennas" in keys and not new_panel and not spare:
            warning = f"cell.panel.columns is {columns}, not {cell.panel.columns}, to give {antennas} antennas"
            yield Follower(["cell", "panel", "columns"], columns, warning)
    if cell.deltas and "cell.deltas" not in keys and (new_panel or keys & {"cell.antennas", "cell.tones"}):
        allowed = allowed_deltas(antennas, cell.tones, max(1, *known_spreads(scenario).values()))
        if allowed and not set(cell.deltas) <= set(allowed):
            warning = f'cell.deltas is "auto", since {antennas} antennas on {cell.tones} tones rule out {cell.deltas}'
            yield Follower(["cell", "deltas"], None, warning, expected=True)
