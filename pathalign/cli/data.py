"""The commands that look into a trace file, and that write channels as one."""

from pathlib import Path
from typing import Annotated

import typer

from pathalign.cli import options
from pathalign.cli.output import printable


def inspect(file: Annotated[Path, typer.Argument(metavar="FILE", help="An .npz, .npy, .mat or HDF5 file.")]) -> None:
    """List the arrays of a trace file, and print a scenario that plays it."""
    from pathalign.air.traces.survey import survey

    print(survey(file), end="")


def export(
    out: Annotated[Path, typer.Option(metavar="FILE.npz", help="The file to write. It must be new.")],
    file: options.ScenarioFile = None,
    settings: options.Settings = None,
    runs: options.Runs = None,
    ms: Annotated[list[int] | None, typer.Option(metavar="K", help="Only this MS. It may be repeated.")] = None,
    tone_step: Annotated[int, typer.Option(min=1, help="Keep one tone in this many.")] = 12,
    uplink: Annotated[bool, typer.Option("--uplink", help="Also write the uplink twin.")] = False,
    eigenvectors: Annotated[bool, typer.Option("--eigenvectors", help="Also write each subband's precoder.")] = False,
    plugins: options.Plugins = None,
) -> None:
    """Write a scenario's true channels to a file, which also plays back as a trace."""
    from pathalign.dataset.export import Contents, write
    from pathalign.progress import shown

    scenario = options.scenario_from(file, settings, runs)
    with shown(True) as progress:
        arrays = write(scenario, out, Contents(tone_step, ms, uplink, eigenvectors), progress)
    for array in arrays:
        print(f"{array.name} {array.shape}: {array.meaning}")
    print(printable(f"Written to {out}. `pathalign inspect` on it prints a scenario that plays it."))
