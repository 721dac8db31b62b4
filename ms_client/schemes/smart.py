"""The smart MS: Algorithm 1 on its own pilots, and a mirror of the BS's filter to know what to report."""

from abc import abstractmethod
from collections import deque
from functools import partial
from typing import NamedTuple

from ms_client.schemes.rank import RankIndicator
from shared.arrays import Array
from shared.errors import OutOfStep
from shared.kernels import preload_for_ms
from shared.schemes.halves import MsContext, MsHalf
from shared.schemes.smart.coder import Coder
from shared.schemes.smart.control import Control, ControlFormat
from shared.schemes.smart.filters import FilterSettings, filters_for
from shared.schemes.smart.innovation import Innovation
from shared.schemes.smart.mirror import Draft, Mirror, check_bit
from shared.schemes.smart.projection import Projection
from shared.schemes.smart.setup import SmartSetup
from shared.schemes.tac import combined_tac
from shared.statistics.codec import read_difference
from shared.wire.bits import BitReader, Bits
from shared.wire.fields import section
from shared.wire.signalling import required_control

# The parent of the MSs' processes imports this module, so they share one copy.
preload_for_ms()


class _Sent(NamedTuple):
    """A report that waits for its acknowledgement."""

    draft: Draft
    #: As the BS decodes them.
    values: Array
    #: Whether it answered a control that carried new statistics.
    answers_difference: bool


class SmartHalf(MsHalf):
    listens = True

    def __init__(self, context: MsContext, setup: BitReader) -> None:
        super().__init__(context, setup)
        told = SmartSetup.read(setup, context)
        with section("quantiser"):
            coder = self.read_coder(setup)
        self._rank = RankIndicator(context, setup)
        self._plan, self._format = told.plan, ControlFormat(context)
        self._settings = FilterSettings(
            context.tones,
            context.deltas,
            told.tap_blocks,
            coder.by_mode,
            coder.least_drift,
            context.control_delay_slots,
        )
        self.mirror = Mirror(
            filters_for(told.statistics, self._settings, context.antennas), coder, context.runs, at_ms=True
        )
        #: What the BS believes, as far as the acknowledgements have told.
        self.confirmed = self.mirror.start(self._format.processes)
        self._in_doubt: deque[_Sent] = deque()
        self._granted: int | None = None

    @abstractmethod
    def read_coder(self, setup: BitReader) -> Coder: ...

    def listen(self, slot: int, received: Array) -> None:
        self.mirror.advance(self._plan.at(slot), partial(combined_tac, self, received))

    def resize(self, bits: int) -> None:
        self._granted = bits - self._rank.bits

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        mirror, context, source = self.mirror, self.context, BitReader(required_control(control))
        told = self._format.read(source, mirror.slot)
        self._acknowledge(told)
        self.draft = draft = mirror.draft(self.confirmed, told.share, self._granted)
        if told.check != check_bit(draft):
            raise OutOfStep("the BS's filter and its mirror have parted")
        if has_difference := source.remaining > 0:
            with section("statistics"):
                statistics = read_difference(source, mirror.filters.statistics, context.tones, context.deltas)
            source.end()
            filters = filters_for(statistics, self._settings, context.antennas)
            mirror.offer(filters, mirror.slot + context.control_delay_slots + 1)
        prediction = draft.prior.tracker.mean
        report = draft.layout.encode(mirror.ms.mean, prediction)
        self._in_doubt.append(_Sent(draft, draft.layout.decode(report, prediction), has_difference))
        return self._rank.after(report, received)

    def _acknowledge(self, told: Control) -> None:
        """Apply, in order, the reports that this control shows to have arrived."""
        known = self.mirror.slot - self.context.control_delay_slots
        while self._in_doubt and self._in_doubt[0].draft.prior.slot < known:
            draft, values, answers_difference = self._in_doubt.popleft()
            process = self._format.process(draft.prior.slot)
            arrived = told.parities[process] != self.confirmed.parities[process]
            if arrived:
                self.confirmed = self.mirror.applied(self.confirmed, draft, values, process)[0]
            if answers_difference:
                self.mirror.settle(arrived, self.confirmed)
        if told.parities != self.confirmed.parities:
            raise OutOfStep("the BS acknowledged a report that this MS did not send")


class Smart(SmartHalf):
    def read_coder(self, setup: BitReader) -> Coder:
        return Projection.read(setup)


class SmartInnovation(SmartHalf):
    def read_coder(self, setup: BitReader) -> Coder:
        return Innovation.read(setup, granted=self.context.flexible)
