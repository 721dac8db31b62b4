"""The bits of one slot, what they cost, and the digest of them all."""

import hashlib
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from shared.arrays import Array
from shared.wire.bits import Bits
from shared.wire.signalling import Uplink

#: The columns of an MS's costs. All are bits, but for the last, which counts resource elements. Grants are control.
MS_COSTS = ("ul_report", "ul_setup", "dl_control", "dl_setup", "ul_pilots")
#: The cell's costs: bits, and resource elements.
CELL_COSTS = ("dl_broadcast", "dl_pilots")

#: Whether a UL payload of one of these sizes is cut into two blocks depends on its code rate.
RATE_DEPENDENT_UCI = range(360, 1013)
_UCI_MOST, _UCI_CRC, _UCI_LONGEST_CODE = 1706, 11, 1088
_DCI_MOST, _DCI_LEAST, _DCI_CRC = 140, 12, 24
_TAG = struct.Struct(">qi3sq")


@dataclass(eq=False, slots=True)
class Exchange:
    """All that passed between the BS and one active MS in one slot. Lost bits are here too."""

    setup: Bits | None
    control: Bits | None
    uplink: Uplink
    #: The sizes of the report's separately coded parts: as sent, or as asked for if none was sent.
    report_parts: tuple[int, ...]
    dl_lost: bool
    #: To the link, or in a collision.
    ul_lost: bool
    #: The MS did not answer before the deadline.
    missed: bool
    ul_pilots: int
    grant: Bits | None = None
    #: What the grant allowed.
    granted_bits: int = 0
    #: A report was due, granted or not.
    due: bool = False
    collided: bool = False
    #: The bits at the front of the report that name its sender and its length.
    preamble: int = 0
    #: The bits of the report, and of the control, that count as set-up.
    setup_within: tuple[int, int] = (0, 0)

    @property
    def skipped(self) -> bool:
        """The MS said only that it has nothing to report."""
        return self.preamble > 0 and _length(self.uplink.report) == self.preamble

    def messages(self) -> dict[str, Bits]:
        """Those that were sent, by kind, the DL's first."""
        named = (
            ("setup", self.setup),
            ("grant", self.grant),
            ("control", self.control),
            ("report", self.uplink.report),
            ("request", self.uplink.request),
        )
        return {kind: bits for kind, bits in named if bits is not None}


class NewStatistics(NamedTuple):
    """Statistics that the BS has begun to use, as their source writes them down."""

    ms_id: int
    #: None for those that the run starts with.
    slot: int | None
    record: str


@dataclass(frozen=True, eq=False)
class SlotRecord:
    """One slot of the whole cell."""

    slot: int
    delta: int
    broadcast: Bits
    #: Resource elements.
    dl_pilots: int
    exchanges: dict[int, Exchange]
    #: Of a shared uplink: the bits granted, or those of all resources under contention, used or not.
    reserved_bits: int | None = None
    statistics: Sequence[NewStatistics] = ()


def uci_bits(payload: int, code_rate: float | None = None) -> int:
    """A UL payload with its CRC (TS 38.212, 6.3.1.2). One too long for UCI is cut into pieces that fit.

    A piece has two blocks from 1013 bits, or from 360 if its code has 1088 bits. Without a `code_rate` the code is
    taken to be shorter than that, which gives a lower bound.
    """
    whole, rest = divmod(payload, _UCI_MOST)
    long_code = code_rate is not None and rest + _UCI_CRC >= code_rate * _UCI_LONGEST_CODE
    if rest >= RATE_DEPENDENT_UCI.stop or (long_code and rest in RATE_DEPENDENT_UCI):
        extra = 2 * _UCI_CRC + rest % 2
    else:
        extra = 0 if rest < 12 else 6 if rest < 20 else _UCI_CRC
    return payload + 2 * _UCI_CRC * whole + extra


def dci_bits(payload: int) -> int:
    """A DL payload in as many DCIs as it needs, each padded to 12 bits and with its CRC (TS 38.212, 7.3)."""
    whole, rest = divmod(payload, _DCI_MOST)
    return whole * (_DCI_MOST + _DCI_CRC) + (max(rest, _DCI_LEAST) + _DCI_CRC if rest else 0)


def costs(record: SlotRecord, mobiles: int, crc: bool, code_rate: float | None = None) -> tuple[Array, Array]:
    """One run's costs in a slot: (mobiles, len(MS_COSTS)) and (len(CELL_COSTS),). A grant shares its control's CRC."""
    up: Callable[[int], int] = partial(uci_bits, code_rate=code_rate) if crc else int
    down: Callable[[int], int] = dci_bits if crc else int
    flat = [0] * (mobiles * len(MS_COSTS))
    for ms_id, exchange in record.exchanges.items():
        uplink = exchange.uplink
        report = 0 if uplink.report is None else sum(map(up, exchange.report_parts))
        control = down(_length(exchange.control) + _length(exchange.grant))
        ul_within, dl_within = exchange.setup_within
        # Set-up within a message pays for the CRC that it would need alone.
        ul_setup = min(report, up(ul_within)) if ul_within else 0
        dl_setup = min(control, down(dl_within)) if dl_within else 0
        flat[ms_id * len(MS_COSTS) : (ms_id + 1) * len(MS_COSTS)] = (
            report - ul_setup,
            ul_setup if uplink.request is None else up(uplink.request.shape[1]),
            control - dl_setup,
            dl_setup if exchange.setup is None else dl_setup + down(exchange.setup.shape[1]),
            exchange.ul_pilots,
        )
    table = np.array(flat, np.int64).reshape(mobiles, len(MS_COSTS))
    return table, np.array([down(_length(record.broadcast)), record.dl_pilots])


def _length(bits: Bits | None) -> int:
    return 0 if bits is None else bits.shape[1]


class Digest:
    """SHA-256 of each run's signalling bits, in slot and MS order, each message tagged with its place."""

    def __init__(self, runs: int) -> None:
        self._hashes = [hashlib.sha256() for _ in range(runs)]

    def add(self, record: SlotRecord) -> None:
        slot, runs = record.slot, len(self._hashes)
        tags, messages = [_TAG.pack(slot, -1, b"broadcast", record.broadcast.shape[1])], [record.broadcast]
        for ms_id, exchange in record.exchanges.items():
            for kind, bits in exchange.messages().items():
                tags.append(_TAG.pack(slot, ms_id, kind.encode(), bits.shape[1]))
                messages.append(bits)
            if exchange.uplink.resource is not None:
                tags.append(_TAG.pack(slot, ms_id, b"resource", exchange.uplink.resource))
        if runs > 1:
            messages = [bits if len(bits) == runs else bits.repeat(runs, axis=0) for bits in messages]
        joined, tagged = np.concatenate(messages, axis=1, dtype=np.uint8, casting="unsafe"), b"".join(tags)
        for state, row in zip(self._hashes, np.packbits(joined, axis=1), strict=True):
            state.update(tagged + row.tobytes())

    def of_runs(self) -> list[str]:
        return [state.hexdigest() for state in self._hashes]
