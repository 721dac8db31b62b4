"""Algorithm 2 at the BS: `smart` and `smart-innovation`."""

from abc import abstractmethod
from collections import deque
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from bs_server.schemes.tracking import TrackingHalf
from shared.errors import DecodeError
from shared.quantisers.mixed import fitting_size
from shared.quantisers.scalar import FLOAT32, relative_error
from shared.schemes.halves import BsContext, MsContext
from shared.schemes.settings import report_budget
from shared.schemes.smart.coder import Coder
from shared.schemes.smart.control import Control, ControlFormat
from shared.schemes.smart.filters import Filters, FilterSettings, filters_for
from shared.schemes.smart.innovation import Innovation
from shared.schemes.smart.mirror import Belief, Draft, Mirror, check_bit
from shared.schemes.smart.projection import Projection, ProjectionLayout
from shared.schemes.smart.setup import SmartSetup
from shared.statistics.codec import read_difference, takes_differences, write_difference
from shared.statistics.interface import Statistics
from shared.tracking import steady
from shared.tracking.kalman import Tracker
from shared.wire.bits import BitReader, Bits, BitWriter
from shared.wire.signalling import required_control


@dataclass(eq=False)
class _Difference:
    """New statistics on their way to the MS. They ride on a control, and hold once a report has answered it."""

    bits: Bits
    filters: Filters
    #: The last slot whose control carried them, and whether its report came.
    sent_in: int | None = None
    taken: bool = False


