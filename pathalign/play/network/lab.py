"""The emulation that sits beside the BS in its process: the air of the MSs, and what the live view shows."""

from pathlib import Path
from typing import Any

from bs_server.http.session import Session
from bs_server.http.status import Status
from pathalign.play.network.live import LiveFigures
from pathalign.play.world import World
from pathalign.registry.lookup import BUILT_IN
from pathalign.scenario.loading import resolved
from pathalign.store.run_folder import SUMMARY
from shared.arrays import Array
from shared.pilots import FftPilots, Pilots


class HostedLab:
    """`folder` is where the run is written, if anywhere."""

    def __init__(self, world: World, folder: Path | None = None) -> None:
        self._world, self._scenario, self._folder = world, resolved(world.scenario), folder
        self._figures = LiveFigures(world)

    def received_pilots(self, ms_id: int, slot: int, pilots: Pilots) -> Array:
        return self._world.air[ms_id].receiver.hear(slot, pilots)

    def air_description(self, ms_id: int, with_scenario: bool) -> dict[str, Any]:
        """A trace, and pilots other than the paper's, can be heard only through the BS."""
        scenario, ms = self._world.scenario, self._world.scenario.mobiles[ms_id]
        station, name = self._world.station, scenario.feedback_of(ms).scheme
        if station.mobiles[ms_id].held:
            papers = isinstance(station.pilots(ms_id), FftPilots)
        else:
            # Its half is yet to be made, and a user's may send other pilots than it declares.
            papers = name in BUILT_IN and scenario.scheme_of(ms).pilots is FftPilots
        local = with_scenario and papers and ms.trace is None and scenario.statistics_of(ms) != "reported"
        alone = {"ms": [self._scenario["ms"][ms_id]], "population": {}}
        return {
            "scheme": name,
            "scenario": self._scenario | alone if local else None,
            "delta_sequence": list(self._world.plan.sequence),
        }

    def _report(self) -> Path | None:
        """A folder is complete once it has its summary."""
        if self._folder is None or not (self._folder / SUMMARY).exists():
            return None
        return page if (page := self._folder / "report.html").exists() else None

    def report_page(self) -> bytes | None:
        return None if (path := self._report()) is None else path.read_bytes()

    def status(self, session: Session) -> Status:
        return self._figures.status(session, has_report=self._report() is not None)
