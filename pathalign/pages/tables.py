"""Tables as text cells, for the terminal and for HTML alike."""

import re
from dataclasses import dataclass

MISSING = "–"
_NUMBER = re.compile(rf"[-+]?[\d,]*\.?\d+( ± [\d.]+)?|{MISSING}|")


@dataclass(frozen=True)
class Table:
    """`rows` hold one text for each name of `header`."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""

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


def counted(number: int, noun: str) -> str:
    """As in "1 MS" and "2 MSs"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
