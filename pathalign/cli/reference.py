"""`deltas`, `example`, `schemes` and `keys`: commands that run nothing."""

from dataclasses import asdict
from typing import Annotated

import typer

from pathalign.cli import options
from pathalign.cli.output import print_json, print_tables
from shared.errors import InputError


def deltas(
    scenario: options.ScenarioFile = None,
    settings: options.Settings = None,
    ms: Annotated[int | None, typer.Option(min=0, help="Left out: every MS.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every allowed Δ, not only the cell's.")] = False,
    as_json: options.Json = False,
    plugins: options.Plugins = None,
) -> None:
    """Show which taps collide under each pilot shift, and how badly."""
    from pathalign.measure.collisions import collisions
    from pathalign.measure.tally import Tally
    from pathalign.pages.tables import Table
    from pathalign.play.world import World
    from pathalign.scenario.checks import ranges
    from pathalign.scenario.loading import load_scenario
    from shared.aligning import allowed_deltas, candidate_deltas

    loaded = options.scenario_from(scenario, settings)
    if ms is not None and ms >= len(loaded.mobiles):
        raise InputError(f"--ms is {ms}; allowed: 0 to {len(loaded.mobiles) - 1}")
    simple = {"cell.delta_order": "cyclic", "feedback": {"scheme": "ideal"}, "ms.feedback": None, "uplink": None}
    plain = load_scenario(
        loaded, simple | ({"cell.statistics": "auto"} if loaded.cell.statistics == "reported" else {})
    )
    cell, world = plain.cell, World(plain, range(1), Tally(plain))
    allowed = allowed_deltas(cell.antennas, cell.tones, max(air.spread for air in world.air))
    models = {k: mobile.config.source.held().statistics.model() for k, mobile in enumerate(world.station.mobiles)}
    found = {
        (k, delta): collisions(model, cell.tones, delta)
        for k, model in models.items()
        for delta in (allowed if every else world.plan.values)
        if ms in (None, k)
    }
    if as_json:
        fields = ("remainder", "taps", "pairs", "overlap", "loss_db")
        groups = [
            {"ms": k, "delta": delta} | {name: getattr(group, name) for name in fields}
            for (k, delta), each in found.items()
            for group in each
        ]
        print_json({"allowed": allowed, "candidates": candidate_deltas(allowed), "groups": groups})
        return
    print(f"Allowed Δ: {ranges(allowed)}. Candidate set: {ranges(candidate_deltas(allowed))}.")
    rows = []
    for (k, delta), each in found.items():
        shared = [(", ".join(map(str, g.taps)), f"{g.overlap:.3f}", f"{g.loss_db:.1f}") for g in each if g.pairs]
        rows += [[str(k), str(delta), *group] for group in shared or [("none", "", "")]]
    note = (
        "Overlap is 0 where the taps meet Proposition 2 and 1 where they cannot be told apart; a group shows its "
        "worst pair. Loss is the rise in the group's MMSE from one slot."
    )
    print_tables([Table("Collisions", ["MS", "Δ", "Taps that collide", "Overlap", "Loss (dB)"], rows, note)])


def example(name: Annotated[str | None, typer.Argument(help="Left out: list them.")] = None) -> None:
    """Print a built-in scenario, to start your own from."""
    from pathalign.scenario.loading import example_names, example_text

    print("\n".join(example_names()) if name is None else example_text(name).rstrip())


def schemes(as_json: options.Json = False, plugins: options.Plugins = None) -> None:
    """List the feedback schemes, uplink policies and downlink schedulers, your own included."""
    from pathalign.pages.tables import Table
    from pathalign.registry.reference import policy_rows, scheduler_rows, scheme_rows

    if as_json:
        print_json({"schemes": scheme_rows(), "policies": policy_rows(), "schedulers": scheduler_rows()})
        return
    tables = []
    for title, rows, note in (
        ("Schemes (feedback.scheme)", scheme_rows(), "Keys are those of [feedback]. All read period_slots too."),
        ("Policies (uplink.policy)", policy_rows(), "Keys are those of [uplink]. A policy needs budget_bits."),
        ("Schedulers (downlink.scheduler)", scheduler_rows(), "Keys are those of [downlink], beside max_layers."),
    ):
        columns = [name for name in ("name", "origin", "description", "keys") if name in rows[0]]
        cells = [[row[name] if name != "keys" else ", ".join(row[name] or []) for name in columns] for row in rows]
        tables.append(Table(title, [name.capitalize() for name in columns], cells, note))
    print_tables(tables)


def keys(
    word: Annotated[
        str, typer.Argument(help="Only the keys whose name or meaning holds this, such as snr or speed.")
    ] = "",
    as_json: options.Json = False,
) -> None:
    """List the keys of a scenario, with their meanings, defaults and ranges."""
    from textwrap import fill

    from pathalign.scenario.reference import all_keys

    found = [key for key in all_keys() if word.lower() in f"{key.name} {key.meaning}".lower()]
    found.sort(key=lambda key: word.lower() not in key.name)
    if not found:
        raise InputError(f"no key's name or meaning holds {word!r}; `pathalign keys` lists them all")
    if as_json:
        print_json([{name: text.replace("`", "") for name, text in asdict(key).items()} for key in found])
        return
    for key in found:
        text = f"{key.meaning} Allowed: {key.allowed}.{f' Default: {key.default}.' if key.default else ''}"
        print(key.name, fill(text.replace("`", ""), 100, initial_indent="    ", subsequent_indent="    "), sep="\n")
