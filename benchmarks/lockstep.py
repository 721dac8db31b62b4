"""8 MSs over HTTP, against the same lock-step exchange with empty messages."""

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

from benchmarks.timing import Findings
from bs_server.core.cell import Cell
from bs_server.core.station import BaseStation
from bs_server.http.server import Server, listen
from bs_server.http.service import Service
from bs_server.http.session import Session
from pathalign import load_scenario
from pathalign.air.link import SeededLink
from pathalign.measure.tally import Tally
from pathalign.play.network.bs_process import Serving, hosting
from pathalign.play.network.lab import HostedLab
from pathalign.play.network.launcher import MOST_PROCESSES, launched
from pathalign.play.world import World
from pathalign.progress import Progress
from pathalign.scenario.schema import Scenario
from shared.schemes.halves import BsHalf, Estimate

SLOTS = 600
_EMPTY_MS = """
import sys, types
from ms_client.transports.http import Connection
from shared.wire.signalling import Uplink
connection = Connection(sys.argv[1])
connection.join()
connection.play(types.SimpleNamespace(step=lambda *_: Uplink()), connection.pilots)
"""


class _Idle(BsHalf):
    _NOTHING = Estimate(np.empty(0))

    def setup(self, out: Any) -> None: ...

    def report_parts(self) -> tuple[int, ...]:
        return ()

    def update(self, control: Any, report: Any) -> None: ...

    def estimate(self, ahead: int) -> Estimate:
        return self._NOTHING


def _empty_rate(scenario: Scenario) -> float:
    """The same server, session and client loop, with no scheme, air, scoring or journal."""
    world = World(scenario, range(1), Tally(scenario))
    config = world.station.config
    station = BaseStation(
        replace(config, mobiles=tuple(replace(m, scheme=replace(m.scheme, bs=_Idle)) for m in config.mobiles))
    )
    for mobile in station.mobiles:
        mobile.needs_setup = False
    service = Service(Session(Cell(station, SeededLink(scenario, 0)), 10, 60), HostedLab(world))
    with Server(service, listen("127.0.0.1", 0, False)) as server, ExitStack() as stack:
        for _ in station.mobiles:
            stack.enter_context(subprocess.Popen([sys.executable, "-c", _EMPTY_MS, server.url]))
    return service.slots_closed / service.seconds


def _full_rate(scenario: Scenario, spent: dict[str, float]) -> float:
    def timed(name: str, work: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any) -> Any:
            started = time.thread_time()
            result = work(*arguments)
            spent[name] = spent.get(name, 0) + time.thread_time() - started
            return result

        return call

    with hosting(scenario, None, Serving()) as hosted:
        cell = hosted.world.cell
        for mobile in cell.station.mobiles:
            mobile.open, mobile.close = (timed("filters", work) for work in (mobile.open, mobile.close))
        cell.after_close[0] = timed("scoring", cell.after_close[0])
        with launched(hosted, MOST_PROCESSES) as watch:
            hosted.wait(Progress(), watch)
        return hosted.service.slots_closed / hosted.service.seconds


def measure() -> Findings:
    scenario, repeats = load_scenario(None, {"slots": SLOTS}), 3
    spent: dict[str, float] = {}
    pairs = [(_empty_rate(scenario), _full_rate(scenario, spent)) for _ in range(repeats)]
    empty, full = (statistics.median(rates) for rates in zip(*pairs, strict=True))
    yield f"{full:.0f} slots/s against {empty:.0f} when empty: {full / empty:.0%} (target 40 %)", full >= 0.4 * empty
    filters, scoring = (1e3 * spent[name] / repeats / SLOTS for name in ("filters", "scoring"))
    yield (
        f"{full * scenario.cell.slot_s:.1%} of real time on {os.cpu_count()} cores. A slot takes {1e3 / full:.1f} ms, "
        f"and an empty one {1e3 / empty:.1f}; the BS's filters use {filters:.1f} ms of one core, "
        f"and scoring {scoring:.1f}",
        None,
    )
