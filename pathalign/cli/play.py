"""`run`, `bs`, `ms` and `replay`."""

import sys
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

_DAY_S = 86400.0


class Transport(StrEnum):
    http = "http"
    stream = "stream"
    memory = "memory"


class MsTransport(StrEnum):
    http = "http"
    stream = "stream"


def _say(text: str) -> None:
    sys.stderr.write(printable(text) + "\n")


def _finish(result: "Result", as_json: bool, details: bool, stay_at: str | None) -> None:
    print_result(result, as_json, details)
    if stay_at is not None:
        with suppress(KeyboardInterrupt):
            _say(f"The run is over. The live view stays at {stay_at} until Ctrl-C.")
            while True:
                time.sleep(1)


def run(
    scenario: options.ScenarioFile = None,
    settings: options.Settings = None,
    runs: options.Runs = None,
    plugins: options.Plugins = None,
    transport: Annotated[
        Transport | None,
        typer.Option(case_sensitive=False, help="Left out: http, stream with --realtime, or memory if runs > 1."),
    ] = None,
    out: options.Out = None,
    as_json: options.Json = False,
    details: options.Details = False,
    port: options.Port = 0,
    pace: options.Pace = None,
    realtime: options.Realtime = False,
    stay: options.Stay = False,
    processes: Annotated[
        int | None,
        typer.Option(min=1, help="The most MS processes. Left out: 16, or with --realtime one less than the cores."),
    ] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Play a scenario: a BS and a process for each MS, on loopback."""
    loaded, folder = options.scenario_from(scenario, settings, runs), options.folder_from(out, "run")
    if transport is Transport.memory or (transport is None and (loaded.runs > 1 or jobs or scheduler)):
        from pathalign.play.memory import run_in_memory

        if port or pace or realtime or stay:
            raise InputError("--port, --pace, --realtime and --stay need --transport http or stream, and so runs = 1")
        with shown(True) as progress:
            result = run_in_memory(loaded, folder, progress, jobs, scheduler)
        print_result(result, as_json, details)
        return
    if jobs or scheduler:
        raise InputError("--jobs and --scheduler need --transport memory; --processes sets the MS processes")
    from pathalign.play.network.bs_process import Serving
    from pathalign.play.network.launcher import run_over_network

    with shown(True) as progress:

        def then(result: "Result", url: str) -> None:
            progress.stop()
            _finish(result, as_json, details, url if stay else None)

        serving, usual = Serving(port=port, pace=pace, realtime=realtime), "stream" if realtime else "http"
        run_over_network(loaded, folder, progress, serving, processes, then, transport or usual)


def bs(
    scenario: options.ScenarioFile = None,
    settings: options.Settings = None,
    plugins: options.Plugins = None,
    host: Annotated[str, typer.Option(help="Beyond loopback a join token is needed.")] = "127.0.0.1",
    allow_host: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A name under which a reverse proxy serves this BS.")
    ] = None,
    port: options.Port = 8000,
    out: options.Out = None,
    as_json: options.Json = False,
    details: options.Details = False,
    join_token: options.Token = None,
    join_token_file: options.TokenFile = None,
    pace: options.Pace = None,
    realtime: options.Realtime = False,
    stay: options.Stay = False,
) -> None:
    """The BS alone. On an --out that holds an unfinished run, it resumes."""
    from pathalign.play.network import tokens
    from pathalign.play.network.bs_process import Serving, hosting
    from pathalign.play.network.open_files import make_room

    loaded, folder = options.scenario_from(scenario, settings), options.folder_from(out, "run")
    token = tokens.join_token(join_token, join_token_file)
    serving = Serving(host, port, token, pace, realtime, resume=True, allowed_hosts=tuple(allow_host or ()))
    advice, count = make_room(len(loaded.mobiles)), len(loaded.mobiles)
    with hosting(loaded, folder, serving) as hosted:
        slot = hosted.world.station.slot
        doing = f"resuming at slot {slot}" if slot else f"waiting for {count} MS{'s' * (count > 1)}"
        _say(f"BS and live view at {hosted.url} ({doing}; writing to {folder})")
        if advice:
            _say(f"warning: {advice}")
        with shown(True) as progress:
            hosted.wait(progress)
        _finish(hosted.conclude(), as_json, details, hosted.url if stay else None)


def ms(
    url: Annotated[str, typer.Option("--bs", metavar="URL", help="Such as http://127.0.0.1:8000.")],
    first_id: Annotated[int | None, typer.Option("--id", min=0, help="Left out: the BS hands one out.")] = None,
    count: Annotated[int, typer.Option(min=1, max=1024, help="MSs in this process, with ids from --id.")] = 1,
    transport: Annotated[
        MsTransport,
        typer.Option(case_sensitive=False, help="A request for each report, or one WebSocket for all these MSs."),
    ] = MsTransport.http,
    plugins: options.Plugins = None,
    join_token: options.Token = None,
    join_token_file: options.TokenFile = None,
    wait: Annotated[
        float,
        typer.Option(min=0, callback=options.finite, help="Seconds to wait for a BS that does not answer."),
    ] = 60.0,
    remote_air: Annotated[bool, typer.Option("--remote-air", help="Fetch the received pilots from the BS.")] = False,
    spare: Annotated[bool, typer.Option("--spare", help="If the cell is full, say so and exit with 0.")] = False,
    pool: Annotated[int, typer.Option(hidden=True, help="For `run`: the number of processes to start.")] = 0,
    preload: Annotated[list[str] | None, typer.Option(hidden=True, help="For `run`: the schemes they use.")] = None,
) -> None:
    """One MS, or several in one process."""
    from ms_client.transports.carrier import Address
    from ms_client.transports.client import Patience
    from pathalign.play.network import tokens
    from pathalign.play.network.ms_process import Joining, play_mobiles
    from shared.kernels import preload_for_ms

    patience = Patience(_DAY_S, reconnects=False) if pool else Patience(wait)
    address, token = Address.parse(url), tokens.join_token(join_token, join_token_file, wait)
    joining = Joining(address, transport.value, token, patience, remote_air, spare)
    if pool:
        from pathalign.play.network.ms_pool import play_pool

        play_pool(joining, count, pool, preload or [], plugins or [])
        return
    preload_for_ms()
    ids = [first_id if first_id is None else first_id + i for i in range(count)]
    if errors := list(play_mobiles(joining, ids, _say)):
        raise errors[0]


def replay(
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    plugins: options.Plugins = None,
    as_json: options.Json = False,
    details: options.Details = False,
) -> None:
    """Rebuild the estimates and the summary of a run from its logged bits."""
    from pathalign import api

    print_result(api.replay(folder, progress=True), as_json, details)
