"""The interface of a feedback scheme: one BS half and one MS half, joined only by bits.

Arrays have a leading axis of runs. It has size 1 unless the scheme says that it is `batched`.
"""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from shared.aligning import DeltaPlan
from shared.arrays import Array
from shared.errors import DecodeError
from shared.panel import Panel
from shared.pilots import FftPilots, Pilots
from shared.schemes.settings import Feedback
from shared.statistics.interface import Statistics
from shared.wire.bits import BitReader, Bits, BitWriter


@dataclass(frozen=True, eq=False)
class Estimate:
    """What the BS precodes from: `gains` (runs, parts, M), a vector for each tap or for each subband.

    On tone k the channel is Σ_p gains[p] exp(-j2π k taps[p] / N), or the vector of the subband that holds k. It has
    mean power 1 at each antenna. For an MS with several antennas, `gains` may be (runs, MS antennas, parts, M);
    without that axis it is the channel of the one layer that the MS is to be sent.
    """

    gains: Array
    #: The delay of each part, in samples. Or:
    taps: tuple[int, ...] | None = None
    #: The tone at which each part starts, and the number of tones last.
    edges: tuple[int, ...] | None = None
    #: Linear. None where the scheme cannot predict its error.
    predicted_nmse: float | None = None
    #: Gain and phase are unknown, so an NMSE means nothing.
    direction_only: bool = False
    #: (runs,): how many layers the MS asked for. With `direction_only`, the axis of MS antennas then holds the layers,
    #: strongest first, and zeros past the rank. Otherwise the layers are the channel's leading eigenvectors.
    rank: Array | None = None
    #: With `edges`: a delay in samples that all parts share, so that tone k has the factor exp(-j2π k delay / N).
    delay: float = 0

    @property
    def layered(self) -> bool:
        """Whether `gains` is (runs, layers, parts, M)."""
        return self.direction_only and self.rank is not None and self.gains.ndim == 4


@dataclass(frozen=True, eq=False)
class BsContext:
    """All that the BS knows when it makes its half for one MS."""

    #: M, the BS's antenna ports.
    antennas: int
    #: N, the tones of the band.
    tones: int
    #: The length of the leading axis of reports and estimates.
    runs: int
    #: The cell's Δ in each slot.
    plan: DeltaPlan
    #: The scenario's `[feedback]` table, with this MS's own keys.
    feedback: Feedback
    #: Of this MS's channel, known or learnt.
    statistics: Statistics
    #: The first slot in which this MS reports.
    first_slot: int
    #: The same in every run, and apart from every channel's stream.
    rng: np.random.Generator
    #: The statistics, at the start, of every MS of the cell on this scheme.
    peers: tuple[Statistics, ...] = ()
    #: One dict for all these MSs, for what they have in common.
    common: dict[str, Any] = field(default_factory=dict)
    #: The MS's antennas. Above 1, what it receives has an axis of that length after the runs.
    ms_antennas: int = 1
    #: Slots from a measurement to the precoder that uses it: what `estimate` is asked for.
    delay_slots: int = 0
    #: The control of slot n left the BS this many slots earlier. So it must not depend on what became of the
    #: reports of slots n - `control_delay_slots` to n - 1.
    control_delay_slots: int = 0
    #: Whether a shared uplink sets when a report comes and how long it is, and not `feedback` alone.
    flexible: bool = False
    #: On a shared uplink, the most bits that one report can ever have.
    longest_report: int | None = None
    #: The BS's ports. None for a line of `antennas`, half a wavelength apart.
    panel: Panel | None = None
    #: The options that the `Scheme` declares, with the scenario's values. An MS gets them in its set-up.
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)
    #: The weight files that the `Scheme` declares, by name. Both ends have checked them.
    weights: Mapping[str, Path] = field(default_factory=dict, compare=False)
    #: The MS's window opens this many samples before its first path. So even a flat channel turns from tone to tone,
    #: and an estimate that is held over blocks of tones should take this as its `delay`.
    timing_offset: float = 0

    @property
    def max_rank(self) -> int:
        """The most layers that this MS may ask for. It learns that from the scheme's set-up bits."""
        return min(self.feedback.max_rank, self.ms_antennas)


