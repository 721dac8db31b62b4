"""Rebuilds a run from its journal: the BS is fed the logged bits, and no MS takes part."""

from pathlib import Path

from bs_server.journal import End, Slot, Start, read_journal, replay_slot
from pathalign.measure.tally import Tally
from pathalign.play.ending import conclude
from pathalign.play.result import Result
from pathalign.play.world import World
from pathalign.progress import Progress, warn
from pathalign.scenario.pins import changes, current_pins
from pathalign.scenario.schema import Scenario
from pathalign.store.run_folder import JOURNAL, SUMMARY, read_scenario
from pathalign.store.stored_summary import hold_to_stored
from shared.aligning import DeltaPlan
from shared.errors import InputError, PluginError


def rebuild(folder: Path, progress: Progress) -> Result:
    """The folder's run. Raises InputError unless it gives the stored digest and figures."""
    scenario = read_scenario(folder)
    changed = [f"since the run, {each}" for each in changes(scenario.plugins, current_pins(scenario, lenient=True))]
    try:
        result = _replayed(scenario, folder, progress)
        warnings = hold_to_stored(folder / SUMMARY, result.summary)
    except (InputError, PluginError) as error:
        if not changed:
            raise
        raise InputError(f"{'; '.join(changed)}. Now {error}") from error
    warnings += [f"{each}; the folder's own bits and weights were replayed" for each in changed]
    warn(warnings)
    result.summary["warnings"] += warnings
    return result


def _replayed(scenario: Scenario, folder: Path, progress: Progress) -> Result:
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
    return conclude(scenario, tally, end, folder, journal=None)
