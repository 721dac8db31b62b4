"""`smart-precoder` at the BS: a Kalman filter on the gains of each layer's paths."""

from collections import deque

import numpy as np

from shared.notices import Code
from shared.schemes.halves import BsContext, BsHalf, Estimate
from shared.schemes.layers import unit
from shared.schemes.precoder.layout import following
from shared.schemes.precoder.messages import Format, Setup
from shared.schemes.precoder.model import Belief
from shared.schemes.settings import report_budget
from shared.statistics.paths import PathStatistics
from shared.tracking.steady import of_modes
from shared.wire.bits import Bits, BitWriter

#: With nothing lost, one report in so many gets a control all the same, for its check bits.
CHECK_EVERY = 64
#: With less of the paths' power than this in its model, the scheme is the wrong one for the channel.
_LEAST_KEPT = 0.5


class SmartPrecoder(BsHalf):
    """Keeps two beliefs: the newest, and the one that a control can tell of, which lags if control is late."""

    pilots_every_slot = True
    revision = 2

    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        assert isinstance(context.statistics, PathStatistics)
        feedback = context.feedback
        self._bits = 0 if context.flexible else report_budget(feedback, context.antennas, context.tones)
        setup = Setup(context.plan, context.statistics, context.delay_slots, context.max_rank, self._bits)
        self._format = Format(setup, context.tones, feedback.period_slots, context.control_delay_slots)
        self._model = self._format.model
        self._steady = of_modes(self._model.as_modes(), context.statistics.noise_var / context.antennas, 0)
        self._restart()

    def _restart(self) -> None:
        self.belief = self._confirmed = self._model.start(self.context.max_rank)
        #: Slots count from 0 at the set-up.
        self._slot = -1
        #: The slots of the reports asked for whose fate no control can know yet, and what those that came left.
        self._on_their_way: deque[int] = deque()
        self._came: dict[int, Belief] = {}
        #: The last slot whose report failed, while the MS may not have been told.
        self._failed: int | None = None
        self._unchecked = 0

    def setup(self, out: BitWriter) -> None:
        self._format.setup.write(out)
        self._restart()

    def advance(self, slot: int, delta: int) -> None:
        self._slot += 1
        delay = self.context.control_delay_slots
        while self._on_their_way and self._on_their_way[0] < self._slot - delay:
            asked = self._on_their_way.popleft()
            belief = self._came.pop(asked, None)
            if belief is None or belief is self._confirmed:
                self._failed = asked
            else:
                self._confirmed = belief
                if self._failed is not None and self._failed < asked - delay:
                    self._failed = None

    def resize(self, bits: int) -> None:
        self._bits = bits

    def steady_error(self, bits: int, every_slots: float) -> float:
        """Of the first layer, as far as the paths hold it."""
        return self._steady(self._format.steps(bits), every_slots)

    def control(self) -> Bits | None:
        self._on_their_way.append(self._slot)
        self._unchecked += 1
        if self._failed is None and self._unchecked < CHECK_EVERY:
            return None
        self._unchecked = 0
        return self._format.control(self._confirmed)

    def report_parts(self) -> tuple[int, ...]:
        return (self._format.size(self._format.steps(self._bits)),)

    def update(self, control: Bits | None, report: Bits) -> None:
        if steps := self._format.steps(self._bits):
            follows, rank, message = self._format.read_report(report, self.belief)
            if follows:
                self.belief = following(self._model, self.belief, self._slot, rank, steps, message)
        self._came[self._slot] = self.belief

    def estimate(self, ahead: int) -> Estimate:
        belief, model = self.belief, self._model
        layers = model.channels(model.moved(belief.mean, self._slot + ahead - belief.slot - self._format.aim))
        layers[belief.rank :] = 0
        first = unit(layers[0])
        if len(layers) == 1:
            return Estimate(first[None], edges=model.edges, direction_only=True)
        second = unit(layers[1] - np.vecdot(first, layers[1])[:, None] * first)
        return Estimate(
            np.array([[first, second]]), edges=model.edges, direction_only=True, rank=np.array([belief.rank])
        )

    def warnings(self) -> list[str]:
        found: list[str] = [
            Code.NO_FIGURE("it reports directions, which have no NMSE: compare SGCS, sum SE and throughput")
        ]
        if self._model.kept < _LEAST_KEPT:
            found.append(
                Code.POOR_SETTING(
                    "its paths' delays lie so far apart that they turn within one subband, and smart-precoder leaves "
                    f"out {100 * (1 - self._model.kept):.0f} % of their power; smart-innovation suits such a channel"
                )
            )
        return found
