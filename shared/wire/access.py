"""How an MS gets onto a shared uplink, and says that its report is short. See docs/reference/protocol.md."""

import hashlib
import struct
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shared.errors import DecodeError
from shared.limits import MAX_BUDGET_BITS, MAX_RESOURCES
from shared.wire.bits import BitReader, Bits, BitWriter, width_of
from shared.wire.cqi import CqiFormat

#: A budget is cut into this many units for each MS. With the code of `Grants`, a slot's grants then cost at most
#: this many bits for each MS, however the budget is shared.
UNITS_PER_MS = 4
_BUDGET_WIDTH, _COUNT_WIDTH = width_of(MAX_BUDGET_BITS + 1), width_of(MAX_RESOURCES + 1)
_CHANCES = 1 << 16


@dataclass(frozen=True)
class Grants:
    """An MS reports when it is granted. A grant of n of the `units` is worth ⌊n `budget_bits` / `units`⌋ bits.

    It is sent as the Rice code of n - 1: a one for each whole 4, a zero, and the remainder in two bits. With no
    `units` the report has a fixed size, and a grant is the single bit 1.
    """

    budget_bits: int
    units: int

    def bits_of(self, units: int) -> int:
        return units * self.budget_bits // self.units

    def grant(self, bits: int) -> Bits:
        """The grant for `bits`, which must be the worth of a whole number of units."""
        return _grant(-(-bits * self.units // self.budget_bits))

    def read_grant(self, source: BitReader) -> int | None:
        """The most bits that the report may have. None for a fixed report."""
        if not self.units:
            source.uint(1, "the grant", low=1, means=lambda _: "report now")
            source.end()
            return None
        fours = 0
        while source.uint(1, "the grant's fours", means=lambda more: "4 units more" if more else "no more"):
            fours += 1
        first = 4 * fours + 1
        units = first + source.uint(2, "the grant's rest", means=lambda rest: f"{self.bits_of(first + rest)} bits")
        source.end()
        if units > self.units:
            raise DecodeError(f"the grant has {units} units, allowed: 1 to {self.units}")
        return self.bits_of(units)

    def write(self, out: BitWriter) -> None:
        out.uint(self.budget_bits, _BUDGET_WIDTH)
        out.uint(self.units, _COUNT_WIDTH)

    @classmethod
    def read(cls, source: BitReader) -> "Grants":
        budget = source.uint(_BUDGET_WIDTH, "the uplink's budget", low=1)
        return cls(budget, source.uint(_COUNT_WIDTH, "the budget's units", high=budget))

    @property
    def longest_report(self) -> int:
        return self.budget_bits


@lru_cache(maxsize=1024)
def _grant(units: int) -> Bits:
    fours, rest = divmod(units - 1, 4)
    return np.array([[1] * fours + [0, rest >> 1, rest & 1] if units else [1]], np.uint8)


@dataclass(frozen=True)
class Contention:
    """Slotted ALOHA on several resources. Nothing tells the BS who uses one, so a report starts with its sender."""

    resources: int
    resource_bits: int
    #: Whether the report is cut to fit the resource.
    resized: bool
    #: A report that is due is sent with a chance of `threshold` / 65536.
    threshold: int
    sender_bits: int
    sender: int
    #: Of this MS's draws, so that a run can be repeated.
    seed: int

    @staticmethod
    def threshold_of(probability: float) -> int:
        return max(1, round(probability * _CHANCES))

    @property
    def probability(self) -> float:
        return self.threshold / _CHANCES

    def pick(self, slot: int) -> int | None:
        """The resource to use in a slot, or None to stay silent."""
        chance, resource = struct.unpack_from(">HI", hashlib.sha256(struct.pack(">II", self.seed, slot)).digest())
        return resource % self.resources if chance < self.threshold else None

    def read_sender(self, source: BitReader) -> None:
        source.uint(self.sender_bits, "the sender", self.sender, self.sender)

    def write(self, out: BitWriter) -> None:
        out.uint(self.resources, _COUNT_WIDTH)
        out.uint(self.resource_bits, _BUDGET_WIDTH)
        out.uint(self.resized, 1)
        out.uint(self.threshold - 1, width_of(_CHANCES))
        out.uint(self.sender_bits, 4)
        out.uint(self.sender, self.sender_bits)
        out.uint(self.seed, 32)

    @classmethod
    def read(cls, source: BitReader) -> "Contention":
        resources = source.uint(_COUNT_WIDTH, "the number of resources", low=1)
        bits = source.uint(_BUDGET_WIDTH, "the bits of a resource", low=1)
        resized = bool(source.uint(1, "whether the report fills its resource"))
        threshold = 1 + source.uint(width_of(_CHANCES), "the chance of sending", means=lambda v: (v + 1) / _CHANCES)
        width = source.uint(4, "the bits of a sender", high=min(15, bits - 1))
        sender, seed = source.uint(width, "the sender"), source.uint(32, "the seed of the draws")
        return cls(resources, bits, resized, threshold, width, sender, seed)

    @property
    def longest_report(self) -> int:
        return self.resource_bits - self.sender_bits


Access = Grants | Contention


def preamble_bits(access: Access | None, lengths: Sequence[int], cqi: CqiFormat | None) -> int:
    """What goes before a scheme's own bits: the sender under contention, the MS's choice among `lengths`, a CQI."""
    sender = access.sender_bits if isinstance(access, Contention) else 0
    return sender + (width_of(len(lengths)) if lengths else 0) + (cqi.bits if cqi else 0)


def with_preamble(access: Access | None, lengths: Sequence[int], report: Bits, cqi: Bits | None = None) -> Bits:
    """A scheme's `report` (runs, bits) as it is sent."""
    out = BitWriter()
    if isinstance(access, Contention):
        out.uint(access.sender, access.sender_bits)
    if lengths:
        if report.shape[1] not in lengths:
            raise DecodeError(f"the report has {report.shape[1]} bits, but its scheme lists {list(lengths)}")
        out.uint(lengths.index(report.shape[1]), width_of(len(lengths)))
    return np.hstack([np.repeat(out.bits(), len(report), axis=0), *([] if cqi is None else [cqi]), report])


def read_length(source: BitReader, lengths: Sequence[int]) -> int:
    """The length that the MS chose."""

    def means(index: int) -> str:
        return f"{lengths[index]} bits" if lengths[index] else "skipped"

    return lengths[source.uint(width_of(len(lengths)), "the report's length", high=len(lengths) - 1, means=means)]
