"""Starts the MS processes of a run on this machine, and leaves none behind."""

import os
import secrets
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import IO

from pathalign.play.network.bs_process import Hosted, Serving, hosting
from pathalign.play.result import Result
from pathalign.progress import Progress
from pathalign.scenario.schema import Scenario
from shared.errors import RunError

#: A process takes about 70 MB, so beyond this many MSs they share processes.
MOST_PROCESSES = 16
TOKEN_VARIABLE = "PATHALIGN_JOIN_TOKEN"


@contextmanager
def launched(hosted: Hosted, most_processes: int) -> Iterator[Callable[[], None]]:
    """Gives a function that raises RunError if an MS has failed. One killed in mid-run is only a loss."""
    mobiles, children = len(hosted.world.air), list[tuple[int, subprocess.Popen[bytes], IO[bytes]]]()
    share = -(-mobiles // most_processes)
    environment = os.environ | {TOKEN_VARIABLE: hosted.service.join_token or ""}

    def watch() -> None:
        for first, child, log in children:
            code = child.poll()
            if code and (code > 0 or not hosted.service.session.started):
                log.seek(0)
                said = log.read().decode(errors="replace").strip()[-2000:]
                raise RunError(f"the process of MS {first} ended with status {code}: {said}")

    with ExitStack() as stack:
        for first in range(0, mobiles, share):
            log = stack.enter_context(tempfile.TemporaryFile())
            # -P keeps a folder named `shared` in the working directory from hiding the package.
            command = [
                sys.executable,
                "-P",
                "-m",
                "pathalign",
                "ms",
                "--bs",
                hosted.url,
                "--until-input-ends",
            ]
            command += ["--id", str(first), "--count", str(min(share, mobiles - first))]
            # In a session of its own, Ctrl-C reaches only the launcher. Its end closes the pipe, even on SIGKILL.
            child = subprocess.Popen(
                command,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                env=environment,
                start_new_session=True,
            )
            stack.callback(_end, child)
            children.append((first, child, log))
        yield watch


def _end(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    child.wait()
    with suppress(OSError):
        if child.stdin is not None:
            child.stdin.close()


def run_over_http(
    scenario: Scenario,
    folder: Path | None,
    progress: Progress,
    serving: Serving | None = None,
    most_processes: int = MOST_PROCESSES,
    then: Callable[[Result, str], None] = lambda result, url: None,
) -> Result:
    """`then` is called with the result while the BS is still up."""
    serving = replace(serving or Serving(), join_token=secrets.token_urlsafe(24))
    with hosting(scenario, folder, serving) as hosted:
        progress.say(f"Live view: {hosted.url}")
        with launched(hosted, most_processes) as watch:
            hosted.wait(progress, watch)
        result = hosted.conclude()
        then(result, hosted.url)
        return result
