"""Tables as text cells, for the terminal and for HTML alike."""

import re
from dataclasses import dataclass

MISSING = "–"
#: After a figure that a `wrong` notice spoils.
WRONG = " (!)"
_NUMBER = re.compile(rf"([-+]?[\d,]*\.?\d+( ± [\d.]+)?( ?[*<>]+)*|{MISSING}|)({re.escape(WRONG)})?")


@dataclass(frozen=True)
class Table:
    """`rows` hold one text for each name of `header`."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""

    @property
    def full_note(self) -> str:
        """With what the mark of a wrong figure means, if a cell has it."""
        marked = any(cell.endswith(WRONG) for row in self.rows for cell in row)
        return (self.note + f"{WRONG} Do not use this figure: a warning says why." * marked).strip()

    def numeric_columns(self) -> list[bool]:
        """Which columns hold nothing but numbers, and so stand flush right."""
        return [all(_NUMBER.fullmatch(row[i]) for row in self.rows) for i in range(len(self.header))]


def figure(value: float | None, digits: int = 2, interval: float | None = None) -> str:
    """A number, with half the width of its interval if it has one."""
    if value is None:
        return MISSING
    return f"{value:,.{digits}f}" + ("" if interval is None else f" ± {interval:.{digits}f}")


def count(value: float) -> str:
    """A count, or a mean of counts, with no needless zeros."""
    return figure(value, 2).rstrip("0").rstrip(".")


def counted(number: float, noun: str) -> str:
    """As in "1 MS" and "2 MSs"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
