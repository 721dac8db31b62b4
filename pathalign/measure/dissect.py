"""Takes a slot's messages apart, by letting the real halves read them while a recorder watches."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from functools import partial

from bs_server.core.ledger import Exchange, SlotRecord, dci_bits, uci_bits
from bs_server.core.station import BaseStation
from ms_client.core import HalfLookup, MobileStation
from pathalign.air.ms_air import MsAir
from pathalign.registry.lookup import ms_half
from pathalign.scenario.schema import Scenario
from shared.errors import DecodeError, OutOfStep
from shared.schemes.halves import scheme_code
from shared.wire.bits import Bits
from shared.wire.fields import Dissection, Field, Recorder, recording
from shared.wire.signalling import read_broadcast

_UPLINK = ("report", "request")


@dataclass(frozen=True)
class Message:
    """One message. The widths of its `fields`, and `added`, sum to what the ledger counts for it."""

    slot: int
    #: None for the broadcast.
    ms: int | None
    kind: str
    #: "arrived", "lost" or "collided".
    fate: str
    fields: list[Field]
    #: What `link.crc` adds, by name. These bits are counted, but never made.
    added: dict[str, int]

    @property
    def direction(self) -> str:
        return "UL" if self.kind in _UPLINK else "DL"

    @property
    def bits(self) -> int:
        return sum(len(field.bits) for field in self.fields) + sum(self.added.values())


def _lookup(scenario: Scenario, k: int) -> HalfLookup:
    """The scenario's own scheme comes first, since it has the run folder's copy of the weights."""
    ms = scenario.mobiles[k]
    own = scheme_code(scenario.feedback_of(ms).scheme)
    return lambda code: scenario.scheme_of(ms).ms if code == own else ms_half(code)


def setup_parts(scenario: Scenario, k: int, slot: int, setup: Bits) -> dict[str, int]:
    """The bits of a set-up of MS `k`, summed by section, or by name for fields outside any."""
    with recording() as recorder:
        dissection = recorder.watch(setup)
        MobileStation(_lookup(scenario, k)).set_up(slot, setup)
    parts: Counter[str] = Counter()
    for field in dissection.fields():
        parts[": ".join(field.section[:2]) or re.sub(r" \[\d+\]$", "", field.name)] += len(field.bits)
    return {name[:1].upper() + name[1:]: bits for name, bits in parts.items()}


class Dissector:
    """Follows some MSs of a batch of runs from its first slot. Its MSs read the DL, and what they answer is dropped.

    While the `recorder` is on, call `read` just before a slot closes, and `messages` after the BS has read its part.
    """

    def __init__(
        self, scenario: Scenario, station: BaseStation, air: list[MsAir], ids: list[int], recorder: Recorder
    ) -> None:
        self._link, self._station, self._air, self._recorder = scenario.link, station, air, recorder
        self._mobiles = {k: MobileStation(_lookup(scenario, k), station.config.runs) for k in ids}
        self._pending: list[Callable[[], Message]] = []

    def read(self, record: SlotRecord, wanted: bool) -> None:
        """Let the MSs hear the slot. If it is `wanted`, also watch its messages."""
        self._recorder.watched.clear()
        self._pending = []
        if wanted and record.broadcast.size:
            self._watch(record.slot, None, "broadcast", "arrived", record.broadcast, {"": record.broadcast.shape[1]})
            read_broadcast(record.broadcast, self._station.config.plan.values)
        for k in sorted(self._mobiles.keys() & record.exchanges.keys()):
            exchange = record.exchanges[k]
            watched = dict(self._watch_exchange(record.slot, k, exchange)) if wanted else {}
            self._hear(record, k, watched)
            if watched.keys() & _UPLINK:
                self._receive(k, exchange, watched)

    def messages(self) -> list[Message]:
        """Those of the slot last read."""
        return [make() for make in self._pending]

    def _watch_exchange(self, slot: int, k: int, exchange: Exchange) -> Iterator[tuple[str, Dissection]]:
        messages = exchange.messages()
        for kind, bits in messages.items():
            lost = exchange.ul_lost if kind in _UPLINK else exchange.dl_lost
            fate = "collided" if exchange.collided and kind == "report" else "lost" if lost else "arrived"
            # The sizes of the blocks that are coded apart. A grant goes with the control, if there is any.
            blocks = {"": bits.shape[1]}
            if kind == "report" and len(exchange.report_parts) > 1:
                blocks = {f" of part {i}": size for i, size in enumerate(exchange.report_parts, 1)}
            elif kind in ("grant", "control") and {"grant", "control"} <= messages.keys():
                blocks = (
                    {} if kind == "grant" else {" of grant and control": bits.shape[1] + messages["grant"].shape[1]}
                )
            yield kind, self._watch(slot, k, kind, fate, bits, blocks)

    def _watch(self, slot: int, k: int | None, kind: str, fate: str, bits: Bits, blocks: dict[str, int]) -> Dissection:
        coded = partial(uci_bits, code_rate=self._link.code_rate) if kind in _UPLINK else dci_bits
        extra = {name: coded(size) - size for name, size in blocks.items() if self._link.crc}
        added = {f"CRC and padding{name}": size for name, size in extra.items() if size}
        dissection = self._recorder.watch(bits)
        self._pending.append(lambda: Message(slot, k, kind, fate, dissection.fields(), added))
        return dissection

    def _hear(self, record: SlotRecord, k: int, watched: dict[str, Dissection]) -> None:
        mobile, exchange, downlink = self._mobiles[k], record.exchanges[k], self._station.downlink(k)
        receive = partial(self._air[k].receiver.hear, record.slot, self._station.pilots(k))
        # What the MS did not hear, or had no use for, is read by a copy of it.
        if watched and exchange.dl_lost:
            with _trying():
                deepcopy(mobile).step(record.slot, downlink, receive)
        with suppress(DecodeError):
            mobile.step(record.slot, None if exchange.dl_lost else downlink, receive)
        if "control" in watched and not watched["control"].read and mobile.half is not None:
            with _trying():
                deepcopy(mobile.half).report(record.slot, record.delta, exchange.control, receive())

    def _receive(self, k: int, exchange: Exchange, watched: dict[str, Dissection]) -> None:
        served, report = self._station.mobiles[k], exchange.uplink.report
        served.check(exchange.uplink)
        if report is not None and exchange.ul_lost:
            with _trying():
                deepcopy(served.half).update(exchange.control, report[:, exchange.preamble :])


def _trying() -> suppress:
    """For a read that never took place in the run. If the half cannot be copied, or refuses, the bits stay unnamed."""
    return suppress(TypeError, DecodeError, OutOfStep)
