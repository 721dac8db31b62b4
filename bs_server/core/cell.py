"""The BS core behind an imperfect link. Memory, HTTP and replay all close their slots here."""

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Protocol

from bs_server.core.ledger import Exchange, SlotRecord
from bs_server.core.station import BaseStation
from shared.errors import DecodeError
from shared.schemes.halves import Estimate
from shared.wire.signalling import Downlink, Uplink


class Link(Protocol):
    """Which messages the radio loses. The BS core is never told; it only finds that nothing came."""

    def dl_lost(self, slot: int, ms_id: int) -> bool: ...

    def ul_lost(self, slot: int, ms_id: int) -> bool: ...


class Cell:
    def __init__(self, station: BaseStation, link: Link) -> None:
        self.station, self._link = station, link
        #: Called before a slot changes anything: the journal.
        self.before_close: list[Callable[[SlotRecord], None]] = []
        #: Called with the result of a slot: the scorer.
        self.after_close: list[Callable[[SlotRecord, dict[int, Estimate]], None]] = []

    def heard(self, ms_id: int) -> Downlink | None:
        """What reaches an MS in the open slot."""
        station = self.station
        if ms_id not in station.active or self._link.dl_lost(station.slot, ms_id):
            return None
        return station.downlink(ms_id)

    def check(self, ms_id: int, uplink: Uplink) -> None:
        """Raise DecodeError unless the MS may send this now."""
        if uplink.silent:
            return
        if self.heard(ms_id) is None:
            raise DecodeError("an MS that heard no DL message in a slot must send no bits in it")
        self.station.active[ms_id].check(uplink)

    def close(self, sent: Mapping[int, Uplink], missed: Collection[int] = ()) -> None:
        """End the open slot with checked uplinks. `missed` are the MSs that never answered."""
        for _ in self.closing(sent, missed):
            pass

    def closing(self, sent: Mapping[int, Uplink], missed: Collection[int]) -> Iterator[int]:
        """`close` in steps. Each gives an MS that can now be answered, and so work while the BS does the rest."""
        station, slot = self.station, self.station.slot
        exchanges = {}
        for ms_id, mobile in station.active.items():
            uplink = sent.get(ms_id, Uplink())
            exchanges[ms_id] = Exchange(
                setup=mobile.setup,
                control=mobile.control,
                uplink=uplink,
                report_parts=mobile.report_parts,
                dl_lost=self._link.dl_lost(slot, ms_id),
                ul_lost=not uplink.silent and self._link.ul_lost(slot, ms_id),
                missed=ms_id in missed,
                ul_pilots=mobile.ul_pilots,
            )
        record = SlotRecord(slot, station.delta, station.broadcast, station.pilot_elements(), exchanges)
        for write in self.before_close:
            write(record)
        arrived = {ms_id: each.uplink for ms_id, each in exchanges.items() if not each.ul_lost}
        return self._finish(record, station.closing(arrived))

    def _finish(self, record: SlotRecord, steps: Iterator[tuple[int, Estimate | None]]) -> Iterator[int]:
        estimates = {}
        for ms_id, estimate in steps:
            if estimate is not None:
                estimates[ms_id] = estimate
            yield ms_id
        for observe in self.after_close:
            observe(record, estimates)
