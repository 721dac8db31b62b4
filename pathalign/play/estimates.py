"""The BS's estimates as an array. A run does not keep them, so it is played again, from its journal if it has one."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pathalign.measure.measured import Measured
from pathalign.measure.responses import estimate_on_tones
from pathalign.measure.tally import LOSSES, Tally
from pathalign.play.logged import logged_slots
from pathalign.play.stepping import play
from pathalign.play.world import World, batches
from pathalign.progress import Progress, held_warnings
from pathalign.scenario.pins import changes, current_pins
from pathalign.store.run_folder import JOURNAL, read_scenario
from pathalign.store.stored_summary import TOLERANCE
from shared.aligning import DeltaPlan
from shared.arrays import Array
from shared.errors import InputError, require_whole
from shared.pilots import PRB_TONES
from shared.schemes.halves import Estimate

#: 4 GiB.
MAX_VALUES = 1 << 28


def estimates_of(played: Measured, folder: Path | None, ms: int, run: int, tone_step: int) -> Array:
    """As `Result.estimate` documents it."""
    scenario, cell = played.scenario, played.scenario.cell
    require_whole("ms", ms, 0, len(scenario.mobiles) - 1)
    require_whole("run", run, 0, scenario.runs - 1)
    require_whole("tone_step", tone_step, 1, max(cell.tones, PRB_TONES))
    tones, antennas = np.arange(0, cell.tones, tone_step), scenario.mobiles[ms].antennas
    shape = (scenario.slots, antennas, len(tones), cell.antennas)
    if np.prod(shape) > MAX_VALUES:
        raise InputError(f"the estimate would have shape {shape}; allowed: {MAX_VALUES} values. Raise tone_step")
    values, rows = np.full(shape, np.nan, complex), {1}

    def prepare(world: World) -> None:
        def keep(record: Any, estimates: Mapping[int, Estimate]) -> None:
            if ms in estimates:
                response = estimate_on_tones(estimates[ms], cell.tones, tones)[run - world.runs.start]
                values[record.slot] = 0
                values[record.slot, : len(response)] = response
                rows.add(len(response))

        world.cell.after_close.append(keep)

    again = Tally(scenario)
    with threadpool_limits(1), held_warnings():
        if folder is not None and (folder / JOURNAL).is_file():
            for world, event in logged_slots(read_scenario(folder), folder / JOURNAL, again, run):
                if event.slot == 0:
                    prepare(world)
        elif played.tally.losses[..., LOSSES.index("missed")].any():
            raise InputError("an MS missed a deadline in this run, so its estimates need its folder; give `out`")
        else:
            runs = next(runs for runs in batches(scenario) if run in runs)
            prepare(world := World(scenario, runs, again, DeltaPlan(played.tally.delta_sequence)))
            play(world, Progress())
    _require_the_same(played, again, run)
    return values[:, : max(rows)]


def _require_the_same(played: Measured, again: Tally, run: int) -> None:
    first, scenario = played.tally, played.scenario
    then, now = ((each.run_error[run], each.run_sgcs[run]) for each in (first, again))
    if first.digests[run] not in again.digests or not np.allclose(then, now, rtol=TOLERANCE):
        causes = "; ".join(changes(scenario.plugins, current_pins(scenario, lenient=True)))
        raise InputError(
            f"run {run} does not play again as it did, so its estimates cannot be rebuilt: "
            f"{causes or 'a file has changed, or a scheme is not deterministic'}"
        )
