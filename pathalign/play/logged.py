"""Plays a folder's journal: the BS is fed the logged bits, and no MS takes part."""

from collections.abc import Iterator
from pathlib import Path

from bs_server.journal import End, Slot, Start, read_journal, read_statistics, replay_slot
from pathalign.measure.tally import Tally
from pathalign.play.world import World
from pathalign.scenario.schema import Scenario
from shared.aligning import DeltaPlan
from shared.errors import InputError


def logged_slots(
    scenario: Scenario, path: Path, tally: Tally, only_run: int | None = None, ends: list[End] | None = None
) -> Iterator[tuple[World, Slot]]:
    """Each slot of the journal with its world, just before it is replayed into `tally`.

    With `only_run`, other batches of runs are passed over. An unfinished journal raises InputError at its end.
    The journal's last event is added to `ends`.
    """
    logged, world, ends = read_statistics(path), None, [] if ends is None else ends
    runs, slot = range(0), scenario.slots
    for event in read_journal(path):
        if isinstance(event, Start):
            if slot < scenario.slots or event.first_run != runs.stop or runs.stop + event.runs > scenario.runs:
                due = runs.start if slot < scenario.slots else runs.stop
                raise InputError(f"{path} starts run {event.first_run} where run {due} is due")
            runs, slot, world = range(runs.stop, runs.stop + event.runs), 0, None
            if only_run is None or only_run in runs:
                world = World(scenario, runs, tally, DeltaPlan(tuple(event.delta_sequence)), logged)
        elif isinstance(event, Slot):
            if slot == scenario.slots:
                raise InputError(f"{path} has slot {event.slot} outside any run")
            slot += 1
            if world is not None:
                yield world, event
                replay_slot(world.cell, event)
                if world.station.done:
                    world.finish()
        elif isinstance(event, End):
            ends.append(event)
    if slot < scenario.slots or runs.stop < scenario.runs or not ends:
        where = f"the end of run {min(runs.stop, scenario.runs - 1)}"
        where = f"slot {slot} of run {runs.start}" if slot < scenario.slots else where
        raise InputError(f"{path.parent} holds an unfinished run: its journal stops before {where}")
