"""Collects the letters of an MS piece by piece, over a link that loses pieces and acknowledges them late."""

from collections import deque
from typing import NamedTuple

import numpy as np

from shared.errors import DecodeError
from shared.learning.doubts import DOUBT_BITS, Doubts
from shared.schemes.halves import BsContext
from shared.schemes.reported import LENGTH_BITS, NO_BITS, Training
from shared.statistics.codec import read_difference, read_statistics
from shared.statistics.compact import CompactStatistics
from shared.statistics.paths import PathStatistics
from shared.wire.bits import BitReader, Bits
from shared.wire.fields import note, section


class Letter(NamedTuple):
    statistics: CompactStatistics | PathStatistics
    #: The bits that gave them.
    code: Bits
    doubts: Doubts


class Inbox:
    """Pieces are asked for in order without waiting. After a loss, it goes back to the first bit that it lacks."""

    def __init__(self, context: BsContext) -> None:
        self._context = context
        self._of_paths = isinstance(context.statistics, Training) and context.statistics.learner.paths > 0
        #: The latest letter that was not empty, and the parity of the number of all that are whole.
        self.letter: Letter | None = None
        self.parity = 0
        #: Whether a letter is to be asked for.
        self.wanted = True
        self._begin()

    def _begin(self) -> None:
        self._bits = NO_BITS
        #: The pieces that a control may not yet know the fate of, by slot, and how many bits it does know of.
        self._asked: deque[tuple[int, range]] = deque()
        self._known = self._next = 0

    def advance(self, slot: int) -> bool:
        """Enter a slot, and say whether new statistics are now known to have come."""
        while self._asked and self._asked[0][0] < slot - self._context.control_delay_slots:
            if (stop := self._asked.popleft()[1].stop) <= self._bits.size:
                self._known = stop
            else:
                self._asked.clear()
                self._next = self._known
        if self._known < _end(self._bits[:, : self._known]):
            return False
        letter = self._read(self._bits[:, LENGTH_BITS:])
        self.letter, self.parity, self.wanted = letter or self.letter, self.parity ^ 1, False
        self._begin()
        return letter is not None

    def ask(self, slot: int, room: int | None) -> range:
        """The next piece, of at most `room` bits. It is empty while none is wanted, or all are on their way."""
        piece = range(self._next, _end(self._bits[:, : self._known]))[:room]
        if not (self.wanted and piece):
            return range(0)
        self._asked.append((slot, piece))
        self._next = piece.stop
        return piece

    def check(self, piece: range, bits: Bits) -> None:
        """Raise DecodeError if these bits end a letter that cannot be read."""
        with section("statistics"):
            note(bits, "the length of the letter" if piece.start < LENGTH_BITS else "a piece of the letter")
        if piece.start == self._bits.size >= LENGTH_BITS and piece.stop == _end(self._bits):
            self._read(bits if piece.start == LENGTH_BITS else np.hstack([self._bits[:, LENGTH_BITS:], bits]))

    def take(self, piece: range, bits: Bits) -> None:
        if piece.start == self._bits.size:
            self._bits = np.hstack([self._bits, bits])

    def _read(self, body: Bits) -> Letter | None:
        if self.letter is not None and not body.size:
            return None
        context, source = self._context, BitReader(body)
        with section("statistics"):
            doubts = source.uint(DOUBT_BITS, "the doubts: 1 for aliased Doppler, 2 for noise alone")
        if self.letter is None:
            statistics = read_statistics(source, context.antennas, context.tones, context.plan.values)
        else:
            statistics = read_difference(source, self.letter.statistics, context.tones, context.plan.values)
        source.end()
        if self._of_paths and isinstance(statistics, PathStatistics):
            return Letter(statistics, body[:, DOUBT_BITS:], Doubts(doubts))
        if self._of_paths or not isinstance(statistics, CompactStatistics):
            form = "a list of paths" if self._of_paths else "in the compact code"
            raise DecodeError(f"reported statistics must be {form}")
        combiner = statistics.branches.combiner
        if (antennas := 1 if combiner is None else combiner.codes.shape[1]) != context.ms_antennas:
            raise DecodeError(f"the statistics are for an MS with antennas = {antennas}, not {context.ms_antennas}")
        return Letter(statistics, body[:, DOUBT_BITS:], Doubts(doubts))


def _end(bits: Bits) -> int:
    """Where the letter ends that starts with `bits`, as far as they tell."""
    return LENGTH_BITS + (BitReader(bits).peek(LENGTH_BITS) if bits.size >= LENGTH_BITS else 0)
