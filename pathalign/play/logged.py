"""Plays a folder's journal: the BS is fed the logged bits, and no MS takes part."""

from collections.abc import Callable
from pathlib import Path

from bs_server.journal import End, Slot, Start, read_journal, read_statistics, replay_slot
from pathalign.measure.tally import Tally
from pathalign.play.world import World
from pathalign.progress import Progress
from pathalign.scenario.schema import Scenario
from shared.aligning import DeltaPlan
from shared.errors import InputError


def play_journal(
    scenario: Scenario,
    path: Path,
    tally: Tally,
    progress: Progress,
    only_run: int | None = None,
    prepare: Callable[[World], None] = lambda world: None,
) -> End:
    """Add all its runs to `tally`, or the batch that holds `only_run`. `prepare` gets each world before slot 0."""
    logged, world, end = read_statistics(path), None, None
    runs, slot = range(0), scenario.slots
    progress.start("Replaying", scenario.slots * scenario.runs)
    for event in read_journal(path):
        if isinstance(event, Start):
            if slot < scenario.slots or event.first_run != runs.stop or runs.stop + event.runs > scenario.runs:
                due = runs.start if slot < scenario.slots else runs.stop
                raise InputError(f"{path} starts run {event.first_run} where run {due} is due")
            runs, slot, world = range(runs.stop, runs.stop + event.runs), 0, None
            if only_run is None or only_run in runs:
                world = World(scenario, runs, tally, DeltaPlan(tuple(event.delta_sequence)), logged)
                prepare(world)
        elif isinstance(event, Slot):
            if slot == scenario.slots:
                raise InputError(f"{path} has slot {event.slot} outside any run")
            slot += 1
            progress.advance(len(runs))
            if world is not None:
                replay_slot(world.cell, event)
                if world.station.done:
                    world.finish()
        elif isinstance(event, End):
            end = event
    if slot < scenario.slots or runs.stop < scenario.runs or end is None:
        where = f"the end of run {min(runs.stop, scenario.runs - 1)}"
        where = f"slot {slot} of run {runs.start}" if slot < scenario.slots else where
        raise InputError(f"{path.parent} holds an unfinished run: its journal stops before {where}")
    return end
