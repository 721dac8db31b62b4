"""The emulation that sits beside the BS in its process: the air routes, and the figures of the live view."""

from pathlib import Path
from typing import Any

import numpy as np

from bs_server.core.ledger import CELL_COSTS, MS_COSTS
from bs_server.http.session import Session
from bs_server.http.status import MsState, MsStatus, Status
from pathalign.measure.tally import LOSSES, number
from pathalign.play.world import World
from pathalign.scenario.loading import resolved
from pathalign.store.run_folder import SUMMARY
from shared.arrays import Array
from shared.pilots import FftPilots, Pilots

RECENT_SLOTS = 50
HISTORY_POINTS = 300
_UL = [MS_COSTS.index("ul_report"), MS_COSTS.index("ul_setup")]
_DL = [MS_COSTS.index("dl_control"), MS_COSTS.index("dl_setup")]


def _needs_revision_2(world: World) -> str | None:
    """Why an MS of the protocol's first revision cannot play this cell, if it cannot."""
    for k, ms in enumerate(world.scenario.mobiles):
        if ms.antennas > 1:
            return f"MS {k} has {ms.antennas} antennas"
        if world.scenario.statistics_of(ms) == "reported":
            return 'cell.statistics is "reported"'
    return None


class HostedLab:
    """`folder` is where the run is written, if anywhere."""

    def __init__(self, world: World, folder: Path | None = None) -> None:
        self._world, self._scenario = world, resolved(world.scenario)
        self._folder = folder
        self.needs_revision_2 = _needs_revision_2(world)

    def received_pilots(self, ms_id: int, slot: int, pilots: Pilots) -> Array:
        return self._world.air[ms_id].receiver.hear(slot, pilots)

    def air_description(self, ms_id: int, with_scenario: bool) -> dict[str, Any]:
        """A trace, and pilots other than the paper's, can be heard only through the BS."""
        scenario, ms = self._world.scenario, self._world.scenario.mobiles[ms_id]
        papers = isinstance(self._world.station.pilots(ms_id), FftPilots) and scenario.statistics_of(ms) != "reported"
        local = with_scenario and papers and ms.trace is None
        return {
            "scheme": scenario.feedback_of(ms).scheme,
            "scenario": self._scenario | {"ms": [self._scenario["ms"][ms_id]]} if local else None,
            "delta_sequence": list(self._world.plan.sequence),
        }

    def _written(self) -> Path | None:
        """The folder, once it is complete."""
        return self._folder if self._folder is not None and (self._folder / SUMMARY).exists() else None

    def report_page(self) -> bytes | None:
        folder = self._written()
        return None if folder is None else (folder / "report.html").read_bytes()

    def status(self, session: Session) -> Status:
        station, tally = self._world.station, self._world.tally
        slot = station.slot
        every = -(-self._world.scenario.slots // HISTORY_POINTS)
        measured, predicted = tally.nmse_db(slice(0, slot, every), axis=1)
        return Status(
            state="done" if station.done else "running" if session.started else "waiting",
            slot=slot,
            slots=station.config.slots,
            delta=station.config.plan.at(min(slot, station.config.slots - 1)),
            broadcast_bits=int(tally.cell_costs[:slot, CELL_COSTS.index("dl_broadcast")].sum()),
            history=list(zip(range(0, slot, every), map(number, measured), map(number, predicted), strict=True)),
            ms=[self._ms_status(session, k) for k in range(len(station.mobiles))],
        )

    def _ms_status(self, session: Session, k: int) -> MsStatus:
        tally, slot = self._world.tally, session.station.slot
        recent = slice(max(0, slot - RECENT_SLOTS), slot)
        measured, predicted = tally.nmse_db(recent, k)
        total = tally.costs[:slot, k].sum(axis=0)
        rate = tally.costs[recent, k].sum(axis=0) / (np.clip(slot, 1, RECENT_SLOTS) * self._world.scenario.cell.slot_s)
        return MsStatus(
            id=k,
            scheme=session.station.mobiles[k].config.feedback.scheme,
            state=_state(session, k),
            nmse_db=number(measured),
            predicted_nmse_db=number(predicted),
            ul_bits_per_s=float(rate[_UL].sum()),
            dl_bits_per_s=float(rate[_DL].sum()),
            ul_bits=int(total[_UL].sum()),
            dl_bits=int(total[_DL].sum()),
            **dict(zip(LOSSES, tally.losses[:slot, k].sum(axis=0).tolist(), strict=True)),
        )


def _state(session: Session, k: int) -> MsState:
    station, seat = session.station, session.seats[k]
    slots = station.mobiles[k].config.slots
    if seat.holder is None:
        return "not connected"
    if slots.stop < station.config.slots and station.slot >= slots.stop:
        return "left"
    if seat.stalled:
        return "stalled"
    if station.done:
        return "done"
    if not session.started or station.slot < slots.start:
        return "waiting"
    return "setting up" if station.mobiles[k].needs_setup else "tracking"
