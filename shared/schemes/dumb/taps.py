"""The taps that a dumb MS is told to sample."""

from dataclasses import dataclass

import numpy as np

from shared.aligning import Alignment, read_taps, write_taps
from shared.errors import DecodeError
from shared.schemes.halves import MsContext
from shared.statistics.combiner import Combiner
from shared.statistics.model import Model
from shared.wire.bits import BitReader, BitWriter
from shared.wire.fields import section


@dataclass(frozen=True, eq=False)
class TapSet:
    """Delays in samples. For an MS with several antennas, each belongs to one of its receive directions."""

    delays: tuple[int, ...]
    combiner: Combiner | None = None
    directions: tuple[int, ...] = ()

    @classmethod
    def of(cls, model: Model) -> "TapSet":
        return cls(model.taps, model.combiner, model.directions)

    def __len__(self) -> int:
        return len(self.delays)

    def alignment(self, antennas: int, tones: int, delta: int) -> Alignment:
        return Alignment(antennas, tones, self.delays, delta, self.directions)

    def write(self, out: BitWriter) -> None:
        """With receive directions, a count of 0 comes first, then the combiner and each direction's taps."""
        if self.combiner is None:
            write_taps(out, self.delays)
            return
        write_taps(out, ())
        self.combiner.write(out)
        for direction in range(len(self.combiner.rows)):
            write_taps(out, tuple(np.compress(np.equal(self.directions, direction), self.delays).tolist()))

    @classmethod
    @section("taps")
    def read(cls, source: BitReader, context: MsContext) -> "TapSet":
        def taps() -> tuple[int, ...]:
            return read_taps(source, context.antennas, context.tones, context.deltas, fewest=0)

        if delays := taps():
            return cls(delays)
        combiner = Combiner.read(source)
        lists = [taps() for _ in combiner.rows]
        if not any(lists):
            raise DecodeError("no receive direction has a tap")
        return cls(sum(lists, ()), combiner, tuple(d for d, each in enumerate(lists) for _ in each))
