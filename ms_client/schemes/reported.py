"""Wraps the MS half of a scheme: learns the statistics from CSI-RS, and reports them to the BS."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError
from shared.learning.csi_rs import downlink_soundings
from shared.learning.doubts import DOUBT_BITS
from shared.learning.learner import Learnt, is_stale, missed_share
from shared.learning.soundings import Soundings
from shared.pilots import PRB_TONES
from shared.schemes.halves import MsContext, MsHalf
from shared.schemes.reported import LENGTH_BITS, NO_BITS, Control, Stage, Training
from shared.statistics.codec import write_difference, write_statistics
from shared.wire.bits import BitReader, Bits, BitWriter
from shared.wire.fields import section
from shared.wire.signalling import required_control


class _Held(NamedTuple):
    statistics: Learnt
    #: The bits of the letter that gave them.
    code: Bits
    #: Their `missed_share` of the window that they were learnt from.
    missed: float


class Reported(MsHalf):
    """`lookup` finds the MS half that a scheme code names."""

    listens = True

    def __init__(
        self, lookup: Callable[[int], Callable[[MsContext, BitReader], MsHalf]], context: MsContext, setup: BitReader
    ) -> None:
        super().__init__(context, setup)
        with section("training"):
            self._training = Training.read(setup, context)
        self._make = lookup(self._training.scheme_code)
        self._inner: MsHalf | None = None
        self._heard: deque[Array] = deque(maxlen=self._training.count)
        self._room: int | None = None
        #: What the BS holds.
        self._held: _Held | None = None
        #: The letter that is being sent, and what the BS holds once it has it.
        self._letter = NO_BITS
        self._then: _Held | None = None
        self._parity = 0

    def listen(self, slot: int, received: Array) -> None:
        context = self.context
        self._pilots, earlier = received[..., : context.tones], received[0, ..., context.tones :]
        shape = self._training.handed_over(slot - context.first_slot), context.tones // PRB_TONES, context.antennas
        # Any other CSI-RS belongs to a new set-up that this MS has missed, and will be sent again with it.
        if 0 < earlier.shape[-1] == np.prod(shape):
            self._heard.extend(earlier.reshape(-1, *shape).swapaxes(0, 1))
        if self._inner is not None:
            self._inner.listen(slot, self._pilots)

    def resize(self, bits: int) -> None:
        self._room = bits

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        usual = control is None and self._training.learner.paths
        told = Control(Stage.REPORT) if usual else Control.unpack(required_control(control))
        if told.parity not in (None, self._parity):
            self._held, self._letter, self._parity = self._then, NO_BITS, self._parity ^ 1
        if told.piece and not self._letter.size:
            self._write_letter()
        if told.piece.stop > self._letter.size:
            raise DecodeError(f"the BS asks for {told.piece.stop} bits of a letter that has {self._letter.size}")
        piece = self._letter[:, told.piece.start : told.piece.stop]
        if told.stage is Stage.WAIT:
            return piece
        if self._held is None or (self._inner is None and told.stage is Stage.REPORT):
            raise DecodeError("the BS asks for a report before it has the statistics and has set the scheme up")
        if told.stage is Stage.SET_UP or self._inner is None:
            write_statistics(echo := BitWriter(), self._held.statistics)
            source = BitReader(told.setup.whole(echo.bits()))
            self._inner = self._make(replace(self.context, first_slot=slot), source)
            source.end()
            self._inner.listen(slot, self._pilots)
        if self._room is not None:
            self._inner.resize(self._room - piece.size)
        own = told.inner.whole(self._held.code)
        report = self._inner.report(slot, delta, own if own.size else None, self._pilots)
        return np.hstack([piece, report]) if piece.size else report

    def _window(self, count: int) -> Soundings:
        """The newest `count` CSI-RS."""
        training, learner = self._training, self._training.learner
        if len(self._heard) < training.count:
            raise DecodeError("the pilots of the set-up's slot came without the CSI-RS that it announced")
        received = np.array(self._heard)[-count:]
        return downlink_soundings(
            received, self.context.tones, learner.noise_var, learner.max_delay, training.spacing_slots, training.ports
        )

    def _write_letter(self) -> None:
        """Empty, if the statistics that the BS holds are not stale."""
        training, held, out = self._training, self._held, BitWriter()
        if held is None or is_stale(missed_share(held.statistics, self._window(training.test_every)), held.missed):
            window, code = self._window(training.count), BitWriter()
            statistics, doubts, _ = training.learner.learn(window, held.statistics if held else None)
            if held is None:
                write_statistics(code, statistics)
            else:
                write_difference(code, held.statistics, statistics)
            self._then = _Held(statistics, code.bits(), missed_share(statistics, window))
            out.uint(DOUBT_BITS + code.bits().size, LENGTH_BITS)
            out.uint(doubts, DOUBT_BITS)
            out.extend(code.bits())
        else:
            out.uint(0, LENGTH_BITS)
        self._letter = out.bits()
