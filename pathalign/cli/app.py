"""Puts the commands together, and turns errors and signals into exit codes.

Each command imports what it needs when it runs, which keeps `--help` and the MS processes quick.
"""

import signal
import sys
from types import FrameType
from typing import Annotated

import typer

from pathalign.cli import data, play, reference, results, studies
from pathalign.cli.output import printable
from shared.errors import InputError, PathalignError

app = typer.Typer(
    help="Emulates CSI feedback in FDD massive MIMO, with every bit counted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    play.run,
    play.bs,
    play.ms,
    play.replay,
    *results.COMMANDS,
    *studies.COMMANDS,
    *data.COMMANDS,
    *reference.COMMANDS,
):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"pathalign {version('pathalign')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_show_version, help="Show the version.")] = False,
) -> None:
    pass


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def run_command_line() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, _interrupt)
    for stream in (sys.stdout, sys.stderr):
        # A console that cannot show Δ must not lose a finished run's table.
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        app(prog_name="pathalign")
    except PathalignError as error:
        print(f"error: {printable(str(error))}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except MemoryError:
        print("error: this machine has too little memory for the scenario", file=sys.stderr)
        sys.exit(1)
