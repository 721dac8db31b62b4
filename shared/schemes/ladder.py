"""A scheme's ladder: the configurations of it that the frontier measures, from few bits to many."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

from shared.panel import Panel
from shared.schemes.settings import Feedback


@dataclass(frozen=True)
class LadderContext:
    """The cell that a ladder is made for."""

    #: The scenario's own table, with the scheme named in it.
    feedback: Feedback
    antennas: int
    tones: int
    #: The UL bits a slot that the user asked for, ascending.
    budgets: tuple[int, ...]
    #: How many slots the sequence of Δ takes to repeat.
    cycle: int
    #: The layout of the BS's ports. None for a line.
    panel: Panel | None = None
    #: The most antennas that an MS has.
    ms_antennas: int = 1
    #: Slots from a measurement to the precoder that uses it.
    delay_slots: int = 0

    def periods(self) -> Iterator[int]:
        """The report periods, ascending and without end, whose reports meet every Δ of the cycle."""
        return (period for period in count(1) if math.gcd(period, self.cycle) == 1)


@dataclass(frozen=True)
class Rung:
    """One configuration of a scheme."""

    #: Dotted keys of `[feedback]`, such as `budget_bits` or `options.width`, and their values.
    settings: dict[str, Any]
    #: Rungs with different notes, such as "not standard", lie on different curves.
    note: str = ""
    #: With the size of its report given, a rung is only a candidate. For each budget the frontier then picks the
    #: candidate and the report period that do best on other channels. If its settings hold `period_slots`, it is
    #: tried at that period alone.
    report_bits: int | None = None
    #: Changes to a candidate's settings that leave its size alone. They are tried on the winner of each budget.
    variants: tuple[dict[str, Any], ...] = ()
    #: Variants that give up SGCS for rate, as fewer pilots do. They are tried only for the net SE and the throughput.
    savings: tuple[dict[str, Any], ...] = ()


def budget_ladder(context: LadderContext) -> Iterator[Rung]:
    """A rung for each budget. It names no period, so the frontier finds the best one."""
    return (Rung({"budget_bits": budget}) for budget in context.budgets)
