"""Rebuilds a run from its journal: the BS is fed the logged bits, and no MS takes part."""

import json
from pathlib import Path

from bs_server.journal import End, Slot, Start, read_journal, replay_slot
from pathalign.measure.tally import Tally
from pathalign.play.ending import conclude
from pathalign.play.result import Result
from pathalign.play.world import World
from pathalign.progress import Progress
from pathalign.store.run_folder import JOURNAL, SUMMARY, read_scenario
from shared.aligning import DeltaPlan
from shared.errors import InputError


def rebuild(folder: Path, progress: Progress) -> Result:
    scenario = read_scenario(folder)
    tally, end, done = Tally(scenario), None, 0
    world: World | None = None
    progress.start("Replaying", scenario.slots * scenario.runs)
    for event in read_journal(folder / JOURNAL):
        if isinstance(event, Start):
            if world is not None or event.first_run != done or done + event.runs > scenario.runs:
                raise InputError(f"{folder / JOURNAL} starts run {event.first_run} where run {done} is due")
            world = World(scenario, range(done, done + event.runs), tally, DeltaPlan(tuple(event.delta_sequence)))
        elif isinstance(event, Slot):
            if world is None:
                raise InputError(f"{folder / JOURNAL} has slot {event.slot} outside any run")
            replay_slot(world.cell, event)
            progress.advance(len(world.runs))
            if world.station.done:
                world.finish()
                done, world = world.runs.stop, None
        elif isinstance(event, End):
            end = event
    if done < scenario.runs or end is None:
        where = (
            f"slot {world.station.slot} of run {done}" if world else f"the end of run {min(done, scenario.runs - 1)}"
        )
        raise InputError(f"{folder} holds an unfinished run: its journal stops before {where}")
    result = conclude(scenario, tally, end, folder, journal=None)
    _compare_digest(folder / SUMMARY, result.digest)
    return result


def _compare_digest(path: Path, digest: str) -> None:
    try:
        stored = json.loads(path.read_bytes())["digest"]
    except (OSError, ValueError, KeyError, TypeError):
        # The summary is what a replay makes, so it can do without one.
        return
    if stored != digest:
        raise InputError(f"the logged bits have digest {digest}, but {path} says {stored}: one has been changed")
