"""The report of `smart-innovation`: the MS's estimate minus the BS's prediction, trellis-quantised."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from shared.arrays import Array
from shared.canonical import tie_breakers
from shared.quantisers import trellis
from shared.quantisers.mixed import MixedTrellis, allocate, fitting_size
from shared.schemes.settings import MAX_REPORT_BITS
from shared.schemes.smart.coder import Occasion
from shared.wire.bits import BitReader, Bits, BitWriter, expect_length

_SCALE = 1 << 12
#: Where a report may have any size, the quantiser is measured at one size in each range: (least, measured).
_RANGES = ((1, 12), (16, 18), (20, 22), (24, 26), (28, 30), (32, 40), (56, 96))

#: (gain, distortion) of the quantiser at 1, 2, ... bits a value, in units of 1 / _SCALE.
Performance = tuple[tuple[int, int], ...]


def _measured_sizes(report_bits: int | None) -> list[int]:
    return [size for _, size in _RANGES] if report_bits is None else [report_bits]


@dataclass(frozen=True)
class Innovation:
    #: None where grants set it.
    report_bits: int | None
    #: For that size, or for each range of sizes.
    performances: tuple[Performance, ...]
    by_mode: bool = False
    #: On a channel that stands still, the quantiser's scale would shrink past an unlucky error and never undo it.
    least_drift: ClassVar[float] = 1e-7

    @classmethod
    def measured(cls, report_bits: int | None, by_mode: bool) -> "Innovation":
        """With the quantiser's performance on seeded Gaussian values."""
        performances = []
        for size in _measured_sizes(report_bits):
            figures = [trellis.performance(size, rate) for rate in range(1, trellis.top_rate(size) + 1)]
            performances.append(tuple((round(_SCALE * gain), round(_SCALE * error)) for gain, error in figures))
        return cls(report_bits, tuple(performances), by_mode)

    def write(self, out: BitWriter) -> None:
        out.uint(self.by_mode, 1)
        out.uint(self.report_bits or 0, 15)
        for gain, distortion in sum(self.performances, ()):
            out.uint(gain, 13)
            out.uint(distortion, 12)

    @classmethod
    def read(cls, source: BitReader, granted: bool) -> "Innovation":
        def figure(width: int, name: str) -> int:
            return source.uint(width, name, low=1, means=lambda value: value / _SCALE)

        by_mode = source.uint(
            1, "the modes flag", means=lambda flag: "each mode alone" if flag else "all modes together"
        )
        report_bits = source.uint(15, "the bits of a report", *((0, 0) if granted else (1, MAX_REPORT_BITS))) or None
        performances = (
            tuple((figure(13, "a gain"), figure(12, "a distortion")) for _ in range(trellis.top_rate(size)))
            for size in _measured_sizes(report_bits)
        )
        return cls(report_bits, tuple(performances), bool(by_mode))

    @cached_property
    def _tables(self) -> list[Array]:
        return [np.array(each).T / _SCALE for each in self.performances]

    def table(self, size: int) -> Array:
        """The gains and the distortions, (2, rates), in a report of `size` bits."""
        number = 0 if self.report_bits else bisect_right(_RANGES, size, key=lambda each: each[0]) - 1
        return self._tables[number][:, : trellis.top_rate(size)]

    def layout(self, occasion: Occasion) -> "InnovationLayout":
        return InnovationLayout(self, occasion)


class InnovationLayout:
    """Which modes are sent, and with how many bits each, by the diagonal of Ṁ[n|n-1]."""

    per_tap = False

    def __init__(self, coder: Innovation, occasion: Occasion) -> None:
        model = occasion.model
        gap = occasion.at_bs.per_mode[0, 0].real - occasion.at_ms.per_mode[0, 0].real
        variances, weights = (
            np.maximum(gap, 1e-11 * model.powers.max()),
            1.0 if model.weights is None else model.weights,
        )
        modes = np.arange(model.modes)
        if occasion.share.count > 1:
            strengths = model.powers * weights * (1 + 1e-6 * tie_breakers(model.modes))
            modes = occasion.share.of(np.argsort(-strengths))
        self.size = fitting_size(coder.report_bits or occasion.granted or 1, len(modes))
        table = coder.table(self.size)
        rates = np.zeros(model.modes, int)
        rates[modes] = allocate((variances * weights)[modes], table[1], self.size)
        chosen = rates.nonzero()[0]
        self.fingerprint = np.concatenate([rates, np.rint(8 * np.log2(variances[chosen]))]).astype("<i2")

        self._code = MixedTrellis(variances, rates, table)
        self.reading = occasion.at_bs.partition.of_modes(self._code.chosen, self._code.noise)

    def encode(self, estimate: Array, prediction: Array) -> Bits:
        return self._code.encode((estimate - prediction)[:, self._code.chosen])

    def decode(self, report: Bits, prediction: Array) -> Array:
        expect_length(report, self.size, "report")
        return prediction[:, self._code.chosen] + self._code.decode(report)
