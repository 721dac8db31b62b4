"""The radio messages of one slot, and the header that starts every set-up message."""

from dataclasses import dataclass

import numpy as np

from shared.errors import DecodeError
from shared.limits import MAX_ANTENNAS, MAX_DELTAS, MAX_TONES, longest_spread
from shared.wire.bits import BitReader, Bits, BitWriter, expect_length, width_of

#: An MS that has no set-up, or is out of step, sends this one bit in place of a report.
SETUP_REQUEST = np.ones((1, 1), np.uint8)


@dataclass(frozen=True, eq=False)
class Downlink:
    """What the BS sends one MS for one slot. It is heard whole or not at all."""

    broadcast: Bits
    setup: Bits | None = None
    control: Bits | None = None


@dataclass(frozen=True, eq=False)
class Uplink:
    """What one MS sends in one slot: a report, a set-up request, or nothing."""

    report: Bits | None = None
    request: Bits | None = None

    @property
    def silent(self) -> bool:
        return self.report is None and self.request is None


@dataclass(frozen=True)
class Header:
    scheme_code: int
    antennas: int
    tones: int
    period_slots: int
    deltas: tuple[int, ...]

    def write(self, out: BitWriter) -> None:
        out.uints([self.scheme_code, self.antennas, self.tones, self.period_slots], 16)
        out.uint(len(self.deltas) - 1, width_of(MAX_DELTAS))
        out.uints(self.deltas, 16)

    @classmethod
    def read(cls, source: BitReader) -> "Header":
        code = source.uint(16, "the scheme")
        antennas = source.uint(16, "the number of antennas", 1, MAX_ANTENNAS)
        tones = source.uint(16, "the number of tones", antennas, MAX_TONES)
        period = source.uint(16, "the report period", low=1)
        count = source.uint(width_of(MAX_DELTAS), "the number of Δ values") + 1
        deltas = tuple(source.uints(count, 16, "a Δ", 1, tones))
        if longest_spread(antennas, tones, deltas) < 1:
            raise DecodeError(f"Δ values {list(deltas)} do not all fit {antennas} antennas and {tones} tones")
        return cls(code, antennas, tones, period, deltas)


def broadcast_bits(delta: int, deltas: tuple[int, ...]) -> Bits:
    out = BitWriter()
    out.uint(deltas.index(delta), width_of(len(deltas)))
    return out.bits()


def read_broadcast(bits: Bits, deltas: tuple[int, ...]) -> int:
    expect_length(bits, width_of(len(deltas)), "broadcast")
    index = sum(bit << place for place, bit in enumerate(bits[0, ::-1].tolist()))
    if index >= len(deltas):
        raise DecodeError(f"the Δ index is {index}, allowed: 0 to {len(deltas) - 1}")
    return deltas[index]


def required_control(control: Bits | None) -> Bits:
    """The control bits that a scheme cannot report without."""
    if control is None:
        raise DecodeError("a report is due, but no control bits came")
    return control
