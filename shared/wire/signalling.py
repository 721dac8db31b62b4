"""The radio messages of one slot, and the header that starts every set-up message."""

from dataclasses import dataclass

import numpy as np

from shared.errors import DecodeError
from shared.limits import MAX_ANTENNAS, MAX_DELTAS, MAX_TONES, longest_spread
from shared.wire.access import Access, Contention, Grants
from shared.wire.bits import BitReader, Bits, BitWriter, expect_length, width_of
from shared.wire.cqi import CqiFormat
from shared.wire.fields import note, section

#: An MS that has no set-up, or is out of step, sends this one bit in place of a report.
SETUP_REQUEST = np.ones((1, 1), np.uint8)
#: An MS whose pilots have no Δ gets the shortest table that a header can hold, and so a broadcast of no bits.
NO_DELTAS = (1,)
NO_BROADCAST = np.zeros((1, 0), np.uint8)

_ACCESS: tuple[type[Access] | None, ...] = (None, Grants, Contention)
_ACCESS_NAMES = ("a link of its own", "grants", "contention", "a CQI, then the access")
_WITH_CQI = len(_ACCESS)


@dataclass(frozen=True, eq=False, slots=True)
class Downlink:
    """What the BS sends one MS for one slot. It is heard whole or not at all."""

    broadcast: Bits
    setup: Bits | None = None
    control: Bits | None = None
    grant: Bits | None = None


@dataclass(frozen=True, eq=False, slots=True)
class Uplink:
    """What one MS sends in one slot: a report, a set-up request, or nothing."""

    report: Bits | None = None
    request: Bits | None = None
    #: Under contention, where the report is sent.
    resource: int | None = None

    @property
    def silent(self) -> bool:
        return self.report is None and self.request is None


SILENCE = Uplink()


@dataclass(frozen=True)
class Header:
    """What an MS must know whatever its scheme. Late control, a shared uplink or a CQI extend it, after 16 zeros."""

    scheme_code: int
    antennas: int
    tones: int
    period_slots: int
    deltas: tuple[int, ...]
    control_delay_slots: int = 0
    access: Access | None = None
    cqi: CqiFormat | None = None

    @property
    def extended(self) -> bool:
        return self.access is not None or self.control_delay_slots > 0 or self.cqi is not None

    def write(self, out: BitWriter) -> None:
        out.uint(self.scheme_code, 16)
        if self.extended:
            out.uint(0, 16)
            out.uint(self.control_delay_slots, 8)
            if self.cqi is not None:
                out.uint(_WITH_CQI, 2)
                self.cqi.write(out)
            out.uint(0 if self.access is None else _ACCESS.index(type(self.access)), 2)
            if self.access is not None:
                self.access.write(out)
        out.uints([self.antennas, self.tones, self.period_slots], 16)
        out.uint(len(self.deltas) - 1, width_of(MAX_DELTAS))
        out.uints(self.deltas, 16)

    @classmethod
    def read(cls, source: BitReader) -> "Header":
        with section("header"):
            code, delay, access, cqi = source.uint(16, "the scheme"), 0, None, None
            antennas = source.uint(16, "the number of antennas", 0, MAX_ANTENNAS, means=lambda m: m or "extended")
            if not antennas:
                delay = source.uint(8, "the delay of control")
                if (place := source.uint(2, "the access", means=_ACCESS_NAMES.__getitem__)) == _WITH_CQI:
                    cqi = CqiFormat.read(source)
                    place = source.uint(2, "the access", high=len(_ACCESS) - 1, means=_ACCESS_NAMES.__getitem__)
                kind = _ACCESS[place]
                access = None if kind is None else kind.read(source)
                antennas = source.uint(16, "the number of antennas", 1, MAX_ANTENNAS)
            tones = source.uint(16, "the number of tones", antennas, MAX_TONES)
            period = source.uint(16, "the report period", low=1)
            count = source.uint(width_of(MAX_DELTAS), "the number of Δ values", means=lambda v: v + 1) + 1
            deltas = tuple(source.uints(count, 16, "a Δ", 1, tones))
        if longest_spread(antennas, tones, deltas) < 1:
            raise DecodeError(f"Δ values {list(deltas)} do not all fit {antennas} antennas and {tones} tones")
        return cls(code, antennas, tones, period, deltas, delay, access, cqi)


def broadcast_bits(delta: int, deltas: tuple[int, ...]) -> Bits:
    """The place of Δ in the header's table."""
    out = BitWriter()
    out.uint(deltas.index(delta), width_of(len(deltas)))
    return out.bits()


def read_broadcast(bits: Bits, deltas: tuple[int, ...]) -> int:
    """The Δ that a broadcast names."""
    expect_length(bits, width_of(len(deltas)), "broadcast")
    index = 0
    for bit in bits[0].tolist():
        index = 2 * index + bit
    if index >= len(deltas):
        raise DecodeError(f"the Δ index is {index}, allowed: 0 to {len(deltas) - 1}")
    note(bits, "the index of Δ", means=lambda _: [f"Δ = {deltas[index]}"])
    return deltas[index]


def required_control(control: Bits | None) -> Bits:
    """The control bits that a scheme cannot report without."""
    if control is None:
        raise DecodeError("a report is due, but no control bits came")
    return control
