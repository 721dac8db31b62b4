"""What the commands print."""

import json
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathalign.pages.tables import Table
    from pathalign.play.result import Result

_PROSE_WIDTH = 22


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
        names = [max(map(len, name.split())) for name in table.header]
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
        if each.note:
            console.print(Text(printable(each.note), "dim"))


def print_result(result: "Result", as_json: bool) -> None:
    from pathalign.pages.run_tables import conditions, run_tables, speed_line

    if as_json:
        print_json(result.summary)
        return
    for line in conditions(result.scenario):
        print(printable(line))
    print_tables(run_tables(result.summary))
    lines = ["", *(f"Note, {warning}." for warning in result.summary["warnings"])]
    lines += [speed_line(result.summary, result.scenario.cell.slot_s), f"Digest {result.digest}"]
    if result.folder is not None:
        lines.append(f"Report: {result.folder / 'report.html'}")
    print(printable("\n".join(lines)), flush=True)
