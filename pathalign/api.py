"""`run` and `replay`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from threadpoolctl import threadpool_limits

from pathalign.play.memory import run_in_memory
from pathalign.play.replay import rebuild
from pathalign.play.result import Result
from pathalign.progress import shown
from pathalign.scenario.loading import Source, load_scenario
from pathalign.store.files import Destination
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


def replay(folder: Destination, *, progress: bool = False) -> Result:
    """Rebuild the BS's estimates and the summary of a run from its logged bits. The folder is not changed."""
    with shown(progress) as display, threadpool_limits(1):
        return rebuild(Path(folder), display)
