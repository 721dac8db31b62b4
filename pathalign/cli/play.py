"""`run`, `bs`, `ms` and `replay`."""

import os
import sys
import threading
import time
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pathalign.cli import options
from pathalign.cli.output import print_result, printable
from pathalign.progress import shown
from shared.errors import InputError

if TYPE_CHECKING:
    from pathalign.play.result import Result


class Transport(StrEnum):
    http = "http"
    memory = "memory"


def _say(text: str) -> None:
    sys.stderr.write(printable(text) + "\n")


def _finish(result: "Result", as_json: bool, stay_at: str | None) -> None:
    print_result(result, as_json)
    if stay_at is not None:
        with suppress(KeyboardInterrupt):
            _say(f"The run is over. The live view stays at {stay_at} until Ctrl-C.")
            while True:
                time.sleep(1)


def run(
    scenario: options.ScenarioFile = None,
    settings: options.Settings = None,
    transport: Annotated[
        Transport | None, typer.Option(case_sensitive=False, help="Left out: http, or memory if runs > 1.")
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
    port: options.Port = 0,
    pace: options.Pace = None,
    stay: options.Stay = False,
    processes: Annotated[int, typer.Option(min=1, help="The most MS processes; more MSs share them.")] = 16,
) -> None:
    """Play a scenario: a BS and a process for each MS, on loopback."""
    loaded, folder = options.scenario_from(scenario, settings), options.folder_from(out, "run")
    if transport is Transport.memory or (transport is None and loaded.runs > 1):
        from pathalign.play.memory import run_in_memory

        if port or pace or stay:
            raise InputError("--port, --pace and --stay need --transport http, and so runs = 1")
        with shown(True) as progress:
            result = run_in_memory(loaded, folder, progress)
        print_result(result, as_json)
        return
    from pathalign.play.network.bs_process import Serving
    from pathalign.play.network.launcher import run_over_http

    with shown(True) as progress:

        def then(result: "Result", url: str) -> None:
            progress.stop()
            _finish(result, as_json, url if stay else None)

        run_over_http(loaded, folder, progress, Serving(port=port, pace=pace), processes, then)


def bs(
    scenario: options.ScenarioFile = None,
    settings: options.Settings = None,
    host: Annotated[str, typer.Option(help="Beyond loopback a join token is needed.")] = "127.0.0.1",
    port: options.Port = 8000,
    out: options.Out = None,
    as_json: options.Json = False,
    join_token: options.Token = None,
    join_token_file: options.TokenFile = None,
    pace: options.Pace = None,
    stay: options.Stay = False,
) -> None:
    """The BS alone. On an --out that holds an unfinished run, it resumes."""
    from pathalign.play.network import tokens
    from pathalign.play.network.bs_process import Serving, hosting

    loaded, folder = options.scenario_from(scenario, settings), options.folder_from(out, "run")
    serving = Serving(host, port, tokens.join_token(join_token, join_token_file), pace, resume=True)
    with hosting(loaded, folder, serving) as hosted:
        slot = hosted.world.station.slot
        doing = f"resuming at slot {slot}" if slot else f"waiting for {len(loaded.mobiles)} MSs"
        _say(f"BS and live view at {hosted.url} ({doing}; writing to {folder})")
        with shown(True) as progress:
            hosted.wait(progress)
        _finish(hosted.conclude(), as_json, hosted.url if stay else None)


def ms(
    url: Annotated[str, typer.Option("--bs", metavar="URL", help="Such as http://127.0.0.1:8000.")],
    first_id: Annotated[int | None, typer.Option("--id", min=0, help="Left out: the BS hands one out.")] = None,
    count: Annotated[int, typer.Option(min=1, max=1024, help="MSs in this process, with ids from --id.")] = 1,
    join_token: options.Token = None,
    join_token_file: options.TokenFile = None,
    wait: Annotated[
        float,
        typer.Option(min=0, callback=options.finite, help="Seconds to wait for a BS that does not answer."),
    ] = 60.0,
    remote_air: Annotated[bool, typer.Option("--remote-air", help="Fetch the received pilots from the BS.")] = False,
    until_input_ends: Annotated[bool, typer.Option(hidden=True)] = False,
) -> None:
    """One MS, or several in one process."""
    from pathalign.play.network import tokens
    from pathalign.play.network.ms_process import Joining, play_ms_group

    if until_input_ends:
        threading.Thread(target=_exit_with_launcher, daemon=True).start()
    joining = Joining(url, tokens.join_token(join_token, join_token_file, wait), wait, remote_air)
    play_ms_group(joining, first_id, count, _say)


def _exit_with_launcher() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def replay(folder: Annotated[Path, typer.Argument(metavar="DIR")], as_json: options.Json = False) -> None:
    """Rebuild the estimates and the summary of a run from its logged bits."""
    from pathalign import api

    print_result(api.replay(folder, progress=True), as_json)
