"""Plays a scenario in memory: the same cores and the same bits as over HTTP, with no sockets."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import cache, partial
from pathlib import Path

from bs_server.journal import Journal
from pathalign.play.ending import conclude
from pathalign.play.parts import Order, Played, Whole, play_part
from pathalign.play.pools import Pool, check_workers, open_pool
from pathalign.play.result import Result
from pathalign.play.world import batches
from pathalign.progress import Progress
from pathalign.scenario.schema import Scenario
from pathalign.store.files import require_empty
from pathalign.store.run_folder import JOURNAL, write_scenario

#: For each lane, this many parts may be played before an earlier one has come in.
_AHEAD = 4


def run_in_memory(
    scenario: Scenario,
    folder: Path | None = None,
    progress: Progress | None = None,
    jobs: int | None = 1,
    scheduler: str | None = None,
) -> Result:
    """Its batches of runs are the same for any number of workers, and so are its journal and its figures."""
    check_workers(jobs, scheduler)
    if folder is not None:
        require_empty(folder)
    progress, parts, whole = progress or Progress(), list(batches(scenario)), Whole(scenario)
    with ExitStack() as stack:

        @cache
        def open_journal() -> Journal | None:
            if folder is None:
                return None
            write_scenario(folder, scenario)
            return stack.enter_context(closing(Journal(folder / JOURNAL)))

        progress.start("Slots", scenario.slots * scenario.runs)
        with closing(open_pool(jobs, scheduler, len(parts), progress)) as pool:
            if type(pool) is Pool:
                for runs in parts:
                    whole.add(play_part(scenario, runs, progress, open_journal))
            else:
                for played, lines in _in_order(pool, Order.of(scenario), parts, folder is not None, progress):
                    whole.add(played)
                    if (journal := open_journal()) is not None:
                        journal.write_lines(lines)
        return conclude(scenario, whole.tally, whole.end(), folder, open_journal())


def _in_order(
    pool: Pool, order: Order, parts: list[range], logged: bool, progress: Progress
) -> Iterator[tuple[Played, bytes]]:
    """Each part, and the lines of its journal if it is `logged`."""
    early: dict[range, tuple[Played, bytes]] = {}
    sent = 0
    for place, runs in enumerate(parts):
        while runs not in early:
            lanes = pool.idle()
            stop = min(len(parts), place + _AHEAD * (len(lanes) + len(pool.busy)))
            for lane, later in zip(lanes, parts[sent:stop], strict=False):
                pool.submit(lane, partial(_play, order, later, logged))
                sent += 1
            played, lines = pool.next_result()[1]
            early[played.runs] = played, lines
            progress.advance(order.scenario.slots * len(played.runs))
        yield early.pop(runs)


class _Unwritten(Journal):
    """Keeps its lines, for the process that has the folder."""

    def __init__(self) -> None:
        self.lines = bytearray()

    def write_lines(self, lines: bytes) -> None:
        self.lines += lines


def _play(order: Order, runs: range, logged: bool) -> tuple[Played, bytes]:
    journal = _Unwritten()
    return order.play(runs, lambda: journal if logged else None), bytes(journal.lines)
