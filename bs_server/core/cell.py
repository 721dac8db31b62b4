"""The BS core behind an imperfect link. Memory, HTTP and replay all close their slots here."""

from collections import Counter
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Protocol

from bs_server.core.ledger import Exchange, SlotRecord
from bs_server.core.station import BaseStation
from bs_server.downlink.data import DataLink
from shared.errors import DecodeError
from shared.schemes.halves import Estimate
from shared.wire.signalling import SILENCE, Downlink, Uplink


class Link(Protocol):
    """Which messages the radio loses. The BS core is never told; it only finds that nothing came."""

    def dl_lost(self, slot: int, ms_id: int) -> bool: ...

    def ul_lost(self, slot: int, ms_id: int) -> bool: ...


class Cell:
    """Loses the messages that the link loses and the reports that collide, and records every slot."""

    def __init__(self, station: BaseStation, link: Link, data: DataLink | None = None) -> None:
        self.station, self._link, self._data = station, link, data
        #: Called before a slot changes anything: the journal.
        self.before_close: list[Callable[[SlotRecord], None]] = []
        #: Called with the result of a slot: the scorer.
        self.after_close: list[Callable[[SlotRecord, dict[int, Estimate]], None]] = []

    def heard(self, ms_id: int) -> Downlink | None:
        """What reaches an MS in the open slot. None if nothing was sent to it, or if that was lost."""
        station = self.station
        if ms_id not in station.active or self._link.dl_lost(station.slot, ms_id):
            return None
        return station.downlink(ms_id)

    def check(self, ms_id: int, uplink: Uplink) -> None:
        """Raise DecodeError unless the MS may send this now."""
        if uplink.silent and uplink.resource is None:
            return
        station = self.station
        station.allot()
        mobile = station.active.get(ms_id)
        if mobile is None or not mobile.standing.addressed or self._link.dl_lost(station.slot, ms_id):
            raise DecodeError("an MS that heard no DL message in a slot must send no bits in it")
        mobile.check(uplink)

    def close(self, sent: Mapping[int, Uplink], missed: Collection[int] = (), *, allot: bool = True) -> None:
        """End the open slot with checked uplinks. `missed` are the MSs that never answered.

        Without `allot` the next slot's grants are left to be made, so that a replay can give the logged ones.
        """
        for _ in self.closing(sent, missed, allot=allot):
            pass

    def closing(self, sent: Mapping[int, Uplink], missed: Collection[int], *, allot: bool = True) -> Iterator[int]:
        """`close` in steps. Each gives an MS that can now be answered, and so work while the BS does the rest."""
        record = self._record(sent, missed)
        for write in self.before_close:
            write(record)
        arrived = {ms_id: each.uplink for ms_id, each in record.exchanges.items() if not each.ul_lost}
        steps = self.station.closing(arrived)
        if allot:
            self.station.allot()
        return self._finish(record, steps)

    def _record(self, sent: Mapping[int, Uplink], missed: Collection[int]) -> SlotRecord:
        station, slot, link = self.station, self.station.slot, self._link
        station.allot()
        picked = [uplink.resource for uplink in sent.values() if uplink.resource is not None]
        crowded = {resource for resource, users in Counter(picked).items() if users > 1} if picked else ()
        exchanges = {}
        for ms_id, mobile in station.active.items():
            uplink, parts = sent.get(ms_id, SILENCE), mobile.standing.report_parts
            if mobile.preamble and uplink.report is not None and uplink.report.shape[1] < sum(parts):
                first, *others = mobile.half.shorter_parts(uplink.report.shape[1] - mobile.preamble)
                parts = (mobile.preamble + first, *others)
            collided = uplink.resource in crowded
            exchanges[ms_id] = Exchange(
                setup=mobile.standing.setup,
                control=mobile.standing.control,
                uplink=uplink,
                report_parts=parts,
                dl_lost=mobile.standing.addressed and link.dl_lost(slot, ms_id),
                ul_lost=collided or (not uplink.silent and link.ul_lost(slot, ms_id)),
                missed=ms_id in missed,
                ul_pilots=mobile.standing.ul_pilots,
                grant=mobile.standing.grant,
                granted_bits=mobile.standing.granted_bits,
                due=mobile.standing.due,
                collided=collided,
                preamble=mobile.preamble,
                setup_within=mobile.half.setup_within() if parts else (0, 0),
            )
        return SlotRecord(
            slot,
            station.delta,
            station.broadcast,
            station.pilot_elements(),
            exchanges,
            station.reserved_bits(),
            station.new_statistics,
        )

    def _finish(self, record: SlotRecord, steps: Iterator[tuple[int, Estimate | None]]) -> Iterator[int]:
        estimates = {}
        for ms_id, estimate in steps:
            if estimate is not None:
                estimates[ms_id] = estimate
            yield ms_id
        if self._data is not None:
            self.station.serve(self._data, record.slot, estimates)
        for observe in self.after_close:
            observe(record, estimates)
