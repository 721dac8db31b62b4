"""The commands that look into run folders: `decode` and `compare`."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pathalign.cli import options
from pathalign.cli.output import print_json, print_tables, printable

if TYPE_CHECKING:
    from pathalign.measure.dissect import Message
    from pathalign.scenario.schema import Scenario

_Folder = Annotated[Path, typer.Argument(metavar="DIR", help="A run folder.")]
_MOST_BITS_SHOWN, _MOST_NAME_WIDTH = 32, 60


def decode(
    folder: _Folder,
    slot: Annotated[int | None, typer.Option(metavar="N", help="Left out: every slot.")] = None,
    ms: Annotated[int | None, typer.Option(metavar="K", help="Left out: every MS.")] = None,
    run: Annotated[int, typer.Option(metavar="R", help="Which of the folder's runs.")] = 0,
    as_json: options.Json = False,
    plugins: options.Plugins = None,
) -> None:
    """Show each logged message field by field: name, width, bits and meaning."""
    from pathalign.play.decode import decoded

    # A long run has millions of fields, so each message is printed as it comes.
    empty = True
    for message in map(_described, decoded(folder, slot, ms, run)):
        if as_json:
            print("[" if empty else ",", json.dumps(message), sep="\n", end="")
        else:
            print(printable(_as_text(message)))
        empty = False
    if as_json:
        print("[]" if empty else "\n]")
    elif empty:
        print("No message was sent.")


def _described(message: "Message") -> dict[str, Any]:
    fields = [
        {"name": x.name, "section": list(x.section), "width": len(x.bits), "bits": x.bits, "meaning": _plain(x.meaning)}
        for x in message.fields
    ]
    fields += [
        {"name": name, "section": [], "width": width, "bits": None, "meaning": "counted, but not computed"}
        for name, width in message.added.items()
    ]
    return {key: getattr(message, key) for key in ("slot", "ms", "direction", "kind", "fate", "bits")} | {
        "fields": fields
    }


def _plain(meaning: Any) -> Any:
    """What JSON can hold stays as it is."""
    fits = isinstance(meaning, int | str | None) or (isinstance(meaning, float) and math.isfinite(meaning))
    return meaning if fits else f"{meaning:.6g}" if isinstance(meaning, complex) else str(meaning)


def _as_text(message: dict[str, Any]) -> str:
    whose = "cell" if message["ms"] is None else f"MS {message['ms']}"
    size = f"{message['bits']:,} bit{'' if message['bits'] == 1 else 's'}"
    fate = "" if message["fate"] == "arrived" else f", {message['fate']}"
    lines = [f"Slot {message['slot']}, {whose}: {message['direction']} {message['kind']}, {size}{fate}"]
    rows = [("Field", "Width", "Bits", "Meaning")]
    for field in message["fields"]:
        bits, meaning = field["bits"] or "", field["meaning"]
        rows.append(
            (
                ": ".join([*field["section"], field["name"]]),
                str(field["width"]),
                bits if len(bits) <= _MOST_BITS_SHOWN else bits[: _MOST_BITS_SHOWN - 3] + "...",
                "" if meaning is None else f"{meaning:.6g}" if isinstance(meaning, float) else str(meaning),
            )
        )
    names, _, columns = (max(len(row[i]) for row in rows) for i in range(3))
    names = min(names, _MOST_NAME_WIDTH)
    lines += [f"  {a:<{names}} {b:>6}  {c:<{columns}}  {d}".replace("\n", "\\n").rstrip() for a, b, c, d in rows]
    return "\n".join(lines) + "\n"


def compare(first: _Folder, second: _Folder, as_json: options.Json = False, plugins: options.Plugins = None) -> None:
    """Show what differs between two run folders: the settings, and the results with their paired intervals."""
    from pathalign.measure.notices import above_note, line
    from pathalign.pages.comparison import comparison, comparison_tables
    from pathalign.progress import warn

    one, other = _stored(first), _stored(second)
    found = {"first": str(first), "second": str(second), **comparison(one, other)}
    if as_json:
        print_json(found)
    else:
        print(printable(f"First: {first}\nSecond: {second}"))
        print_tables(comparison_tables(found, one[1], other[1]))
        if found["same_digest"]:
            print("\nThe two sent the same bits.", flush=True)
    warn(map(line, above_note(found["notices"])))


def _stored(folder: Path) -> "tuple[Scenario, dict[str, Any]]":
    """A folder's scenario and summary. One whose summary is damaged, or from an older release, is replayed for it."""
    from pathalign.measure.intervals import differences
    from pathalign.measure.notices import line
    from pathalign.play.replay import rebuild
    from pathalign.progress import Progress, held_warnings
    from pathalign.store.run_folder import SUMMARY, read_scenario

    scenario = read_scenario(folder)
    try:
        summary = json.loads((folder / SUMMARY).read_bytes())
        differences(summary, summary)
        list(map(line, summary["notices"]))
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        with held_warnings():
            summary = rebuild(folder, Progress()).summary
    return scenario, summary
