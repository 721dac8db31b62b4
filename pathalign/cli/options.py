"""The arguments that several commands share."""

import math
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from pathalign.scenario.schema import Scenario


def finite(value: float | None) -> float | None:
    if value is not None and not math.isfinite(value):
        raise typer.BadParameter(f"{value} is not a finite number")
    return value


def _load_plugins(files: list[Path] | None) -> list[Path] | None:
    if files:
        from pathalign.registry.users.table import load_plugins

        # What they print must not spoil --json.
        with redirect_stdout(sys.stderr):
            load_plugins(files)
    return files


#: A command need only take it: the files are loaded before the command starts.
Plugins = Annotated[
    list[Path] | None,
    typer.Option(
        "--plugin",
        metavar="FILE.py",
        envvar="PATHALIGN_PLUGINS",
        callback=_load_plugins,
        help="Run this Python file first. It registers your own schemes or policies.",
    ),
]
ScenarioFile = Annotated[
    str | None,
    typer.Argument(metavar="SCENARIO", help="A TOML file, or the name of an example. Left out: the paper's."),
]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in feedback.scheme=smart."),
]
Runs = Annotated[int | None, typer.Option(min=1, help="Independent runs. The same as --set runs=N.")]
Out = Annotated[Path | None, typer.Option(metavar="DIR", help="Left out: a new folder in ./results.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]
Details = Annotated[bool, typer.Option("--details", help="Also print the tables: each MS, the rates and the ledger.")]
Pace = Annotated[
    float | None,
    typer.Option(min=0.01, callback=finite, metavar="RATE", help="At most this many slots a second."),
]
Realtime = Annotated[
    bool, typer.Option("--realtime", help="Slots follow the wall clock, and a report that misses its slot is lost.")
]
Stay = Annotated[bool, typer.Option("--stay", help="Keep the live view up after the run, until Ctrl-C.")]
Port = Annotated[int, typer.Option(min=0, max=65535, help="0 takes a free one.")]
Token = Annotated[str | None, typer.Option(envvar="PATHALIGN_JOIN_TOKEN", help="The secret that an MS needs to join.")]
TokenFile = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Holds the join token. The BS makes it if it is missing.")
]
Jobs = Annotated[int | None, typer.Option(min=1, max=1024, help="Local processes. Left out: one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler instead.")]


def scenario_from(file: str | None, settings: list[str] | None, runs: int | None = None) -> "Scenario":
    """The scenario that a command was given. What is doubtful about it goes to standard error."""
    from pathalign.progress import warn
    from pathalign.scenario.loading import load_scenario
    from pathalign.scenario.overrides import parse_settings
    from pathalign.scenario.warnings import scenario_warnings

    scenario = load_scenario(file, parse_settings(settings or []) | ({} if runs is None else {"runs": runs}))
    warn(scenario_warnings(scenario))
    return scenario


def folder_from(out: Path | None, kind: str) -> Path:
    from pathalign.store.files import new_folder_name

    return new_folder_name(kind) if out is None else out
