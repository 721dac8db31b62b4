"""The set-up that every smart scheme sends."""

from dataclasses import dataclass

from shared.aligning import DeltaPlan
from shared.schemes.halves import MsContext
from shared.statistics.codec import read_statistics, write_statistics
from shared.statistics.interface import Statistics
from shared.wire.bits import BitReader, BitWriter
from shared.wire.fields import section


@dataclass(frozen=True)
class SmartSetup:
    """Both ends work from these values as they come out of the bits."""

    plan: DeltaPlan
    statistics: Statistics
    tap_blocks: bool

    def write(self, out: BitWriter) -> None:
        self.plan.write(out)
        write_statistics(out, self.statistics)
        out.uint(self.tap_blocks, 1)

    @classmethod
    def read(cls, source: BitReader, context: MsContext) -> "SmartSetup":
        with section("Δ sequence"):
            plan = DeltaPlan.read(source, context.deltas)
        with section("statistics"):
            statistics = read_statistics(source, context.antennas, context.tones, context.deltas)
        with section("filter"):
            tap_blocks = source.uint(1, "the block flag", means=lambda flag: "per-tap blocks" if flag else "no blocks")
        return cls(plan, statistics, bool(tap_blocks))
