"""`run` and `replay`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from threadpoolctl import threadpool_limits

from pathalign.play.memory import run_in_memory
from pathalign.play.replay import rebuild
from pathalign.play.result import Result
from pathalign.progress import shown, warn
from pathalign.scenario.loading import Source, load_scenario
from pathalign.scenario.warnings import scenario_warnings
from pathalign.store.files import Destination
from shared.errors import InputError


def run(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    transport: Literal["memory", "http", "stream"] = "memory",
    out: Destination | None = None,
    progress: bool = False,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Result:
    """Play a scenario: in this process, or over HTTP or the stream, with this process as the BS and more for the MSs.

    `scenario` and `overrides` are as for `load_scenario`. With `out`, the run is also written to that folder,
    which must be new or empty. In memory, `jobs` processes share the runs (None: one for each core), or the workers of
    a Dask `scheduler` do. Raises InputError for bad input, and RunError if the run fails.
    """
    loaded, folder = load_scenario(scenario, overrides), None if out is None else Path(out)
    warn(scenario_warnings(loaded))
    with shown(progress) as display:
        if transport == "memory":
            return run_in_memory(loaded, folder, display, None if scheduler and jobs == 1 else jobs, scheduler)
        if transport not in ("http", "stream"):
            raise InputError(f"transport is {transport!r}; allowed: memory, http, stream")
        if jobs != 1 or scheduler is not None:
            raise InputError("jobs and scheduler need the transport memory")
        from pathalign.play.network.launcher import run_over_network

        return run_over_network(loaded, folder, display, transport=transport)


def replay(folder: Destination, *, progress: bool = False) -> Result:
    """Rebuild the BS's estimates and the summary of a run from its logged bits. The folder is not changed.

    Raises InputError if that does not give the folder's stored digest and figures, and says which differ.
    """
    with shown(progress) as display, threadpool_limits(1):
        return rebuild(Path(folder), display)
