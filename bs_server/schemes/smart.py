"""Algorithm 2 at the BS: `smart` and `smart-innovation`.

The control is two bits. The first is the parity of the reports applied since set-up. An MS reports only after
hearing it, so at most one report is ever in doubt, and one bit settles it after a burst of any length.
The second is the mirror's check bit.
"""

from collections.abc import Callable

import numpy as np

from bs_server.schemes.tracking import TrackingHalf
from shared.errors import DecodeError
from shared.quantisers.scalar import FLOAT32
from shared.schemes.halves import BsContext, MsContext
from shared.schemes.settings import report_budget
from shared.schemes.smart.innovation import Innovation
from shared.schemes.smart.mirror import Coder, Mirror, SmartSetup
from shared.schemes.smart.projection import Projection, ProjectionLayout
from shared.statistics.model import Model
from shared.wire.bits import BitReader, Bits, BitWriter
from shared.wire.signalling import required_control


class SmartHalf(TrackingHalf):
    pilots_every_slot = True

    def __init__(self, context: BsContext, make_coder: Callable[[Model], Coder]) -> None:
        super().__init__(context)
        out = BitWriter()
        SmartSetup(context.plan, context.statistics, context.feedback.covariance == "block").write(out)
        self._setup = out.bits()
        told = MsContext(context.antennas, context.tones, context.runs, context.plan.values, context.first_slot)
        as_sent = SmartSetup.read(BitReader(self._setup), told)
        self.mirror = Mirror(as_sent, context.tones, context.runs, at_ms=False)
        self._coder = make_coder(self.mirror.model)
        self.mirror.least_drift = self._coder.least_drift
        self.tracker = self.mirror.bs

    def setup(self, out: BitWriter) -> None:
        out.extend(self._setup)
        self._coder.write(out)
        self.mirror.restart()
        self.tracker = self.mirror.bs

    def advance(self, slot: int, delta: int) -> None:
        self.mirror.advance(delta)

    def control(self) -> Bits:
        self.layout = self._coder.layout(self.mirror)
        self._sent = np.array([[self.mirror.parity, self.mirror.check_bit(self.layout)]], np.uint8)
        return self._sent

    def report_parts(self) -> tuple[int, ...]:
        return (self.layout.size,)

    def update(self, control: Bits | None, report: Bits) -> None:
        if not np.array_equal(required_control(control), self._sent):
            raise DecodeError("the filter has parted from the one that made these control bits")
        self.change = self.mirror.correction(self.layout, report)
        self.mirror.apply(self.layout, self.change)


class Smart(SmartHalf):
    layout: ProjectionLayout

    def __init__(self, context: BsContext) -> None:
        super().__init__(context, lambda _: Projection(context.feedback.scalars_per_tap, context.feedback.bits))

    def check(self, report: Bits) -> None:
        self.layout.decode(report, self.tracker.mean)

    def update(self, control: Bits | None, report: Bits) -> None:
        super().update(control, report)
        if self.context.feedback.bits != FLOAT32:
            self.note_quantiser(self.change, self.layout.noise)


class SmartInnovation(SmartHalf):
    def __init__(self, context: BsContext) -> None:
        size = report_budget(context.feedback, context.antennas, context.tones)
        super().__init__(context, lambda model: Innovation.measured(size, model.modes))
