"""What the BS keeps for one MS: its half of the scheme, and whether the MS is set up."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bs_server.core.sources import StatisticsSource
from shared.errors import DecodeError
from shared.schemes.halves import BsContext, Estimate, scheme_code
from shared.schemes.scheme import Scheme
from shared.schemes.settings import Feedback
from shared.statistics.interface import Statistics
from shared.wire.bits import Bits, BitWriter, expect_length
from shared.wire.signalling import SETUP_REQUEST, Header, Uplink


@dataclass(frozen=True)
class MsConfig:
    feedback: Feedback
    scheme: Scheme
    source: StatisticsSource
    #: The slots in which the MS is in the cell.
    slots: range


class ServedMs:
    """A set-up is sent again with every report that is due, until a report answers it in the same slot.

    An MS reports only in a slot whose DL message it heard, and starts afresh on every set-up. So a report is
    always read against the set-up and the control that it was made from, whatever was lost before.
    """

    def __init__(self, config: MsConfig, context: Callable[[Statistics], BsContext], delay_slots: int) -> None:
        self.config, self._context, self._delay = config, context, delay_slots
        self.half = config.scheme.bs(context(config.source.statistics))
        self.needs_setup = True
        self.refreshes = 0
        self.setup: Bits | None = None
        self.control: Bits | None = None
        self.report_parts: tuple[int, ...] = ()
        self._queue: deque[Estimate] = deque()

    def open(self, slot: int, delta: int) -> None:
        config = self.config
        self.ul_pilots = config.source.observe(slot)
        due = (slot - config.slots.start) % config.feedback.period_slots == 0
        if due and config.source.refresh():
            old, self.half = self.half, config.scheme.bs(self._context(config.source.statistics))
            self.half.inherit(old)
            self.needs_setup = True
            self.refreshes += 1
        self.setup = self._setup_message() if due and self.needs_setup else None
        self.half.advance(slot, delta)
        if slot == config.slots.start:
            self._queue.extend(self.half.estimate(ahead) for ahead in range(self._delay))
        self.control = self.half.control() if due else None
        self.report_parts = self.half.report_parts() if due else ()

    def _setup_message(self) -> Bits:
        context, out = self.half.context, BitWriter()
        code, period = scheme_code(context.feedback.scheme), context.feedback.period_slots
        Header(code, context.antennas, context.tones, period, context.plan.values).write(out)
        self.half.setup(out)
        return out.bits()

    def check(self, uplink: Uplink) -> None:
        """Raise DecodeError unless `uplink` fits this slot. Nothing changes."""
        if uplink.request is not None:
            if uplink.report is not None:
                raise DecodeError("a slot takes a report or a set-up request, not both")
            if not np.array_equal(uplink.request, SETUP_REQUEST):
                raise DecodeError("a set-up request is the single bit 1")
        if uplink.report is not None:
            if not self.report_parts:
                raise DecodeError("no report is due in this slot")
            expect_length(uplink.report, sum(self.report_parts), "report")
            self.half.check(uplink.report)

    def close(self, uplink: Uplink) -> Estimate:
        """Take what arrived, and give the estimate that this slot's precoder uses."""
        if uplink.report is not None:
            self.half.update(self.control, uplink.report)
            self.needs_setup = False
        elif uplink.request is not None:
            self.needs_setup = True
        self._queue.append(self.half.estimate(self._delay))
        return self._queue.popleft()
