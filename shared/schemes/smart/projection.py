"""The report of `smart`: Z^H f̂ for each tap, with Z from Proposition 3."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from shared.arrays import Array
from shared.canonical import leading_directions, on_grid
from shared.quantisers.scalar import dequantise, error_model, quantise, unit_step
from shared.schemes.dumb.codebooks import read_bit_width
from shared.schemes.smart.mirror import Mirror
from shared.tracking.kalman import Measurement
from shared.wire.bits import BitReader, Bits, BitWriter


@dataclass(frozen=True)
class Projection:
    scalars_per_tap: int
    bits: int
    least_drift: ClassVar[float] = 0.0

    def write(self, out: BitWriter) -> None:
        out.uint(self.scalars_per_tap, 12)
        out.uint(self.bits, 8)

    @classmethod
    def read(cls, source: BitReader) -> "Projection":
        return cls(source.uint(12, "the scalars of a tap", low=1), read_bit_width(source))

    def layout(self, mirror: Mirror) -> "ProjectionLayout":
        return ProjectionLayout(self, mirror)


class ProjectionLayout:
    per_tap = True

    def __init__(self, coder: Projection, mirror: Mirror) -> None:
        model, gap = mirror.model, mirror.gap()
        blocks = []
        for span in model.spans:
            count = min(coder.scalars_per_tap, span.stop - span.start)
            blocks.append(np.zeros((count, model.modes), complex))
            blocks[-1][:, span] = leading_directions(gap[span, span], count).conj().T
        # Z feeds back into Ṁ, which would let round-off between hosts grow. On a grid both get the same Z.
        self.fingerprint = on_grid(np.vstack(blocks), 512)
        self.rows = self.fingerprint.astype(float).view(complex) / 512
        self.size = 2 * coder.bits * len(self.rows)

        unknown = np.vecdot(self.rows, self.rows @ mirror.ms.covariance[: model.modes, : model.modes]).real
        prior = np.abs(self.rows) ** 2 @ model.powers
        variance = np.maximum(prior - unknown, 1e-9 * prior)
        self._bits, self._step = coder.bits, unit_step(coder.bits) * np.sqrt(variance)
        self._gain, noise = error_model(variance, coder.bits, self._step)
        # The paper's σ_o², scaled to the channel, covers the round-off in Ṁ.
        self.noise = noise + 1e-11 * model.powers.max()

    def encode(self, estimate: Array, prediction: Array) -> Bits:
        return quantise(estimate[:, : self.rows.shape[1]] @ self.rows.T, self._bits, self._step)

    def decode(self, report: Bits, prediction: Array) -> Measurement:
        values = dequantise(report, len(self.rows), self._bits, self._step) / self._gain
        return Measurement(self.rows, np.diag(self.noise), values)
