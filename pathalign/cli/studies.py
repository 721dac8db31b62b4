"""`sweep`, `paper`, `frontier` and `overhead`."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer

from pathalign.cli import options
from pathalign.cli.output import print_json, print_tables, printable
from pathalign.scenario.overrides import parse_settings, parse_values, split_setting
from shared.errors import InputError

Runs = Annotated[int | None, typer.Option(min=1, help="For each point. Left out: the scenario's, if more than 1.")]


@contextmanager
def _study_folder(out: Path | None, kind: str, as_json: bool) -> Iterator[Path]:
    folder = options.folder_from(out, kind)
    try:
        yield folder
    except KeyboardInterrupt:
        print(printable(f"Stopped. Run the same command with --out {folder} to resume."), file=sys.stderr)
        raise
    print(printable(f"\nReport: {folder / 'report.html'}"), file=sys.stderr if as_json else sys.stdout)


def _varied(vary: list[str]) -> dict[str, list[Any]]:
    grid: dict[str, list[Any]] = {}
    for key, values in (split_setting(text, "--vary") for text in vary):
        if key in grid:
            raise InputError(f"--vary names {key} twice; allowed: once, with all its values")
        grid[key] = parse_values(values)
    return grid


def _print_lines(lines: list[str]) -> None:
    for line in lines:
        print(printable(f"\n{line}"))


def sweep(
    vary: Annotated[list[str], typer.Option(metavar="KEY=A,B,...", help="Give it again for a grid.")],
    scenario: options.ScenarioFile = None,
    settings: options.Settings = None,
    baseline: Annotated[
        str | None,
        typer.Option(metavar="KEY=VALUE", help="Hold each point against the one with this value. Left out: the first."),
    ] = None,
    out: options.Out = None,
    runs: Runs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
) -> None:
    """A grid of runs, to CSV and plots. On the same --out, it resumes."""
    from pathalign.studies.sweep.page import sweep_tables
    from pathalign.studies.sweep.study import run_sweep

    grid, overrides = _varied(vary), parse_settings(settings or [])
    base = None if baseline is None else parse_settings(["=".join(split_setting(baseline, "--baseline"))])
    with _study_folder(out, "sweep", as_json) as folder:
        done, rows = run_sweep(scenario, overrides, grid, folder, runs, jobs, scheduler, True, base)
        if as_json:
            print_json(rows)
        else:
            print_tables(sweep_tables(done))


def paper(
    settings: options.Settings = None,
    out: options.Out = None,
    runs: Annotated[int | None, typer.Option(min=2, help="For each case. Left out: 16.")] = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
) -> None:
    """Every numerical result of the paper, with a verdict on each claim."""
    from pathalign.studies.paper import study
    from pathalign.studies.paper.page import claims_table

    with _study_folder(out, "paper", as_json) as folder:
        overrides = parse_settings(settings or [])
        claims = study.paper(overrides, out=folder, runs=runs, jobs=jobs, scheduler=scheduler, progress=True)
        if as_json:
            print_json(claims)
        else:
            print_tables([claims_table(claims)])


def frontier(
    scenario: options.ScenarioFile = None,
    settings: options.Settings = None,
    out: options.Out = None,
    target_nmse_db: Annotated[
        float | None, typer.Option(callback=options.finite, help="Name the cheapest configuration that reaches this.")
    ] = None,
    schemes: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="The others are held against the first. Left out: all.")
    ] = None,
    budgets: Annotated[str | None, typer.Option(metavar="A,B,...", help="UL bits a slot. Left out: 14 to 224.")] = None,
    vary: Annotated[
        list[str] | None, typer.Option(metavar="KEY=A,B,...", help="A panel for each value. Give it again for a grid.")
    ] = None,
    setup_slots: Annotated[int | None, typer.Option(min=1, help="Spread set-up bits over this many slots.")] = None,
    per_report: Annotated[
        bool, typer.Option("--per-report", help="All report in every slot, and the axis shows a report's bits.")
    ] = False,
    runs: Runs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
) -> None:
    """Accuracy against all bits spent, for every scheme."""
    from pathalign.studies.frontier import study
    from pathalign.studies.frontier.page import frontier_tables, refusal_lines, target_lines
    from pathalign.studies.frontier.paired import paired_tables

    with _study_folder(out, "frontier", as_json) as folder:
        report = study.frontier(
            scenario,
            parse_settings(settings or []),
            out=folder,
            target_nmse_db=target_nmse_db,
            schemes=None if schemes is None else schemes.split(","),
            budgets=study.DEFAULT_BUDGETS if budgets is None else parse_values(budgets),
            vary=_varied(vary or []),
            setup_slots=setup_slots,
            per_report=per_report,
            runs=runs,
            jobs=jobs,
            scheduler=scheduler,
            progress=True,
        )
        if as_json:
            print_json(report)
            return
        print_tables(frontier_tables(report["points"], per_report)[::2])
        print_tables(paired_tables(report["paired"] if schemes else []))
        _print_lines([*refusal_lines(report), *target_lines(report)])


def overhead(
    scenario: options.ScenarioFile = None,
    settings: options.Settings = None,
    out: options.Out = None,
    antennas: Annotated[str | None, typer.Option(metavar="A,B,...", help="Left out: 32, 64, 128 and 256.")] = None,
    counts: Annotated[str | None, typer.Option(metavar="A,B,...", help="Of MSs. Left out: 2, 4, 8 and 16.")] = None,
    schemes: Annotated[
        str | None, typer.Option(metavar="A,B,...", help="Left out: two that align paths, and two of NR's.")
    ] = None,
    runs: Runs = None,
    jobs: options.Jobs = None,
    scheduler: options.Scheduler = None,
    plugins: options.Plugins = None,
    as_json: options.Json = False,
) -> None:
    """Overhead and net SE against the number of antennas and of MSs."""
    from pathalign.studies.frontier.page import refusal_lines
    from pathalign.studies.overhead import study
    from pathalign.studies.overhead.page import overhead_table

    with _study_folder(out, "overhead", as_json) as folder:
        report = study.overhead(
            scenario,
            parse_settings(settings or []),
            out=folder,
            antennas=study.DEFAULT_ANTENNAS if antennas is None else parse_values(antennas),
            counts=study.DEFAULT_COUNTS if counts is None else parse_values(counts),
            schemes=None if schemes is None else schemes.split(","),
            runs=runs,
            jobs=jobs,
            scheduler=scheduler,
            progress=True,
        )
        if as_json:
            print_json(report)
            return
        print_tables([overhead_table(report["points"])])
        _print_lines(refusal_lines(report))
