"""Which batch of runs a lane plays next. It keeps to the channels that it has made, for all points that meet them."""

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import islice

from pathalign.air.names import cell_name
from pathalign.play.parts import Order
from pathalign.scenario.schema import Scenario

#: The choice is among so many of the oldest scenarios, which keeps it quick and the unfinished points few.
_IN_VIEW = 500


@dataclass
class _Entry:
    order: Order
    parts: deque[range]
    #: Whether it is a point of the study, and no trial.
    final: bool
    #: Its channels, numbered as they first came.
    air: int

    @property
    def scope(self) -> Hashable:
        """Trials are short, so a lane has room for all their runs."""
        return self.air, self.parts[0] if self.final else None


class Agenda:
    """`points` show what the study's own scenarios are like. All others are trials, whose outcomes lead to more."""

    def __init__(self, points: Sequence[Scenario]) -> None:
        self._finals = set(map(_extent, points))
        self._entries: dict[str, _Entry] = {}
        self._airs: dict[int, int] = {}
        #: By lane.
        self._scopes: dict[Hashable, Hashable] = {}

    def __len__(self) -> int:
        return sum(len(entry.parts) for entry in self._entries.values())

    def add(self, order: Order, parts: Sequence[range]) -> None:
        air = self._airs.setdefault(cell_name(order.scenario), len(self._airs))
        self._entries[order.key] = _Entry(order, deque(parts), _extent(order.scenario) in self._finals, air)

    def drop(self, key: str) -> None:
        self._entries.pop(key, None)

    def take(self, lane: Hashable) -> tuple[Order, range, Hashable] | None:
        """A part, and the scope in which its work can be reused.

        Trials go first, so that all points are known when their turn comes. Those then go run by run. A lane takes
        what another has in hand only if nothing else is left.
        """
        own, held = self._scopes.get(lane), set(self._scopes.values())

        def urgency(entry: _Entry) -> tuple[int, ...]:
            return entry.final, entry.scope != own, entry.scope in held, entry.air, entry.parts[0].start

        entry = min(islice(self._entries.values(), _IN_VIEW), key=urgency, default=None)
        if entry is None:
            return None
        self._scopes[lane], runs = entry.scope, entry.parts.popleft()
        if not entry.parts:
            self.drop(entry.order.key)
        return entry.order, runs, self._scopes[lane]


def _extent(scenario: Scenario) -> tuple[int, int, int]:
    return scenario.seed, scenario.slots, scenario.runs
