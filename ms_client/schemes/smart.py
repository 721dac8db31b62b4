"""The smart MS: Algorithm 1 on its own pilots, and a mirror of the BS's filter to know what to report."""

from abc import abstractmethod

from shared.arrays import Array
from shared.errors import OutOfStep
from shared.pilots import aggregate_channel
from shared.schemes.halves import MsContext, MsHalf
from shared.schemes.smart.innovation import Innovation
from shared.schemes.smart.mirror import Coder, Layout, Mirror, SmartSetup
from shared.schemes.smart.projection import Projection
from shared.tracking.kalman import Correction
from shared.wire.bits import BitReader, Bits, expect_length
from shared.wire.signalling import required_control


class SmartHalf(MsHalf):
    listens = True

    def __init__(self, context: MsContext, setup: BitReader) -> None:
        super().__init__(context, setup)
        told = SmartSetup.read(setup, context)
        self._plan, self._coder = told.plan, self.read_coder(setup)
        self.mirror = Mirror(told, context.tones, context.runs, at_ms=True)
        self.mirror.least_drift = self._coder.least_drift
        # What the last report did to the BS's filter, if it arrived. It waits here for its acknowledgement.
        self._pending: tuple[Layout, Correction] | None = None

    @abstractmethod
    def read_coder(self, setup: BitReader) -> Coder: ...

    def listen(self, slot: int, received: Array) -> None:
        self.mirror.advance(self._plan.at(slot), aggregate_channel(self.expect_pilots(received, self.context.tones)))
        if self._pending is not None:
            self._pending = self._pending[0], self._pending[1].advanced(self.mirror.model)

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        expect_length(required_control(control), 2, "control")
        parity, check = required_control(control)[0]
        if parity != self.mirror.parity:
            if self._pending is None:
                raise OutOfStep("the BS acknowledged a report that this MS did not send")
            self.mirror.apply(*self._pending)
        layout = self._coder.layout(self.mirror)
        if check != self.mirror.check_bit(layout):
            raise OutOfStep("the BS's filter and its mirror have parted")
        report = layout.encode(self.mirror.ms.mean, self.mirror.bs.mean)
        self._pending = layout, self.mirror.correction(layout, report)
        return report


class Smart(SmartHalf):
    def read_coder(self, setup: BitReader) -> Coder:
        return Projection.read(setup)


class SmartInnovation(SmartHalf):
    def read_coder(self, setup: BitReader) -> Coder:
        return Innovation.read(setup)
