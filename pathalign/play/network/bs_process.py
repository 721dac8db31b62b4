"""The process of the BS: builds or resumes a run, serves it, and writes its results."""

import gc
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import scipy.linalg  # noqa: F401  SciPy has a BLAS of its own, which must be loaded to be limited.
from threadpoolctl import threadpool_limits

from bs_server.http.hosts import Hosts
from bs_server.http.realtime import RealTime
from bs_server.http.server import Server, listen
from bs_server.http.service import Service
from bs_server.http.session import Session
from bs_server.http.timing import COLUMNS
from bs_server.journal import End, Join, Journal, Slot, Start, read_journal, read_statistics, replay_slot
from pathalign.measure.tally import Tally
from pathalign.play.ending import conclude
from pathalign.play.network.aside import Aside, can_score_aside
from pathalign.play.network.lab import HostedLab
from pathalign.play.network.log import Log, holds_slot_ms
from pathalign.play.result import Result
from pathalign.play.world import World
from pathalign.progress import Progress
from pathalign.scenario.schema import Scenario
from pathalign.store.files import require_empty, write_csv
from pathalign.store.run_folder import JOURNAL, TIMING, resumed, write_scenario
from shared.aligning import DeltaPlan
from shared.errors import InputError
from shared.wire.signalling import Uplink

_WATCH_S = 0.05


@dataclass(frozen=True)
class Serving:
    """How a BS is offered to its MSs."""

    host: str = "127.0.0.1"
    port: int = 0
    join_token: str | None = None
    #: At most this many slots a second.
    pace: float | None = None
    #: Slots follow the wall clock.
    realtime: bool = False
    #: Whether an unfinished run in the folder is taken up again.
    resume: bool = False
    #: The names under which a reverse proxy serves it.
    allowed_hosts: tuple[str, ...] = ()
    #: False for a BS that starts its own MSs: it logs only those that stall and return.
    logs_all: bool = True


def open_session(
    scenario: Scenario, folder: Path | None, resume: bool, pace: float | None, stack: ExitStack, realtime: bool = False
) -> tuple[World, Session, Journal | None]:
    """A session that journals to `folder`. With `resume` it first goes through the journal already there."""
    journal = start = logged = None
    if folder is not None and resume and (stored := resumed(folder, scenario)) is not None:
        scenario, journal = stored, stack.enter_context(closing(Journal(folder / JOURNAL)))
        start = next((event for event in read_journal(folder / JOURNAL) if isinstance(event, Start)), None)
        logged = read_statistics(folder / JOURNAL)
    elif folder is not None:
        require_empty(folder)
    plan = DeltaPlan(tuple(start.delta_sequence)) if start else None
    world = World(scenario, range(1), Tally(scenario), plan, logged)
    link, clock = scenario.link, RealTime(scenario.cell.slot_s) if realtime else None
    session = Session(world.cell, link.deadline_s, link.join_timeout_s, 1 / pace if pace else 0.0, clock)
    if folder is None:
        return world, session, None
    if journal is None:
        write_scenario(folder, scenario)
        journal = stack.enter_context(closing(Journal(folder / JOURNAL)))
    if start is None:
        journal.write(world.start_event())
    _catch_up(session, folder / JOURNAL)
    write = journal.write
    world.cell.before_close.append(journal.write_slot)
    session.before_seating = lambda ms_id, holder: write(Join(id=ms_id, key_sha256=holder))
    return world, session, journal


def _catch_up(session: Session, journal: Path) -> None:
    last: dict[int, tuple[int, Uplink]] = {}
    for event in read_journal(journal):
        if isinstance(event, Slot):
            last.update((k, (event.slot, uplink)) for k, uplink in replay_slot(session.cell, event).items())
        elif isinstance(event, Join) and event.id < len(session.seats):
            session.restore_seat(event.id, event.key_sha256)
            last.pop(event.id, None)
    session.restore_reports(last)


@dataclass(frozen=True)
class Hosted:
    """A BS that is serving."""

    url: str
    service: Service
    world: World
    folder: Path | None
    journal: Journal | None
    log: Log
    aside: Aside | None

    def wait(self, progress: Progress, watch: Callable[[], None] = lambda: None) -> None:
        """Until the run is over and the MSs know. `watch` is called meanwhile, and may raise."""
        session, shown = self.service.session, 0
        progress.start("Slots", self.world.scenario.slots)
        while not session.finished(time.monotonic()):
            time.sleep(_WATCH_S)
            if self.service.failure is not None:
                raise self.service.failure
            watch()
            self.log.say(progress)
            slot = session.station.slot
            progress.advance(slot - shown)
            shown = slot
        self.log.say(progress)
        if self.aside is not None:
            self.aside.finish()

    def conclude(self) -> Result:
        world, service = self.world, self.service
        world.finish()
        # The run lasts until its last slot has been scored.
        ended_at = max(service.closed_at, self.aside.scored_at if self.aside else 0.0)
        rate = service.slots_closed / (ended_at - (service.started_at or 0.0)) if service.slots_closed else 0.0
        transport = "+".join(sorted(service.transports)) or "http"
        times, clock = service.session.times, service.session.realtime
        timing = times.timing().model_dump() | {"realtime": clock is not None, "holds_slot_ms": holds_slot_ms(clock)}
        end = End(transport=transport, slots_per_s=rate, http_bytes=dict(service.http_bytes), timing=timing)
        if self.folder is not None:
            write_csv(self.folder / TIMING, COLUMNS, times.rows())
        return conclude(world.scenario, world.tally, end, self.folder, self.journal)


@contextmanager
def hosting(scenario: Scenario, folder: Path | None, serving: Serving) -> Iterator[Hosted]:
    if scenario.runs != 1:
        raise InputError(
            f"runs is {scenario.runs}; allowed over HTTP: 1, as on the stream. Give --set runs=1, "
            "or play them all with `pathalign run --transport memory`"
        )
    if serving.realtime and serving.pace:
        raise InputError("give --realtime or --pace, not both: in real time, cell.slot_s sets the pace")
    hosts = Hosts(serving.allowed_hosts, serving.join_token is not None)
    with ExitStack() as stack, threadpool_limits(1):
        listener = stack.enter_context(listen(serving.host, serving.port, serving.join_token is not None))
        world, session, journal = open_session(scenario, folder, serving.resume, serving.pace, stack, serving.realtime)
        log = Log(session, serving.logs_all)
        # A collection that went through all that has been loaded would hold up several slots.
        gc.freeze()
        stack.callback(gc.unfreeze)
        aside = stack.enter_context(closing(Aside(world, serving.realtime))) if can_score_aside(world) else None
        service = Service(session, HostedLab(world, folder), serving.join_token)
        server = stack.enter_context(Server(service, listener, hosts))
        yield Hosted(server.url, service, world, folder, journal, log, aside)