class BsHalf(ABC):
    """Tracks one MS. Each slot brings `advance` and `estimate`.

    A slot with a report due brings `setup` (while the MS needs one), `advance`, `control`, then `update` if
    the report arrives, and `estimate`. New statistics bring a new half.
    """

    #: True if the MS half `listens`, so that pilots are needed between reports too.
    pilots_every_slot = False
    #: Of the protocol, that an MS must speak to read this half's bits. The first release speaks 1.
    revision = 1
    #: How often it has taken in new statistics that the BS's source did not bring, such as an MS's own.
    refreshes = 0

    def __init__(self, context: BsContext) -> None:
        self.context = context

    @abstractmethod
    def setup(self, out: BitWriter) -> None:
        """Write all that a new MS half must know. That half starts afresh in this slot."""

    def advance(self, slot: int, delta: int) -> None:  # noqa: B027
        """A new slot has begun."""

    def resize(self, bits: int) -> None:  # noqa: B027
        """In a `flexible` context, for a budgeted scheme: the report now due has at most `bits` bits.

        It is called before `control`. Read the real size back from `report_parts`.
        """

    def steady_error(self, bits: int, every_slots: float) -> float | None:
        """The linear NMSE that reports of `bits` bits, this many slots apart, would settle at. Policies ask it."""
        return None

    def setup_within(self) -> tuple[int, int]:
        """How many bits of the report now due, and of its control, the ledger is to count as set-up."""
        return 0, 0

    def control(self) -> Bits | None:
        """This slot's DL bits, in one row."""
        return None

    @abstractmethod
    def report_parts(self) -> tuple[int, ...]:
        """The sizes of the separately coded parts of the report now due. Most have one."""

    def report_lengths(self) -> Sequence[int]:
        """The lengths among which the MS may choose for the report now due, as its half lists them. 0 is a skip.

        Their number never changes, and none may exceed `report_parts`. The cores send and count the choice, and
        `check` and `update` get the bits that came, even if there are none.
        """
        return ()

    def shorter_parts(self, length: int) -> tuple[int, ...]:
        """As `report_parts`, for a report of one of the shorter `report_lengths`."""
        return (length,)

    def check(self, report: Bits) -> None:  # noqa: B027
        """Raise DecodeError if a report of the right length is not valid. Change nothing."""

    @abstractmethod
    def update(self, control: Bits | None, report: Bits) -> None:
        """Take the report that answers `control`."""

    @abstractmethod
    def estimate(self, ahead: int) -> Estimate:
        """The channel `ahead` slots from now. The caller keeps the arrays, so do not change them later."""

    def pilots(self, delta: int) -> Pilots:
        return FftPilots(delta)

    def adopt(self, statistics: Statistics) -> bool:
        """New statistics have come. True if this half takes them in itself; if not, a new half and set-up follow."""
        return False

    def inherit(self, old: "BsHalf") -> None:  # noqa: B027
        """Keep what is still of use from the half that had the older statistics."""

    def warnings(self) -> list[str]:
        """Why the predicted error may not be the true one."""
        return []

    def details(self) -> dict[str, Any]:
        """Choices the scheme made, for the summary."""
        return {}


@dataclass(frozen=True)
class MsContext:
    """What the header of a set-up message told the MS."""

    antennas: int
    tones: int
    runs: int
    deltas: tuple[int, ...]
    #: A report is due in the slot of the set-up, and every `period_slots` after it.
    first_slot: int
    period_slots: int = 1
    #: As in `BsContext`.
    control_delay_slots: int = 0
    flexible: bool = False
    longest_report: int | None = None
    #: The options that the `Scheme` declares, with the scenario's values. An MS gets them in its set-up.
    options: Mapping[str, Any] = field(default_factory=dict, compare=False)
    #: The weight files that the `Scheme` declares, by name. Both ends have checked them.
    weights: Mapping[str, Path] = field(default_factory=dict, compare=False)


class MsHalf(ABC):
    """Made from a set-up message, which it must read to its end."""

    #: True for a half that filters: it must `listen` to every slot, and is set up again after a gap.
    listens = False

    def __init__(self, context: MsContext, setup: BitReader) -> None:
        self.context = context

    def expect_pilots(self, received: Array, *shape: int) -> Array:
        """`received`, if each run of it has the shape that the set-up implies."""
        if received.shape[1:] != shape:
            raise DecodeError(f"the pilots have shape {received.shape[1:]}, but the set-up implies {shape}")
        return received

    def listen(self, slot: int, received: Array) -> None:  # noqa: B027
        """The pilots of a slot, whether or not its DL message came."""

    def resize(self, bits: int) -> None:  # noqa: B027
        """In a `flexible` context, for a budgeted scheme: the next `report` has at most `bits` bits."""

    def report_lengths(self) -> Sequence[int]:
        """The lengths that the next `report` may have, as the BS half lists them. Empty where it has no choice."""
        return ()

    @abstractmethod
    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        """The report (runs, bits). Raise OutOfStep to ask for a new set-up instead."""


class StackedHalf(MsHalf):
    """An MS half whose reports are quicker to make for many MSs at once. No report depends on another MS's."""

    @abstractmethod
    def draft(self, slot: int, received: Array) -> Any:
        """All that this MS's report is to be made from."""

    @staticmethod
    @abstractmethod
    def reports(drafts: Sequence[Any]) -> list[Bits]:
        """The report of each draft."""

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        return self.reports([self.draft(slot, received)])[0]


def scheme_code(name: str) -> int:
    """The 16 bits that name a scheme in a set-up message."""
    return zlib.crc32(name.encode()) & 0xFFFF
