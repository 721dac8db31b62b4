"""Which batch of runs a lane plays next. It keeps to the channels that it has made, for all points that meet them."""

from collections import deque
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from pathalign.play.parts import Order
from pathalign.scenario.schema import Scenario

#: Keys that leave the channels as they are.
_NOT_OF_THE_AIR = {"feedback", "link", "uplink", "downlink", "radio", "score", "slots", "warmup", "runs", "plugins"}


@dataclass
class _Entry:
    order: Order
    parts: deque[range]
    #: Whether it is a point of the study, and no trial.
    final: bool
    #: Its channels, numbered as they first came.
    air: int


class Agenda:
    """`points` show what the study's own scenarios are like. All others are trials, whose outcomes lead to more."""

    def __init__(self, points: Sequence[Scenario]) -> None:
        self._finals = set(map(_extent, points))
        self._entries: dict[str, _Entry] = {}
        self._airs: dict[int, int] = {}
        #: Which lane has the channels of an air in some runs.
        self._holders: dict[tuple[int, range], Hashable] = {}

    def __len__(self) -> int:
        return sum(len(entry.parts) for entry in self._entries.values())

    def add(self, order: Order, parts: Sequence[range]) -> None:
        air = self._airs.setdefault(hash(order.scenario.model_dump_json(exclude=_NOT_OF_THE_AIR)), len(self._airs))
        self._entries[order.key] = _Entry(order, deque(parts), _extent(order.scenario) in self._finals, air)

    def drop(self, key: str) -> None:
        self._entries.pop(key, None)

    def take(self, lane: Hashable) -> tuple[Order, range] | None:
        """Trials go first, so that all points are known when their turn comes. Those then go run by run."""

        def urgency(entry: _Entry) -> tuple[int, ...]:
            holder = self._holders.get((entry.air, entry.parts[0]))
            return entry.final, 0 if holder == lane else 1 if holder is None else 2, entry.air, entry.parts[0].start

        entry = min(self._entries.values(), key=urgency, default=None)
        if entry is None:
            return None
        runs = entry.parts.popleft()
        self._holders.setdefault((entry.air, runs), lane)
        if not entry.parts:
            self.drop(entry.order.key)
        return entry.order, runs


def _extent(scenario: Scenario) -> tuple[int, int, int]:
    return scenario.seed, scenario.slots, scenario.runs
