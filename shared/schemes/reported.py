"""The messages of `cell.statistics = "reported"`, whose two halves wrap those of a scheme that needs statistics.

The MS learns from CSI-RS, and writes a *letter*: its length, its `Doubts`, and the statistics. Each
later letter holds their difference, or is empty. The BS asks for a letter in pieces, which come in front of the
scheme's reports. Where the scheme would send the statistics back to the MS, they are cut out of its DL bits.
"""

from dataclasses import dataclass
from enum import IntEnum
from typing import get_args

import numpy as np

from shared.learning.learner import Learner, ModelName
from shared.limits import longest_spread
from shared.schemes.halves import MsContext
from shared.statistics.beams import Ports
from shared.statistics.compact_code import read_ports, write_ports
from shared.statistics.golomb import read_natural, write_natural
from shared.statistics.interface import NoStatistics, read_noise
from shared.statistics.paths import MOST_PATHS
from shared.wire.bits import BitReader, Bits, BitWriter
from shared.wire.fields import splice

#: The length of a letter takes this many bits, and does not count them.
LENGTH_BITS = 16
NO_BITS = np.zeros((1, 0), np.uint8)
_MODELS: tuple[ModelName, ...] = get_args(ModelName)
_SLOTS, _PLACES = range(1, 1 << 24), range(1 << 24)


@dataclass(frozen=True)
class Training(NoStatistics):
    """Which scheme is wrapped, and how the MS is to learn. The BS holds it in place of statistics, and sends it."""

    scheme_code: int
    ports: Ports
    learner: Learner
    #: A window has this many CSI-RS, `spacing_slots` apart.
    count: int
    spacing_slots: int
    #: The MS tests its statistics after every so many more CSI-RS. With 0 it never does.
    test_every: int

    def handed_over(self, age: int) -> int:
        """How many earlier CSI-RS come with the pilots, `age` slots after the set-up."""
        if age == 0:
            return self.count
        due = self.test_every and age % (self.test_every * self.spacing_slots) == 0
        return min(self.test_every, self.count) if due else 0

    def write(self, out: BitWriter) -> None:
        out.uint(self.scheme_code, 16)
        write_ports(out, self.ports)
        out.float32(self.learner.noise_var)
        out.uint(len(_MODELS) if self.learner.paths else _MODELS.index(self.learner.model), 2)
        if self.learner.paths:
            write_natural(out, self.learner.paths, 4)
        for value in (self.learner.max_delay, self.learner.max_taps, self.count, self.spacing_slots, self.test_every):
            write_natural(out, value, 4)

    @classmethod
    def read(cls, source: BitReader, context: MsContext) -> "Training":
        code, ports = source.uint(16, "the wrapped scheme"), read_ports(source, context.antennas)
        noise_var = read_noise(source)
        kind = source.uint(2, "the model", means=(*_MODELS, "paths").__getitem__)
        paths = read_natural(source, "the most paths", range(1, MOST_PATHS + 1), 4) if kind == len(_MODELS) else 0
        model = "auto" if paths else _MODELS[kind]
        longest = longest_spread(context.antennas, context.tones, context.deltas)
        max_delay = read_natural(source, "the cell's longest delay", range(1, longest + 1), 4)
        max_taps = read_natural(source, "the most taps", range(1, 256), 4)
        return cls(
            code,
            ports,
            Learner(noise_var, max_delay, max_taps, model, compact=True, downlink=True, paths=paths),
            read_natural(source, "the CSI-RS of a window", _SLOTS[7:], 4),
            read_natural(source, "the slots between CSI-RS", _SLOTS, 4),
            read_natural(source, "the CSI-RS between tests", _PLACES, 4),
        )


class Stage(IntEnum):
    """What a control holds for the wrapped scheme."""

    WAIT = 0
    REPORT = 1
    SET_UP = 2


@dataclass(frozen=True, eq=False)
class Cut:
    """DL bits of the wrapped scheme. Unless `place` is None, the statistics have been cut out of them there."""

    bits: Bits
    place: int | None = None

    @classmethod
    def of(cls, bits: Bits, echo: Bits) -> "Cut":
        place = bits.tobytes().find(echo.tobytes()) if echo.size else -1
        return cls(bits) if place < 0 else cls(np.delete(bits, slice(place, place + echo.size), axis=1), place)

    def whole(self, echo: Bits) -> Bits:
        return self.bits if self.place is None else splice(self.bits, self.place, echo)

    def write(self, out: BitWriter) -> None:
        write_natural(out, self.bits.size, 2)
        write_natural(out, 0 if self.place is None else self.place + 1)
        out.extend(self.bits)

    @classmethod
    def read(cls, source: BitReader, name: str) -> "Cut":
        length = read_natural(source, f"the length of {name}", _PLACES, 2)
        place = read_natural(source, "where the statistics were cut out, + 1", range(length + 2))
        return cls(source.take(length, name), place - 1 if place else None)


@dataclass(frozen=True, eq=False)
class Control:
    """In most slots it is a 0 and the scheme's own control. All else follows a 1.

    With a list of paths, a 0 that nothing follows is not sent, since it would cost a whole message.
    """

    stage: Stage
    #: The scheme's control, and with SET_UP its set-up.
    inner: Cut = Cut(NO_BITS)
    setup: Cut = Cut(NO_BITS)
    #: The bits of the next letter that are asked for.
    piece: range = range(0)
    #: Of the number of letters that the BS has whole. None where the MS need not know.
    parity: int | None = None

    def pack(self) -> Bits:
        out = BitWriter()
        out.uint(self.parity is not None, 1)
        if self.parity is None:
            out.extend(self.inner.bits)
            return out.bits()
        out.uint(self.parity, 1)
        write_natural(out, len(self.piece), 2)
        write_natural(out, self.piece.start, 2)
        out.uint(self.stage, 2)
        for cut in (self.inner, self.setup)[: self.stage]:
            cut.write(out)
        return out.bits()

    @classmethod
    def unpack(cls, bits: Bits) -> "Control":
        source = BitReader(bits)
        if not source.uint(1, "whether more than the scheme's control follows"):
            return cls(Stage.REPORT, Cut(source.take(source.remaining, "the scheme's control")))
        parity = source.uint(1, "the parity of the letters that have come")
        length = read_natural(source, "the bits of the letter that are asked for", _PLACES, 2)
        start = read_natural(source, "the first of them", _PLACES, 2)
        stage = Stage(source.uint(2, "the stage", high=max(Stage), means=lambda code: Stage(code).name.lower()))
        cuts = [Cut.read(source, name) for name in ("the scheme's control", "the scheme's set-up")[:stage]]
        source.end()
        inner, setup = [*cuts, Cut(NO_BITS), Cut(NO_BITS)][:2]
        return cls(stage, inner, setup, range(start, start + length), parity)
