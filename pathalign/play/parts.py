"""A scenario in parts: its batches of runs, which can be played anywhere and in any order."""

import hashlib
import json
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited.
from threadpoolctl import threadpool_limits

from bs_server.journal import End, Journal
from pathalign.measure.merging import Part, add_part, part_of
from pathalign.measure.tally import Tally
from pathalign.play.stepping import play
from pathalign.play.world import World, batches
from pathalign.progress import Progress
from pathalign.registry.users.carried import Carried
from pathalign.scenario.schema import Scenario
from pathalign.store.run_folder import portable
from shared.aligning import DeltaPlan
from shared.errors import RunError
from shared.memo import Memo

_version = cache(version)
_PLANS = Memo(1 << 20)


def fingerprint(scenario: Scenario) -> str:
    """Tells apart all that a run depends on: its keys, this release, and the content of the user's files and code."""
    text = json.dumps([_version("pathalign"), portable(scenario)[0]], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


@dataclass(frozen=True, eq=False)
class Played:
    """What one batch of runs came to."""

    runs: range
    tally: Part
    #: Those of its slots, without the set-up.
    seconds: float


def play_part(
    scenario: Scenario, runs: range, progress: Progress, open_journal: Callable[[], Journal | None] = lambda: None
) -> Played:
    """The journal is opened only once the world stands, so that bad input leaves no folder behind."""
    tally = Tally(scenario)
    with threadpool_limits(1):
        world = World(scenario, runs, tally, _searched_plan(scenario))
        if (journal := open_journal()) is not None:
            journal.write(world.start_event())
            world.cell.before_close.append(journal.write_slot)
        started = time.perf_counter()
        play(world, progress)
        seconds = time.perf_counter() - started
    return Played(runs, part_of(tally, Tally(scenario), runs), seconds)


def _searched_plan(scenario: Scenario) -> DeltaPlan | None:
    """An optimised order of Δ is searched on the first batch, and serves all."""
    first = next(batches(scenario))
    if scenario.cell.delta_order != "optimised" or len(first) == scenario.runs:
        return None
    return _PLANS.made(fingerprint(scenario), lambda: World(scenario, first, Tally(scenario)).plan)


@dataclass(frozen=True)
class Order:
    """A scenario on its way to a worker, with the user's code that it needs."""

    scenario: Scenario
    key: str
    code: Carried

    @classmethod
    def of(cls, scenario: Scenario) -> "Order":
        return cls(scenario, fingerprint(scenario), scenario.user_code())

    def play(self, runs: range, open_journal: Callable[[], Journal | None] = lambda: None) -> Played:
        """What a worker does."""
        self.code.install()
        if fingerprint(self.scenario) != self.key:
            raise RunError("a worker sees another version of pathalign, or of a trace, weight file or plug-in")
        return play_part(self.scenario, runs, Progress(), open_journal)


class Whole:
    """The parts of a scenario, added in the order of their runs."""

    def __init__(self, scenario: Scenario) -> None:
        self.tally, self._blank = Tally(scenario), Tally(scenario)
        self._slots, self._seconds = scenario.slots * scenario.runs, 0.0

    def add(self, played: Played) -> None:
        add_part(self.tally, self._blank, played.tally, played.runs)
        self._seconds += played.seconds

    def end(self) -> End:
        return End(transport="memory", slots_per_s=self._slots / self._seconds)
