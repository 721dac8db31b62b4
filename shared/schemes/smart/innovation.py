"""The report of `smart-innovation`: the MS's estimate minus the BS's prediction, trellis-quantised."""

from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import accumulate, pairwise
from typing import ClassVar

import numpy as np

from shared.arrays import Array
from shared.canonical import tie_breakers
from shared.quantisers import trellis
from shared.schemes.settings import MAX_REPORT_BITS
from shared.schemes.smart.coder import Occasion
from shared.wire.bits import BitReader, Bits, BitWriter, expect_length
from shared.wire.fields import note

_SCALE = 1 << 12
#: Up to this length a DFT is quicker as a product with its matrix.
_MATRIX_DFT = 64
#: Where a report may have any size, the quantiser is measured at one size in each range: (least, measured).
_RANGES = ((1, 12), (16, 18), (20, 22), (24, 26), (28, 30), (32, 40), (56, 96))

#: (gain, distortion) of the quantiser at 1, 2, ... bits a value, in units of 1 / _SCALE.
Performance = tuple[tuple[int, int], ...]


@lru_cache(maxsize=2 * _MATRIX_DFT)
def _dft(size: int, inverse: bool) -> Array:
    return (np.fft.ifft if inverse else np.fft.fft)(np.eye(size), norm="ortho")


@lru_cache(maxsize=1024)
def fitting_size(budget: int, modes: int) -> int:
    """A few modes cannot use a large budget. Their reports are shorter, and cost less."""
    return next(
        size for size in range(min(budget, modes * trellis.MAX_RATE), 0, -1) if size <= modes * trellis.top_rate(size)
    )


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


def allocate(variances: Array, distortions: Array, budget: int) -> Array:
    """Bits for each value, given out one at a time where each lowers the error most.

    `distortions` are the shares of its variance that a value keeps at 1, 2, ... bits.
    """
    steps = list(accumulate((a - b for a, b in pairwise([1.0, *distortions.tolist()])), min))
    # Taps at one angle have equal variances. The tilt settles those ties alike at both ends.
    worth = (variances * (1 + 1e-6 * tie_breakers(len(variances))))[:, None] * steps
    chosen = worth.argpartition(worth.size - budget, axis=None)[worth.size - budget :]
    return np.bincount(chosen // len(steps), minlength=len(variances))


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
        gains, distortions = coder.table(self.size)
        rates = np.zeros(model.modes, int)
        rates[modes] = allocate((variances * weights)[modes], distortions, self.size)
        chosen = rates.nonzero()[0]
        self.fingerprint = np.concatenate([rates, np.rint(8 * np.log2(variances[chosen]))]).astype("<i2")

        self._chosen = chosen[np.argsort(-rates[chosen], kind="stable")]
        self._rates, variances = rates[self._chosen], variances[self._chosen]
        self._edges = [0, *((self._rates[1:] != self._rates[:-1]).nonzero()[0] + 1).tolist(), len(chosen)]
        self._scales, self._gains, distortions = (
            np.sqrt(variances),
            gains[self._rates - 1],
            distortions[self._rates - 1],
        )
        self.reading = occasion.at_bs.partition.of_modes(self._chosen, variances * distortions / (1 - distortions))

    def encode(self, estimate: Array, prediction: Array) -> Bits:
        innovation = (estimate - prediction)[:, self._chosen] / self._scales
        return trellis.encode(self._mixed(innovation, inverse=False), self._rates)

    def _mixed(self, values: Array, inverse: bool) -> Array:
        """A unitary mix of the values of each rate. It spreads one that is far larger than expected over all.

        Alone, such a value would overload the quantiser, whose scale would then shrink away from it.
        """
        out = np.empty_like(values)
        for start, stop in pairwise(self._edges):
            part = values[:, start:stop]
            if stop - start <= _MATRIX_DFT:
                out[:, start:stop] = part.dot(_dft(stop - start, inverse))
            else:
                out[:, start:stop] = (np.fft.ifft if inverse else np.fft.fft)(part, norm="ortho")
        return out

    def decode(self, report: Bits, prediction: Array) -> Array:
        expect_length(report, self.size, "report")
        note(report, "trellis step", self._rates, lambda _: self._meanings(report))
        innovation = self._mixed(trellis.decode(report, self._rates), inverse=True) * self._scales / self._gains
        return prediction[:, self._chosen] + innovation

    def _meanings(self, report: Bits) -> list[str]:
        points = trellis.decode(report[:1], self._rates)[0]
        return [
            f"{point:.2f} in the mix of the {rate}-bit modes" for point, rate in zip(points, self._rates, strict=True)
        ]