class SmartHalf(TrackingHalf):
    """Keeps two beliefs: the newest, and the one that the MS can know of, which lags under late control."""

    pilots_every_slot = True
    least_drift: ClassVar[float]

    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        feedback, self._delay = context.feedback, context.control_delay_slots
        self._told = MsContext(
            context.antennas,
            context.tones,
            context.runs,
            context.plan.values,
            context.first_slot,
            feedback.period_slots,
            self._delay,
            context.flexible,
        )
        self._format = ControlFormat(self._told)
        by_mode = feedback.covariance == "modes" and self.tracks_by_mode
        self._settings = FilterSettings(
            context.tones, context.plan.values, feedback.covariance == "block", by_mode, self.least_drift, self._delay
        )
        self._granted: int | None = None
        self._newest = context.statistics
        self._prepare_setup()
        self._restart()
        if by_mode or self._first.model.combiner is not None or takes_differences(self._newest, self._newest):
            self.revision = 2

    @abstractmethod
    def make_coder(self, modes: int, by_mode: bool) -> Coder:
        """For reports that each describe `modes` modes or more."""

    def _prepare_setup(self) -> None:
        out = BitWriter()
        SmartSetup(self.context.plan, self._newest, self._settings.tap_blocks).write(out)
        as_sent = SmartSetup.read(BitReader(out.bits()), self._told).statistics
        self._first = filters_for(as_sent, self._settings, self.context.antennas)
        self._coder = self.make_coder(max(1, self._first.model.modes // self._format.processes), self._settings.by_mode)
        self._coder.write(out)
        self._setup, self._set_up_with = out.bits(), self._newest

    def _restart(self) -> None:
        self.mirror = Mirror(self._first, self._coder, self.context.runs, at_ms=False)
        self._belief = self._confirmed = self.mirror.start(self._format.processes)
        #: The beliefs that the MS cannot yet know of, and the slots of the reports asked for whose fate it cannot.
        self._unconfirmed: deque[Belief] = deque()
        self._on_their_way: deque[int] = deque()
        self._asked = 0
        self._difference: _Difference | None = None

    def setup(self, out: BitWriter) -> None:
        if self._newest is not self._set_up_with:
            self._prepare_setup()
        out.extend(self._setup)
        self._restart()

    def adopt(self, statistics: Statistics) -> bool:
        if self._belief.slot < 0 or self._difference is not None or not takes_differences(self._newest, statistics):
            return False
        out = BitWriter()
        write_difference(out, self._newest, statistics)
        context = self.context
        as_sent = read_difference(
            BitReader(out.bits()), self.mirror.filters.statistics, context.tones, context.plan.values
        )
        self._difference = _Difference(out.bits(), filters_for(as_sent, self._settings, context.antennas))
        self._newest = statistics
        self.__dict__.pop("_steady", None)
        return True

    @property
    def tracker(self) -> Tracker:
        now = self.mirror.slot
        return (self._belief if self._belief.slot == now else self.mirror.moved(self._belief, now)).tracker

    def advance(self, slot: int, delta: int) -> None:
        self.mirror.advance(delta)
        known = self.mirror.slot - self._delay
        while self._unconfirmed and self._unconfirmed[0].slot < known:
            self._confirmed = self._unconfirmed.popleft()
        while self._on_their_way and self._on_their_way[0] < known:
            self._on_their_way.popleft()
        if (difference := self._difference) and difference.sent_in is not None and difference.sent_in < known:
            difference.sent_in, self._difference = None, None if difference.taken else difference
        self._share = self._format.share(self.mirror.slot, len(self._on_their_way), self._asked)
        self._draft: Draft | None = None
        self._carried = 0

    def resize(self, bits: int) -> None:
        self._granted, self._draft = bits, None

    @property
    def draft(self) -> Draft:
        """Of the report now due."""
        self._draft = self._draft or self.mirror.draft(self._confirmed, self._share, self._granted)
        return self._draft

    def control(self) -> Bits:
        self._sent = self._format.pack(Control(self._confirmed.parities, check_bit(self.draft), self._share))
        self._on_their_way.append(self.mirror.slot)
        self._asked += 1
        if self._difference is not None and self._difference.sent_in is None:
            self._difference.sent_in, self._carried = self.mirror.slot, self._difference.bits.shape[1]
            self._sent = np.hstack([self._sent, self._difference.bits])
        return self._sent

    def setup_within(self) -> tuple[int, int]:
        return 0, self._carried

    def report_parts(self) -> tuple[int, ...]:
        return (self.draft.layout.size,)

    def update(self, control: Bits | None, report: Bits) -> None:
        if control is not self._sent and not np.array_equal(required_control(control), self._sent):
            raise DecodeError("the filter has parted from the one that made these control bits")
        mirror, draft = self.mirror, self.draft
        values = draft.layout.decode(report, draft.prior.tracker.mean)
        self._belief, self._update = mirror.applied(self._belief, draft, values, self._format.process(mirror.slot))
        self._unconfirmed.append(self._belief)
        if self._carried and self._difference is not None:
            self._difference.taken = True
            mirror.offer(self._difference.filters, mirror.slot + self._delay + 1)
            mirror.settle(True, self._confirmed)


class Smart(SmartHalf):
    least_drift = Projection.least_drift

    def make_coder(self, modes: int, by_mode: bool) -> Coder:
        return Projection(self.context.feedback.scalars_per_tap, self.context.feedback.bits)

    def steady_curve(self) -> steady.SteadyError:
        bits = self.context.feedback.bits
        return steady.of_scalars(
            self.mirror.filters.model, 2 * bits, relative_error(bits), True, self.context.delay_slots
        )

    def check(self, report: Bits) -> None:
        if self.context.feedback.bits == FLOAT32:
            self.draft.layout.decode(report, self.draft.prior.tracker.mean)

    def update(self, control: Bits | None, report: Bits) -> None:
        super().update(control, report)
        if self.context.feedback.bits != FLOAT32 and isinstance(layout := self.draft.layout, ProjectionLayout):
            self.note_quantiser(self._update.surprise, float(layout.noise.sum()))


class SmartInnovation(SmartHalf):
    least_drift = Innovation.least_drift
    tracks_by_mode = True

    def make_coder(self, modes: int, by_mode: bool) -> Coder:
        context = self.context
        if context.flexible:
            return Innovation.measured(None, by_mode)
        return Innovation.measured(
            fitting_size(report_budget(context.feedback, context.antennas, context.tones), modes), by_mode
        )

    def steady_curve(self) -> steady.SteadyError:
        filters = self._difference.filters if self._difference else self.mirror.filters
        curve = steady.of_innovations(filters.model, self.context.delay_slots)

        def in_turns(bits: float, every_slots: float) -> float:
            """Under late control each share of the modes is described only once in a round trip."""
            shares = self._delay // every_slots + 1
            return curve(bits * shares, every_slots * shares)

        return in_turns
