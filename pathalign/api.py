"""`run` and `replay`."""

from collections.abc import Mapping
from contextlib import ExitStack, closing
from functools import cache
from pathlib import Path
from typing import Any, Literal

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited.
from threadpoolctl import threadpool_limits

from bs_server.journal import Journal
from pathalign.measure.summary import summarise
from pathalign.measure.tally import Tally
from pathalign.play.memory import play_all
from pathalign.play.replay import rebuild
from pathalign.play.result import Result
from pathalign.progress import Progress, shown
from pathalign.scenario.loading import Source, load_scenario
from pathalign.scenario.schema import Scenario
from pathalign.store.files import Destination, require_empty
from pathalign.store.run_folder import JOURNAL, write_results, write_scenario
from shared.errors import InputError


def run(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    transport: Literal["memory", "http"] = "memory",
    out: Destination | None = None,
    progress: bool = False,
) -> Result:
    """Play a scenario: in this process, or over HTTP with this process as the BS and one more for each MS.

    `scenario` and `overrides` are as for `load_scenario`. With `out`, the run is also written to that folder,
    which must be new or empty. Raises InputError for bad input, and RunError if the run fails.
    """
    loaded, folder = load_scenario(scenario, overrides), None if out is None else Path(out)
    with shown(progress) as display:
        if transport == "memory":
            return run_in_memory(loaded, folder, display)
        if transport != "http":
            raise InputError(f"transport is {transport!r}; allowed: memory, http")
        from pathalign.play.network.launcher import run_over_http

        return run_over_http(loaded, folder, display)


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
        result = Result(scenario, summarise(scenario, tally, end), folder, tally)
        if folder is not None and (journal := open_journal()) is not None:
            journal.write(end)
            write_results(folder, result)
    return result


def replay(folder: Destination, *, progress: bool = False) -> Result:
    """Rebuild the BS's estimates and the summary of a run from its logged bits. The folder is not changed."""
    with shown(progress) as display, threadpool_limits(1):
        return rebuild(Path(folder), display)
