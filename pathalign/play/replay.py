"""Rebuilds a run from its folder, and holds it to the stored summary."""

from pathlib import Path

from bs_server.journal import End
from pathalign.measure.notices import listed, merged
from pathalign.measure.tally import Tally
from pathalign.play.ending import conclude
from pathalign.play.logged import logged_slots
from pathalign.play.result import Result
from pathalign.progress import Progress, warn
from pathalign.scenario.pins import changes, current_pins
from pathalign.scenario.warnings import scenario_warnings
from pathalign.store.run_folder import JOURNAL, SUMMARY, read_scenario
from pathalign.store.stored_summary import hold_to_stored
from shared.errors import InputError, PluginError
from shared.notices import Code


def rebuild(folder: Path, progress: Progress) -> Result:
    """The folder's run. Raises InputError unless it gives the stored digest and figures."""
    scenario = read_scenario(folder)
    changed = [f"since the run, {each}" for each in changes(scenario.plugins, current_pins(scenario, lenient=True))]
    try:
        tally, ends = Tally(scenario), list[End]()
        progress.start("Replaying", scenario.slots * scenario.runs)
        for world, _ in logged_slots(scenario, folder / JOURNAL, tally, ends=ends):
            progress.advance(len(world.runs))
        result = conclude(scenario, tally, ends[-1], folder, journal=None)
        warnings = hold_to_stored(folder / SUMMARY, result.summary)
    except (InputError, PluginError) as error:
        if not changed:
            raise
        raise InputError(f"{'; '.join(changed)}. Now {error}") from error
    warnings += [Code.CODE_CHANGED(f"{each}; the folder's own bits and weights were replayed") for each in changed]
    warn([*scenario_warnings(scenario), *warnings])
    result.summary["warnings"] += map(str, warnings)
    result.summary["notices"] = merged([*result.summary["notices"], *map(listed, warnings)])
    return result
