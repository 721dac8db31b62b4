"""The bits of one slot, what they cost, and the digest of them all."""

import hashlib
import struct
from dataclasses import dataclass

import numpy as np

from shared.arrays import Array
from shared.wire.bits import Bits
from shared.wire.signalling import Uplink

#: The columns of an MS's costs. All are bits, but for the last, which counts resource elements.
MS_COSTS = ("ul_report", "ul_setup", "dl_control", "dl_setup", "ul_pilots")
#: The cell's costs: bits, and resource elements.
CELL_COSTS = ("dl_broadcast", "dl_pilots")

_UCI_MOST, _DCI_MOST, _DCI_LEAST, _DCI_CRC = 1706, 140, 12, 24


@dataclass(frozen=True, eq=False)
class Exchange:
    """All that passed between the BS and one active MS in one slot. Lost bits are here too."""

    setup: Bits | None
    control: Bits | None
    uplink: Uplink
    report_parts: tuple[int, ...]
    dl_lost: bool
    ul_lost: bool
    #: The MS did not answer before the deadline.
    missed: bool
    ul_pilots: int

    def messages(self) -> dict[str, Bits]:
        named = {
            "setup": self.setup,
            "control": self.control,
            "report": self.uplink.report,
            "request": self.uplink.request,
        }
        return {kind: bits for kind, bits in named.items() if bits is not None}


@dataclass(frozen=True, eq=False)
class SlotRecord:
    slot: int
    delta: int
    broadcast: Bits
    dl_pilots: int
    exchanges: dict[int, Exchange]


def uci_bits(payload: int) -> int:
    """A UL payload with its CRC (TS 38.212, 6.3.1.2). One too long for UCI is cut into pieces that fit."""
    whole, rest = divmod(payload, _UCI_MOST)
    extra = 0 if rest < 12 else 6 if rest < 20 else 11 if rest < 1013 else 22 + rest % 2
    return payload + 22 * whole + extra


def dci_bits(payload: int) -> int:
    """A DL payload in as many DCIs as it needs, each padded to 12 bits and with its CRC (TS 38.212, 7.3)."""
    whole, rest = divmod(payload, _DCI_MOST)
    return whole * (_DCI_MOST + _DCI_CRC) + (max(rest, _DCI_LEAST) + _DCI_CRC if rest else 0)


def costs(record: SlotRecord, mobiles: int, crc: bool) -> tuple[Array, Array]:
    """One run's costs in a slot: (mobiles, len(MS_COSTS)) and (len(CELL_COSTS),)."""
    up, down = (uci_bits, dci_bits) if crc else (int, int)
    table = np.zeros((mobiles, len(MS_COSTS)), np.int64)
    for ms_id, exchange in record.exchanges.items():
        uplink = exchange.uplink
        table[ms_id] = (
            0 if uplink.report is None else sum(map(up, exchange.report_parts)),
            up(_length(uplink.request)),
            down(_length(exchange.control)),
            down(_length(exchange.setup)),
            exchange.ul_pilots,
        )
    return table, np.array([down(_length(record.broadcast)), record.dl_pilots])


def _length(bits: Bits | None) -> int:
    return 0 if bits is None else bits.shape[1]


class Digest:
    """SHA-256 of each run's signalling bits, in slot and MS order, each message tagged with its place."""

    def __init__(self, runs: int) -> None:
        self._hashes = [hashlib.sha256() for _ in range(runs)]

    def add(self, record: SlotRecord) -> None:
        messages = [(-1, "broadcast", record.broadcast)]
        for ms_id, exchange in record.exchanges.items():
            messages += [(ms_id, kind, bits) for kind, bits in exchange.messages().items()]
        tags = b"".join(
            struct.pack(">qi3sq", record.slot, ms_id, kind.encode(), bits.shape[1]) for ms_id, kind, bits in messages
        )
        joined = np.empty((len(self._hashes), sum(bits.shape[1] for *_, bits in messages)), np.uint8)
        at = 0
        for *_, bits in messages:
            joined[:, at : at + bits.shape[1]] = bits
            at += bits.shape[1]
        for state, row in zip(self._hashes, np.packbits(joined, axis=1), strict=True):
            state.update(tags + row.tobytes())

    def of_runs(self) -> list[str]:
        return [state.hexdigest() for state in self._hashes]
