"""The commands that look into a trace file, and that write channels as one."""

from pathlib import Path
from typing import Annotated

import typer

from pathalign.cli import options
from pathalign.cli.output import printable


def inspect(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An .npz, .npy, .mat or HDF5 file.")],
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Give `layout` or a key such as `trace_axes`."),
    ] = None,
    plot: Annotated[Path | None, typer.Option(metavar="FILE.png", help="Draw power against delay and angle.")] = None,
) -> None:
    """List the arrays of a trace file, and print a scenario that plays it."""
    from pathalign.dataset.survey import survey
    from pathalign.scenario.overrides import parse_settings

    print(survey(file, parse_settings(settings or []), plot), end="")


def export(
    out: Annotated[Path, typer.Option(metavar="FILE.npz", help="The file to write. It must be new.")],
    file: options.ScenarioFile = None,
    settings: options.Settings = None,
    runs: options.Runs = None,
    ms: Annotated[list[int] | None, typer.Option(metavar="K", help="Only this MS. It may be repeated.")] = None,
    tone_step: Annotated[int, typer.Option(min=1, help="Keep one tone in this many.")] = 12,
    uplink: Annotated[bool, typer.Option("--uplink", help="Also write the uplink twin.")] = False,
    eigenvectors: Annotated[bool, typer.Option("--eigenvectors", help="Also write each subband's precoder.")] = False,
    samples: Annotated[int | None, typer.Option(metavar="N", help="Independent snapshots, in place of runs.")] = None,
    form: Annotated[str, typer.Option(help="Of the samples: response, eigenvectors or angular-delay.")] = "response",
    plugins: options.Plugins = None,
) -> None:
    """Write a scenario's true channels to a file, which also plays back as a trace."""
    from pathalign.dataset.export import Contents, write
    from pathalign.scenario.loading import load_scenario
    from pathalign.scenario.overrides import parse_settings

    scenario = load_scenario(file, parse_settings(settings or []) | ({} if runs is None else {"runs": runs}))
    for name, shape, meaning in write(
        scenario, out, Contents(tone_step, ms, uplink, eigenvectors, samples, form), True
    ):
        print(f"{name} {shape}: {meaning}")
    plays = "" if form == "eigenvectors" else " `pathalign inspect` on it prints a scenario that plays it."
    print(printable(f"Written to {out}.{plays}"))
