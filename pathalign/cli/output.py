"""What the commands print."""

import json
import sys
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pathalign.pages.tables import Table
    from pathalign.result import Result


def printable(text: str) -> str:
    """Users' text must not steer the terminal."""
    return "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)


def print_json(value: Any) -> None:
    print(json.dumps(value, indent=2, allow_nan=False), flush=True)


def print_tables(tables: "list[Table]") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    # A pipe or a log has no width to fit, and a cut number would be a wrong one.
    console = Console(width=None if sys.stdout.isatty() else 120, highlight=False)
    for each in tables:
        table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False, collapse_padding=True)
        for column, (name, numeric) in enumerate(zip(each.header, each.numeric_columns(), strict=True)):
            short = not numeric and all(len(row[column]) <= 26 for row in each.rows)
            table.add_column(Text(name), justify="right" if numeric else "left", overflow="fold", no_wrap=short)
        for row in each.rows:
            table.add_row(*(Text(printable(cell)) for cell in row))
        console.print(Text(f"\n{each.title}", "bold"), table)
        if each.note:
            console.print(Text(each.note, "dim"))


def print_result(result: "Result", as_json: bool) -> None:
    from pathalign.pages.tables import run_tables, speed_line

    if as_json:
        print_json(result.summary)
        return
    print_tables(run_tables(result.summary))
    lines = ["", *(f"Note, {warning}." for warning in result.summary["warnings"])]
    lines += [speed_line(result.summary, result.scenario.cell.slot_s), f"Digest {result.digest}"]
    if result.folder is not None:
        lines.append(f"Report: {result.folder / 'report.html'}")
    print(printable("\n".join(lines)), flush=True)
