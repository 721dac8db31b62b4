"""What the commands print."""

import json
import shutil
import sys
from textwrap import fill
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathalign.pages.tables import Table
    from pathalign.play.result import Result

_PROSE_WIDTH, _INDENT = 22, 10


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False), flush=True)


def _widths(table: "Table", room: int) -> list[int | None]:
    """None for prose, which may wrap. Headers wrap where room is short. A number cut in two would be a wrong one."""
    cells = [max((len(row[i]) for row in table.rows), default=0) for i in range(len(table.header))]
    names = [len(name) for name in table.header]
    if sum(map(max, cells, names)) + 2 * len(cells) > room:
        names = [max(map(len, name.split()), default=0) for name in table.header]
    return [None if cell > 2 * _PROSE_WIDTH else max(cell, name) for cell, name in zip(cells, names, strict=True)]


def print_tables(tables: "list[Table]") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    for each in tables:
        console = Console(highlight=False)
        room = console.width if sys.stdout.isatty() else 120
        widths = _widths(each, room)
        console.width = max(room, sum(width or _PROSE_WIDTH for width in widths) + 2 * len(widths))
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for name, numeric, width in zip(each.header, each.numeric_columns(), widths, strict=True):
            table.add_column(
                Text(printable(name)), justify="right" if numeric else "left", overflow="fold", width=width
            )
        for row in each.rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console.print(Text(printable(f"\n{each.title}"), "bold"), table if each.rows else "")
        if each.full_note:
            console.print(Text(printable(each.full_note), "dim"))


def print_result(result: "Result", as_json: bool, details: bool) -> None:
    """The answer, and with `details` the tables too. The notices above a note have gone to standard error."""
    from pathalign.measure.notices import line
    from pathalign.pages.headline import headline
    from pathalign.pages.run_tables import conditions, run_tables, speed_line

    scenario, summary = result.scenario, result.summary
    if as_json:
        print_json(summary)
        return
    _print_entries([*headline(scenario, summary).items(), ("With", " ".join(conditions(scenario)))])
    if details:
        print_tables([table for tables in run_tables(summary).values() for table in tables])
    print()
    notes = [f"{line(each)}." for each in summary["notices"] if each["level"] == "note"]
    speed = speed_line(summary, scenario.cell.slot_s)
    timed = details or (summary["timing"] or {}).get("realtime")
    _print_entries([*(("Note", note) for note in notes if details), *([("Speed", speed)] if timed else [])])
    print(f"{'Digest':{_INDENT}}{result.digest}")
    if result.folder is not None:
        print(printable(f"{'Report':{_INDENT}}{result.folder / 'report.html'}"))
    if not details:
        more = f" and {len(notes)} note{'s' * (len(notes) > 1)}" * bool(notes)
        print(f"{'':{_INDENT}}--details prints each MS's figures, the ledger of bits{more}.")
    sys.stdout.flush()


def _print_entries(entries: list[tuple[str, str]]) -> None:
    width = min(shutil.get_terminal_size((110, 24)).columns, 110)
    for word, text in entries:
        if text:
            print(fill(printable(text), width, initial_indent=f"{word:{_INDENT}}", subsequent_indent=" " * _INDENT))
