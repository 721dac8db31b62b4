"""Wraps the BS half of a scheme, which it makes once the MS has reported its statistics."""

from dataclasses import replace
from typing import Any

import numpy as np

from bs_server.schemes.reported.inbox import Inbox
from shared.errors import InputError
from shared.learning.doubts import Doubts
from shared.learning.learner import details
from shared.notices import Code
from shared.pilots import PRB_TONES, FftPilots, Pilots, TrainingPilots
from shared.schemes.halves import BsContext, BsHalf, Estimate
from shared.schemes.reported import NO_BITS, Control, Cut, Stage, Training
from shared.schemes.scheme import Scheme
from shared.schemes.settings import Feedback
from shared.statistics.codec import write_statistics
from shared.wire.bits import Bits, BitWriter


class Reported(BsHalf):
    """The wrapped half's set-up rides on a control, and is sent again if no report answers it.

    `feedback` names the wrapped `scheme`, where the context's names this wrapper.
    """

    pilots_every_slot = True
    revision = 2

    def __init__(self, scheme: Scheme, feedback: Feedback, context: BsContext) -> None:
        super().__init__(context)
        assert isinstance(context.statistics, Training)
        self._scheme, self._training = scheme, context.statistics
        self._inner_context = replace(context, feedback=feedback, common=context.common.setdefault(feedback.scheme, {}))
        self._room: int | None = None
        self._slot = self._set_up_in = -1
        self._starting = self._behind = False
        self._doubts = Doubts(0)
        #: The slots of the latest CSI-RS, which have been counted.
        self._counted = range(0)
        self._inbox = Inbox(context)
        self._renew(None)

    def _renew(self, inner: BsHalf | None) -> None:
        self._inner: BsHalf | None = inner
        #: What the next control holds for it.
        self._stage = Stage.WAIT if inner is None else Stage.SET_UP
        #: The slot of its set-up while a control may not yet know its fate, and whether a report answered it.
        self._offered_in: int | None = None
        self._answered = False

    def setup(self, out: BitWriter) -> None:
        self._training.write(out)
        self._inbox, self._starting = Inbox(self.context), True
        self._renew(None)

    def advance(self, slot: int, delta: int) -> None:
        self._slot, self._delta, self._behind = slot, delta, True
        if self._starting:
            self._set_up_in, self._starting = slot, False
        if self._offered_in is not None and self._offered_in < slot - self.context.control_delay_slots:
            self._stage, self._offered_in = Stage.REPORT if self._answered else Stage.SET_UP, None
        if self._inbox.advance(slot):
            self._take_statistics()
        self._pilots: Pilots = FftPilots(delta)
        if self._set_up_in >= 0 and (count := self._training.handed_over(slot - self._set_up_in)):
            step = self._training.spacing_slots
            slots = range(slot - count * step, slot, step)
            self._pilots = TrainingPilots(self._pilots, count, step, sum(each not in self._counted for each in slots))
            self._counted, self._inbox.wanted = slots, True

    def _take_statistics(self) -> None:
        assert self._inbox.letter is not None
        statistics, _, doubts = self._inbox.letter
        old = self._inner
        self._doubts |= doubts
        self.refreshes += old is not None
        if old is not None and self._stage is Stage.REPORT and old.adopt(statistics):
            return
        self._renew(inner := self._scheme.bs(replace(self._inner_context, statistics=statistics, peers=(statistics,))))
        if inner.report_lengths():
            raise InputError(
                f'cell.statistics is "reported", but scheme {inner.context.feedback.scheme} lets the MS choose the '
                "length of a report; allowed: auto, sounded"
            )
        if old is not None:
            inner.inherit(old)

    def _caught_up(self) -> BsHalf | None:
        """The wrapped half, in this slot. It is moved on late, since a set-up must come first."""
        if self._inner is not None and self._behind:
            self._behind = False
            self._inner.advance(self._slot, self._delta)
        return self._inner

    def resize(self, bits: int) -> None:
        self._room = bits

    def control(self) -> Bits | None:
        inbox, room, stage = self._inbox, self._room, self._stage
        # A letter may take half of a grant, and all of one that the scheme cannot use.
        piece = inbox.ask(self._slot, room if room is None or stage is Stage.WAIT else room // 2)
        self._sent = Control(stage, piece=piece, parity=inbox.parity)
        if stage is not Stage.WAIT:
            assert self._inner is not None and inbox.letter is not None
            if stage is Stage.SET_UP:
                self._inner.setup(setup := BitWriter())
                write_statistics(echo := BitWriter(), inbox.letter.statistics)
                self._sent = replace(self._sent, setup=Cut.of(setup.bits(), echo.bits()))
                self._stage, self._offered_in, self._answered = Stage.WAIT, self._slot, False
            self._caught_up()
            if room is not None:
                self._inner.resize(room - len(piece))
            self._inner_control = self._inner.control()
            cut = Cut.of(NO_BITS if self._inner_control is None else self._inner_control, inbox.letter.code)
            usual = stage is Stage.REPORT and not piece and cut.place is None
            self._sent = replace(self._sent, inner=cut, parity=None if usual else inbox.parity)
        self._packed = self._sent.pack()
        return None if self._training.learner.paths and self._packed.size == 1 else self._packed

    @property
    def _asked(self) -> BsHalf | None:
        """The wrapped half, if it is to get a report in this slot."""
        return None if self._sent.stage is Stage.WAIT else self._inner

    def report_parts(self) -> tuple[int, ...]:
        first, *others = self._asked.report_parts() if self._asked else (0,)
        return len(self._sent.piece) + first, *others

    def setup_within(self) -> tuple[int, int]:
        sent, (up, down) = self._sent, self._asked.setup_within() if self._asked else (0, 0)
        regular = 0 if self._asked is None or self._inner_control is None else self._inner_control.size - down
        return len(sent.piece) + up, self._packed.size - 1 - regular

    def check(self, report: Bits) -> None:
        if piece := self._sent.piece:
            self._inbox.check(piece, report[:, : len(piece)])
        if self._asked:
            self._asked.check(report[:, len(piece) :])

    def update(self, control: Bits | None, report: Bits) -> None:
        piece = self._sent.piece
        self._inbox.take(piece, report[:, : len(piece)])
        if self._asked:
            self._asked.update(self._inner_control, report[:, len(piece) :])
            self._answered = True

    def estimate(self, ahead: int) -> Estimate:
        if (inner := self._caught_up()) is not None:
            return inner.estimate(ahead)
        context = self.context
        if self._training.learner.paths:
            return Estimate(np.zeros((context.runs, 1, context.antennas), complex), (0,), direction_only=True)
        antennas = (context.ms_antennas,) * (context.ms_antennas > 1)
        return Estimate(np.zeros((context.runs, *antennas, 1, context.antennas), complex), (0,), predicted_nmse=1.0)

    def steady_error(self, bits: int, every_slots: float) -> float | None:
        return None if self._inner is None else self._inner.steady_error(bits, every_slots)

    def pilots(self, delta: int) -> Pilots:
        return self._pilots

    def warnings(self) -> list[str]:
        found = (
            self._inner.warnings()
            if self._inner
            else [Code.NO_STATISTICS("the statistics had not reached the BS when the run ended")]
        )
        prbs, longest = self.context.tones // PRB_TONES, self._training.learner.max_delay
        if longest > prbs:
            found.append(
                Code.ALIASED(
                    f"the cell has delays of up to {longest} samples, but CSI-RS on {prbs} PRBs tells only {prbs} "
                    "apart, so the MS takes any later path for an early one"
                )
            )
        return found + self._doubts.warnings(self._training.spacing_slots, "cell.snr_db")

    def details(self) -> dict[str, Any]:
        if self._inner is None or self._inbox.letter is None:
            return {}
        statistics = self._inbox.letter.statistics
        return {"taps": list(statistics.taps), **details(statistics), **self._inner.details()}
