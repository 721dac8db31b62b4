"""The report of `smart-innovation`: the MS's estimate minus the BS's prediction, trellis-quantised."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shared.arrays import Array
from shared.canonical import tie_breakers
from shared.errors import DecodeError
from shared.quantisers import trellis
from shared.schemes.settings import MAX_REPORT_BITS
from shared.schemes.smart.mirror import Mirror
from shared.tracking.kalman import Measurement
from shared.wire.bits import BitReader, Bits, BitWriter, expect_length

_SCALE = 1 << 12


@dataclass(frozen=True)
class Innovation:
    report_bits: int
    #: (gain, distortion) of the quantiser at 1, 2, ... bits a value, in units of 1 / _SCALE.
    performance: tuple[tuple[int, int], ...]
    #: On a channel that stands still, the quantiser's scale would shrink past an unlucky error and never undo it.
    least_drift: ClassVar[float] = 1e-7

    @classmethod
    def measured(cls, budget: int, modes: int) -> "Innovation":
        """A model with few modes cannot use a large budget. Its reports are shorter, and cost less."""
        report_bits = next(size for size in range(budget, 0, -1) if size <= modes * trellis.top_rate(size))
        rates = range(1, trellis.top_rate(report_bits) + 1)
        figures = np.rint(_SCALE * np.array([trellis.performance(report_bits, rate) for rate in rates]))
        return cls(report_bits, tuple((int(gain), int(distortion)) for gain, distortion in figures))

    def write(self, out: BitWriter) -> None:
        out.uint(self.report_bits, 16)
        for gain, distortion in self.performance:
            out.uint(gain, 13)
            out.uint(distortion, 12)

    @classmethod
    def read(cls, source: BitReader) -> "Innovation":
        size = source.uint(16, "the bits of a report", 1, MAX_REPORT_BITS)
        figures = [
            (source.uint(13, "a gain", low=1), source.uint(12, "a distortion", low=1))
            for _ in range(trellis.top_rate(size))
        ]
        return cls(size, tuple(figures))

    def layout(self, mirror: Mirror) -> "InnovationLayout":
        return InnovationLayout(self, mirror)


def allocate(variances: Array, distortions: Array, budget: int) -> Array:
    """Bits for each value, given out one at a time where each lowers the error most."""
    steps = np.minimum.accumulate(-np.diff(distortions, prepend=1.0))
    # Taps at one angle have equal variances. The tilt settles those ties alike at both ends.
    worth = np.outer(variances * (1 + 1e-6 * tie_breakers(len(variances))), steps)
    chosen = np.argsort(-worth, axis=None, kind="stable")[:budget]
    return np.bincount(chosen // len(steps), minlength=len(variances))


class InnovationLayout:
    per_tap = False

    def __init__(self, coder: Innovation, mirror: Mirror) -> None:
        model = mirror.model
        gains, distortions = np.array(coder.performance).T / _SCALE
        gap = (mirror.bs.covariance.diagonal() - mirror.ms.covariance.diagonal()).real[: model.modes]
        variances = np.maximum(gap, 1e-11 * model.powers.max())
        self.size = coder.report_bits
        if self.size > model.modes * len(gains):
            raise DecodeError(f"a report of {self.size} bits is more than {model.modes} modes can take")
        rates = allocate(variances, distortions, self.size)
        self.fingerprint = np.concatenate([rates, np.rint(8 * np.log2(variances[rates > 0]))]).astype("<i2")

        chosen = np.flatnonzero(rates)
        self._chosen = chosen[np.argsort(-rates[chosen], kind="stable")]
        self._rates, self._variances = rates[self._chosen], variances[self._chosen]
        self._modes = model.modes
        self._gains, self._distortions = gains[self._rates - 1], distortions[self._rates - 1]

    def encode(self, estimate: Array, prediction: Array) -> Bits:
        innovation = (estimate - prediction)[:, self._chosen] / np.sqrt(self._variances)
        return trellis.encode(self._mixed(innovation, np.fft.fft), self._rates)

    def _mixed(self, values: Array, transform: Callable[..., Array]) -> Array:
        """A unitary mix of the values of each rate. It spreads one that is far larger than expected over all.

        Alone, such a value would overload the quantiser, whose scale would then shrink away from it.
        """
        parts = np.split(values, np.flatnonzero(np.diff(self._rates)) + 1, axis=1)
        return np.hstack([transform(part, norm="ortho") for part in parts])

    def decode(self, report: Bits, prediction: Array) -> Measurement:
        expect_length(report, self.size, "report")
        innovation = (
            self._mixed(trellis.decode(report, self._rates), np.fft.ifft) * np.sqrt(self._variances) / self._gains
        )
        rows = np.zeros((len(self._chosen), self._modes), complex)
        rows[np.arange(len(rows)), self._chosen] = 1
        noise = self._variances * self._distortions / (1 - self._distortions)
        return Measurement(rows, np.diag(noise), prediction[:, self._chosen] + innovation)
