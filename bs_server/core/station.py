"""The BS core. It takes statistics and UL bits, gives DL bits and estimates, and knows no socket or clock."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bs_server.core.served_ms import MsConfig, ServedMs
from shared.aligning import DeltaPlan
from shared.pilots import Pilots
from shared.schemes.halves import BsContext, Estimate
from shared.statistics.interface import Statistics
from shared.wire.signalling import Downlink, Uplink, broadcast_bits


@dataclass(frozen=True)
class CellConfig:
    antennas: int
    tones: int
    slots: int
    plan: DeltaPlan
    mobiles: tuple[MsConfig, ...]
    #: The stream of an MS's scheme, by the MS's id.
    scheme_rng: Callable[[int], np.random.Generator]
    runs: int = 1
    #: A report reaches the precoder this many slots after it was measured.
    delay_slots: int = 0


class BaseStation:
    """One slot is open from construction until `done`. `close` ends it and opens the next."""

    def __init__(self, config: CellConfig) -> None:
        self.config = config
        peers: dict[str, list[Statistics]] = defaultdict(list)
        for mobile in config.mobiles:
            peers[mobile.feedback.scheme].append(mobile.source.statistics)
        common: dict[str, dict[str, Any]] = defaultdict(dict)

        def context_of(ms_id: int, mobile: MsConfig) -> Callable[[Statistics], BsContext]:
            name = mobile.feedback.scheme
            return lambda statistics: BsContext(
                antennas=config.antennas,
                tones=config.tones,
                runs=config.runs,
                plan=config.plan,
                feedback=mobile.feedback,
                statistics=statistics,
                first_slot=mobile.slots.start,
                rng=config.scheme_rng(ms_id),
                peers=tuple(peers[name]),
                common=common[name],
            )

        self.mobiles = [
            ServedMs(mobile, context_of(ms_id, mobile), config.delay_slots)
            for ms_id, mobile in enumerate(config.mobiles)
        ]
        self._broadcasts = {delta: broadcast_bits(delta, config.plan.values) for delta in config.plan.values}
        self.slot = 0
        #: In bits, of all that have been due so far.
        self.longest_report = 0
        self._enter_slot()
        for active in self.active.values():
            self._open(active)

    @property
    def done(self) -> bool:
        return self.slot >= self.config.slots

    def _enter_slot(self) -> None:
        self.delta = self.config.plan.at(self.slot)
        self.broadcast = self._broadcasts[self.delta]
        self.active = {i: mobile for i, mobile in enumerate(self.mobiles) if self.slot in mobile.config.slots}

    def _open(self, mobile: ServedMs) -> None:
        mobile.open(self.slot, self.delta)
        self.longest_report = max(self.longest_report, sum(mobile.report_parts))

    def downlink(self, ms_id: int) -> Downlink:
        mobile = self.active[ms_id]
        return Downlink(self.broadcast, mobile.setup, mobile.control)

    def pilots(self, ms_id: int) -> Pilots:
        return self.mobiles[ms_id].half.pilots(self.delta)

    def pilot_elements(self) -> int:
        """Resource elements of the DL pilots that this slot needs, each kind once."""
        needed = {
            self.pilots(ms_id)
            for ms_id, mobile in self.active.items()
            if mobile.report_parts or mobile.half.pilots_every_slot
        }
        return sum(pilots.resource_elements(self.config.antennas, self.config.tones) for pilots in needed)

    def close(self, uplinks: Mapping[int, Uplink]) -> dict[int, Estimate]:
        """Apply what arrived, in MS order, and give each active MS's estimate for this slot."""
        return {ms_id: estimate for ms_id, estimate in self.closing(uplinks) if estimate is not None}

    def closing(self, uplinks: Mapping[int, Uplink]) -> Iterator[tuple[int, Estimate | None]]:
        """`close`, one MS at a time. The slot moves on at once; an MS is in it when its id has been given."""
        before = self.active
        self.slot += 1
        self._enter_slot()

        def move(ms_id: int) -> tuple[int, Estimate | None]:
            estimate = before[ms_id].close(uplinks.get(ms_id, Uplink())) if ms_id in before else None
            if ms_id in self.active:
                self._open(self.active[ms_id])
            return ms_id, estimate

        return map(move, sorted(before | self.active))
