"""The BS core. It takes statistics and UL bits, gives DL bits and estimates, and knows no socket or clock."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from bs_server.core.ledger import NewStatistics
from bs_server.core.served_ms import MsConfig, ServedMs, trial_report
from bs_server.core.sharing import Granter, SharedUplink, plan_access
from bs_server.downlink.data import DataLink
from shared.aligning import DeltaPlan
from shared.errors import DecodeError, InputError
from shared.panel import Panel
from shared.pilots import NoPilots, Pilots, TrainingPilots
from shared.schemes.halves import BsContext, Estimate
from shared.statistics.interface import Statistics
from shared.wire.access import Contention
from shared.wire.bits import Bits
from shared.wire.signalling import NO_BROADCAST, SILENCE, Downlink, Uplink, broadcast_bits


@dataclass(frozen=True)
class CellConfig:
    """All that the BS is told of its cell."""

    antennas: int
    tones: int
    slots: int
    plan: DeltaPlan
    mobiles: tuple[MsConfig, ...]
    #: The stream of an MS's scheme, by the MS's id.
    scheme_rng: Callable[[int], np.random.Generator]
    runs: int = 1
    panel: Panel | None = None
    #: None if each MS has a link of its own.
    uplink: SharedUplink | None = None


class BaseStation:
    """One slot is open from construction until `done`. `close` ends it and opens the next."""

    def __init__(self, config: CellConfig) -> None:
        self.config = config
        peers: dict[str, list[Statistics]] = defaultdict(list)
        for mobile in config.mobiles:
            peers[mobile.feedback.scheme] += [] if mobile.passing else [mobile.source.statistics]
        self._peers = {name: tuple(each) for name, each in peers.items()}
        self._common: dict[str, dict[str, Any]] = defaultdict(dict)
        self.granter: Granter | None = None
        self._serve()
        #: The statistics that are used for the first time in the open slot, for the journal.
        self.new_statistics: list[NewStatistics] = []
        for ms_id, mobile in enumerate(config.mobiles):
            if not mobile.passing:
                self._log_statistics(ms_id, None)
        self._broadcasts = {delta: broadcast_bits(delta, config.plan.values) for delta in config.plan.values}
        self._changes = {edge for ms in config.mobiles for edge in (0, ms.slots.start, ms.slots.stop)}
        self.slot = 0
        #: In bits, of all that have been due so far.
        self.longest_report = 0
        self._enter_slot()
        for ms_id in self.active:
            self._open(ms_id)

    def _serve(self) -> None:
        """Make every MS's half, and refuse what this cell cannot serve."""
        config, uplink, fixed = self.config, self.config.uplink, {}
        for ms_id, mobile in enumerate(config.mobiles):
            sized = uplink is not None and not mobile.scheme.budgeted
            late = mobile.control_delay_slots > 0 and not mobile.scheme.late_control
            if (sized or late) and mobile.slots:
                longest = None if uplink is None else uplink.budget_bits
                size, controlled = trial_report(mobile, self._context(ms_id, longest, mobile.source.held().statistics))
                mobile.source.release()
                if late and controlled:
                    raise InputError(
                        f"link.control_delay_slots is {mobile.control_delay_slots} for ms[{ms_id}], but scheme "
                        f"{mobile.feedback.scheme} sends control and does not declare `late_control`; allowed: 0"
                    )
                if sized:
                    fixed[ms_id] = size
        accesses = [None] * len(config.mobiles) if uplink is None else plan_access(uplink, config.mobiles, fixed)
        self.mobiles = [
            ServedMs(mobile, partial(self._context, ms_id, None if access is None else access.longest_report), access)
            for ms_id, (mobile, access) in enumerate(zip(config.mobiles, accesses, strict=True))
        ]
        if uplink is not None and not isinstance(accesses[0], Contention):
            self.granter = Granter(uplink, self.mobiles, fixed, config.plan)

    def _context(self, ms_id: int, longest_report: int | None, statistics: Statistics) -> BsContext:
        config, mobile = self.config, self.config.mobiles[ms_id]
        return BsContext(
            antennas=config.antennas,
            tones=config.tones,
            runs=config.runs,
            plan=config.plan,
            feedback=mobile.feedback,
            statistics=statistics,
            first_slot=mobile.due_slots.start,
            rng=config.scheme_rng(ms_id),
            peers=self._peers[mobile.feedback.scheme],
            common=self._common[mobile.feedback.scheme],
            ms_antennas=mobile.antennas,
            delay_slots=mobile.delay_slots,
            control_delay_slots=mobile.control_delay_slots,
            timing_offset=mobile.timing_offset,
            flexible=longest_report is not None,
            longest_report=longest_report,
            panel=config.panel,
        )

    @property
    def done(self) -> bool:
        return self.slot >= self.config.slots

    def _enter_slot(self) -> None:
        if self.slot in self._changes:
            self.active = {i: mobile for i, mobile in enumerate(self.mobiles) if self.slot in mobile.config.slots}
            for ms_id, mobile in self.active.items():
                if not mobile.held:
                    mobile.arrive()
                    self._log_statistics(ms_id, None)
            # An empty cell goes on broadcasting if all its MSs need Δ.
            told = [mobile.config.told_delta for mobile in self.active.values()]
            self._broadcasting = any(told) or all(mobile.told_delta for mobile in self.config.mobiles)
        self.delta = self.config.plan.at(self.slot)
        self.broadcast = self._broadcasts[self.delta] if self._broadcasting else NO_BROADCAST
        self._allotted = self.granter is None
        self._pilots: dict[int, Pilots] | None = None

    def _open(self, ms_id: int) -> None:
        mobile = self.mobiles[ms_id]
        if mobile.open(self.slot, self.delta):
            self._log_statistics(ms_id, self.slot)
        self.longest_report = max(self.longest_report, sum(mobile.standing.report_parts))

    def _log_statistics(self, ms_id: int, slot: int | None) -> None:
        if (record := self.mobiles[ms_id].source.record()) is not None:
            self.new_statistics.append(NewStatistics(ms_id, slot, record))

    def allot(self, logged: Mapping[int, Bits] | None = None) -> None:
        """Make the open slot's grants, unless they have been made. A replay gives the `logged` ones."""
        if self.granter is None:
            if logged:
                raise DecodeError("the cell has no grants")
        elif not self._allotted:
            self._allotted = True
            self.granter.allot(self.slot, self.delta, list(self.active), logged)
            self.longest_report = max(
                [self.longest_report, *(each.standing.granted_bits for each in self.active.values())]
            )

    def downlink(self, ms_id: int) -> Downlink | None:
        """What is sent to an active MS in the open slot. On a shared uplink, nothing unless it may report."""
        self.allot()
        mobile = self.active[ms_id]
        if not mobile.standing.addressed:
            return None
        broadcast = self.broadcast if mobile.config.told_delta else NO_BROADCAST
        return Downlink(broadcast, mobile.standing.setup, mobile.standing.control, mobile.standing.grant)

    def pilots(self, ms_id: int) -> Pilots:
        """The DL pilots that an MS hears in the open slot."""
        self.allot()
        return self.mobiles[ms_id].half.pilots(self.delta)

    def sent_pilots(self) -> dict[int, Pilots]:
        """The DL pilots of the open slot, for each MS that needs any: to report on, or to track."""
        self.allot()
        if self._pilots is None:
            self._pilots = {
                ms_id: mobile.half.pilots(self.delta)
                for ms_id, mobile in self.active.items()
                if mobile.standing.report_parts or mobile.half.pilots_every_slot
            }
        return self._pilots

    def pilot_elements(self) -> int:
        """Resource elements of the DL pilots that this slot needs. Those that several MSs hear count once."""
        needed: set[Pilots] = set()
        for pilots in self.sent_pilots().values():
            # Training comes on top of the slot's own pilots, which MSs that do not train may hear too.
            parts = (pilots.base, replace(pilots, base=NoPilots())) if isinstance(pilots, TrainingPilots) else (pilots,)
            needed.update(parts)
        return sum(pilots.resource_elements(self.config.antennas, self.config.tones) for pilots in needed)

    def reserved_bits(self) -> int | None:
        """What this slot sets aside of a shared uplink, used or not."""
        access = self.mobiles[0].access
        if isinstance(access, Contention):
            return (
                access.resources * access.resource_bits
                if any(each.standing.due for each in self.active.values())
                else 0
            )
        return None if access is None else sum(mobile.standing.granted_bits for mobile in self.active.values())

    def serve(self, data: DataLink, slot: int, estimates: Mapping[int, Estimate]) -> None:
        """Send the data of a slot that has closed with `estimates`. The next must not have begun to close."""
        known = {k: self.mobiles[k].reported for k in estimates}
        channels = {k: each.channels(estimates[k], data.edges) for k, each in known.items() if each is not None}
        data.serve(slot, {k: each for k, each in channels.items() if each is not None})
        for k in estimates:
            self.mobiles[k].served = data.loops[k].served

    def close(self, uplinks: Mapping[int, Uplink]) -> dict[int, Estimate]:
        """Apply what arrived, in MS order, and give each active MS's estimate for this slot."""
        return {ms_id: estimate for ms_id, estimate in self.closing(uplinks) if estimate is not None}

    def closing(self, uplinks: Mapping[int, Uplink]) -> Iterator[tuple[int, Estimate | None]]:
        """`close`, one MS at a time. The slot moves on at once; an MS is in it when its id has been given.

        Grants depend on every MS, so in a cell that has them all MSs are in the next slot before any id is given.
        """
        self.allot()
        before, closed, granter = self.active, self.slot, self.granter
        self.slot += 1
        self.new_statistics = []
        self._enter_slot()

        def move(ms_id: int) -> tuple[int, Estimate | None]:
            estimate = None
            if ms_id in before:
                uplink = uplinks.get(ms_id, SILENCE)
                estimate = before[ms_id].close(uplink)
                if granter is not None:
                    granter.close(closed, ms_id, uplink.report is not None)
            if ms_id in self.active:
                self._open(ms_id)
            return ms_id, estimate

        steps = map(move, before if before is self.active else sorted(before | self.active))
        return steps if granter is None else iter(list(steps))
