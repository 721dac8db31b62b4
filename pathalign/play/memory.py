"""Plays a scenario in one process: the same cores and the same bits as over HTTP, with no sockets."""

import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited.
from threadpoolctl import threadpool_limits

from bs_server.journal import End, Journal
from pathalign.measure.tally import Tally
from pathalign.play.ending import conclude
from pathalign.play.result import Result
from pathalign.play.stepping import play
from pathalign.play.world import World, batches
from pathalign.progress import Progress
from pathalign.scenario.schema import Scenario
from pathalign.store.files import require_empty
from pathalign.store.run_folder import JOURNAL, write_scenario


def play_all(scenario: Scenario, tally: Tally, open_journal: Callable[[], Journal | None], progress: Progress) -> End:
    """The journal is opened only once the first world stands, so that bad input leaves no folder behind."""
    seconds, plan = 0.0, None
    progress.start("Slots", scenario.slots * scenario.runs)
    for runs in batches(scenario):
        world = World(scenario, runs, tally, plan)
        plan, journal = world.plan, open_journal()
        if journal is not None:
            journal.write(world.start_event())
            world.cell.before_close.append(journal.write_slot)
        started = time.perf_counter()
        play(world, progress)
        seconds += time.perf_counter() - started
    return End(transport="memory", slots_per_s=scenario.slots * scenario.runs / seconds)


def run_in_memory(scenario: Scenario, folder: Path | None = None, progress: Progress | None = None) -> Result:
    if folder is not None:
        require_empty(folder)
    tally = Tally(scenario)
    with ExitStack() as stack, threadpool_limits(1):

        @cache
        def open_journal() -> Journal | None:
            if folder is None:
                return None
            write_scenario(folder, scenario)
            return stack.enter_context(closing(Journal(folder / JOURNAL)))

        end = play_all(scenario, tally, open_journal, progress or Progress())
        return conclude(scenario, tally, end, folder, open_journal())
