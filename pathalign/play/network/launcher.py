"""Plays a run on this machine: this process is the BS. It starts the MSs' processes, and leaves none behind."""

import os
import secrets
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from pathalign.play.network.bs_process import Hosted, Serving, hosting
from pathalign.play.network.open_files import make_room
from pathalign.play.result import Result
from pathalign.progress import Progress
from pathalign.registry.lookup import BUILT_IN
from pathalign.scenario.schema import Scenario
from shared.errors import RunError

#: Beyond this many MSs they share processes.
MOST_PROCESSES = 16
TOKEN_VARIABLE = "PATHALIGN_JOIN_TOKEN"
#: Of what a failed process wrote, with room for the traceback of a user's code.
_SHOWN_CHARACTERS = 12_000


def _environment(token: str) -> dict[str, str]:
    # The launcher's own --plugin files reach the MSs by their arguments, and only if the scenario needs them.
    environment = os.environ | {TOKEN_VARIABLE: token, "PATHALIGN_PLUGINS": "", "PYTHONIOENCODING": "utf-8"}
    root = Path(__file__).parents[3]
    if root.name not in ("site-packages", "dist-packages"):
        # This code may have been found through a sys.path that the caller changed.
        environment["PYTHONPATH"] = os.pathsep.join(filter(None, [str(root), os.environ.get("PYTHONPATH")]))
    return environment


@contextmanager
def launched(hosted: Hosted, most_processes: int, transport: str = "http") -> Iterator[Callable[[], None]]:
    """Gives a function that raises RunError if an MS has failed. One killed in mid-run is only a loss."""
    scenario = hosted.world.scenario
    # -P keeps a folder named `shared` in the working directory from hiding the package.
    command = [sys.executable, "-P", "-m", "pathalign", "ms", "--bs", hosted.url, "--transport", transport]
    command += ["--count", str(len(scenario.mobiles)), "--pool", str(most_processes)]
    for name in {scenario.feedback_of(ms).scheme for ms in scenario.mobiles} & set(BUILT_IN):
        command += ["--preload", name]
    with ExitStack() as stack:
        command += stack.enter_context(scenario.user_code().arguments())
        log = stack.enter_context(tempfile.TemporaryFile())
        # In a session of their own, the MSs do not get the terminal's Ctrl-C.
        pool = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            env=_environment(hosted.service.join_token or ""),
            start_new_session=True,
        )
        stack.callback(_end, pool)

        def watch() -> None:
            if pool.poll():
                log.seek(0)
                said = log.read().decode(errors="replace").strip()[-_SHOWN_CHARACTERS:].removeprefix("error: ")
                raise RunError(said or f"the parent of the MSs' processes ended with status {pool.returncode}")

        yield watch
        # All have been told that the run is over, and are ending by themselves.
        with suppress(subprocess.TimeoutExpired):
            pool.wait(1.0)


def _end(pool: subprocess.Popen[bytes]) -> None:
    if sys.platform != "win32" and pool.poll() is None:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(pool.pid, signal.SIGKILL)
    pool.kill()
    pool.wait()


def run_over_network(
    scenario: Scenario,
    folder: Path | None,
    progress: Progress,
    serving: Serving | None = None,
    most_processes: int | None = None,
    then: Callable[[Result, str], None] = lambda result, url: None,
    transport: str = "http",
) -> Result:
    """`transport` is "http" or "stream". `then` is called with the result while the BS is still up."""
    serving = replace(serving or Serving(), join_token=secrets.token_urlsafe(24), logs_all=False)
    if most_processes is None:
        # In real time a process that waits for a core is late.
        most_processes = min(MOST_PROCESSES, max(1, (os.cpu_count() or 1) - 1)) if serving.realtime else MOST_PROCESSES
    if transport == "http" and (advice := make_room(len(scenario.mobiles))):
        raise RunError(advice)
    with hosting(scenario, folder, serving) as hosted:
        progress.say(f"Live view: {hosted.url}")
        with launched(hosted, most_processes, transport) as watch:
            hosted.wait(progress, watch)
        result = hosted.conclude()
        then(result, hosted.url)
        return result
