"""The set-up, the control and the head of a report of `smart-precoder`.

Each report builds on all that the MS has sent before, as in go-back-N. While none is lost the BS says nothing. After a
loss it says how many it has applied, in every control until a report shows that the MS has heard, and the MS goes back
to that one. Under late control a report carries its number, so that the BS can drop those that build on a lost one.
"""

from dataclasses import dataclass

from shared.aligning import DeltaPlan
from shared.quantisers.mixed import fitting_size
from shared.schemes.halves import MsContext
from shared.schemes.precoder.model import Belief, LayerModel
from shared.statistics.golomb import read_natural, write_natural
from shared.statistics.paths import PathStatistics
from shared.wire.bits import BitReader, Bits, BitWriter, width_of
from shared.wire.fields import section

#: Of the hash by which the MS finds that its mirror has parted from the BS's filter.
_CHECK_BITS = 8
_NUMBERS = range(1 << 24)
#: The order of the Golomb code of a report's size.
_SIZE = 6


@dataclass(frozen=True)
class Setup:
    """Both ends work from these values as they come out of the bits."""

    plan: DeltaPlan
    statistics: PathStatistics
    #: Slots from a report to the first precoder that uses it.
    delay_slots: int
    max_rank: int
    #: The most bits of a report. 0 where a shared uplink sets them.
    report_bits: int

    def write(self, out: BitWriter) -> None:
        self.plan.write(out)
        self.statistics.write(out)
        write_natural(out, self.delay_slots)
        out.uint(self.max_rank - 1, 1)
        write_natural(out, self.report_bits, _SIZE)

    @classmethod
    def read(cls, source: BitReader, context: MsContext) -> "Setup":
        with section("Δ sequence"):
            plan = DeltaPlan.read(source, context.deltas)
        with section("statistics"):
            statistics = PathStatistics.read(source, context.antennas, context.tones)
        with section("reports"):
            delay = read_natural(source, "the slots until a report is used", _NUMBERS)
            max_rank = source.uint(1, "the highest rank", means=lambda code: code + 1) + 1
            sizes = _NUMBERS[:1] if context.flexible else _NUMBERS[1:]
            return cls(plan, statistics, delay, max_rank, read_natural(source, "the bits of a report", sizes, _SIZE))


class Format:
    """What a set-up and its header fix for both ends."""

    def __init__(self, setup: Setup, tones: int, period_slots: int, control_delay_slots: int) -> None:
        self.setup, self.model = setup, LayerModel(setup.statistics, tones)
        #: A report describes the middle of the slots that will use it, which lies this many slots ahead.
        self.aim = setup.delay_slots + (period_slots - 1) / 2
        on_their_way = control_delay_slots // (period_slots if setup.report_bits else 1)
        self._number_bits, self._count_bits = width_of(on_their_way + 1), width_of(on_their_way + 2)
        self._head_bits = self._number_bits + width_of(setup.max_rank)

    def steps(self, bits: int) -> int:
        """How many of a report's `bits` describe each polarisation. With 0, the report is empty."""
        return fitting_size(max(bits - self._head_bits, 0) // self.model.polarisations, self.model.paths)

    def size(self, steps: int) -> int:
        return steps and self._head_bits + steps * self.model.polarisations

    def head(self, after: Belief, rank: int) -> Bits:
        """Of the report that builds on the belief `after`."""
        out = BitWriter()
        out.uint(after.count % (1 << self._number_bits), self._number_bits)
        out.uint(rank - 1, width_of(self.setup.max_rank))
        return out.bits()

    def read_report(self, report: Bits, belief: Belief) -> tuple[bool, int, Bits]:
        """Whether it builds on `belief`, its rank, and its message."""
        source = BitReader(report)
        number = source.uint(self._number_bits, "the report's number")
        rank = source.uint(width_of(self.setup.max_rank), "the rank", means=lambda code: code + 1) + 1
        return number == belief.count % (1 << self._number_bits), rank, report[:, self._head_bits :]

    def _named(self, belief: Belief) -> tuple[int, int]:
        return belief.count % (1 << self._count_bits), belief.history % (1 << _CHECK_BITS)

    def control(self, belief: Belief) -> Bits:
        """Names the newest belief that the BS can tell the MS of."""
        out, (count, check) = BitWriter(), self._named(belief)
        out.uint(count, self._count_bits)
        out.uint(check, _CHECK_BITS)
        return out.bits()

    def read_control(self, control: Bits, beliefs: list[Belief]) -> Belief | None:
        """The one of `beliefs` that it names, if any."""
        source = BitReader(control)
        named = source.uint(self._count_bits, "the reports applied"), source.uint(_CHECK_BITS, "the check bits")
        source.end()
        return next((belief for belief in beliefs if self._named(belief) == named), None)
