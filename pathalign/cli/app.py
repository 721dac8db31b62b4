"""Puts the commands together, and turns errors and signals into exit codes.

Each command imports what it needs when it runs, which keeps `--help` and the MS processes quick.
"""

import signal
import sys
from collections.abc import Callable
from itertools import chain
from types import FrameType
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from pathalign.cli import data, play, reference, results, studies
from pathalign.cli.output import printable
from shared.errors import InputError, PathalignError

#: The commands by task, each with a line that fits the help's width.
_TASKS: dict[str, dict[Callable[..., None], str]] = {
    "Play a cell": {
        play.run: "Play a scenario, with a BS and its MSs.",
        play.bs: "The BS alone, for MSs elsewhere.",
        play.ms: "MSs alone, for a BS elsewhere.",
    },
    "Compare settings and schemes": {
        studies.sweep: "Vary any keys, and plot the figures.",
        studies.frontier: "Accuracy and throughput against bits, for each scheme.",
        studies.overhead: "Pilots and signalling as the array and the cell grow.",
        studies.paper: "The paper's results, with a verdict on each claim.",
    },
    "Look into a finished run": {
        results.compare: "What differs between two runs.",
        results.decode: "Each message, field by field.",
        play.replay: "Rebuild a run's figures from its logged bits.",
    },
    "Work with channel data": {
        data.inspect: "Say what a file holds, and write a scenario for it.",
        data.export: "Save channels as arrays.",
    },
    "Write a scenario": {
        reference.example: "Print a built-in scenario to start from.",
        reference.keys: "Look up the keys.",
        reference.schemes: "List the schemes, policies and schedulers.",
        reference.deltas: "Show which taps collide under each pilot shift.",
    },
}


class _ByTask(TyperGroup):
    def format_commands(self, ctx: Any, formatter: Any) -> None:
        for task, commands in _TASKS.items():
            with formatter.section(task):
                formatter.write_dl([(f"{command.__name__:8}", text) for command, text in commands.items()])


app = typer.Typer(
    cls=_ByTask,
    help="Emulates CSI feedback in FDD massive MIMO, with every bit counted.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in chain.from_iterable(_TASKS.values()):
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
