"""The report of `smart`: Z^H f̂ for each tap, with Z from Proposition 3."""

from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from shared.arrays import Array
from shared.canonical import leading_directions, on_grid
from shared.quantisers.scalar import dequantise, error_model, quantise, read_bit_width, unit_step
from shared.schemes.smart.coder import Occasion
from shared.wire.bits import BitReader, Bits, BitWriter


@dataclass(frozen=True)
class Projection:
    """So many scalars for each tap, each real part in `bits` bits."""

    scalars_per_tap: int
    bits: int
    least_drift: ClassVar[float] = 0.0
    by_mode: ClassVar[bool] = False

    def write(self, out: BitWriter) -> None:
        out.uint(self.scalars_per_tap, 12)
        out.uint(self.bits, 8)

    @classmethod
    def read(cls, source: BitReader) -> "Projection":
        return cls(source.uint(12, "the scalars of a tap", low=1), read_bit_width(source))

    def layout(self, occasion: Occasion) -> "ProjectionLayout":
        return ProjectionLayout(self, occasion)


class ProjectionLayout:
    """The columns of Z are the leading eigenvectors of each tap's block of Ṁ[n|n-1]. `rows` holds Z^H."""

    per_tap = True

    def __init__(self, coder: Projection, occasion: Occasion) -> None:
        model, blocks, unknown = occasion.model, [], []
        for span in model.spans:
            modes = np.arange(span.start, span.stop)
            count = min(coder.scalars_per_tap, len(modes))
            if occasion.share.count > 1:
                share = replace(occasion.share, count=min(occasion.share.count, len(modes) // count))
                modes = share.of(modes[np.argsort(-model.powers[span], kind="stable")])
            at_ms = occasion.at_ms.among(modes)
            # Z feeds back into Ṁ, which would let round-off between hosts grow. On a grid both get the same Z.
            grid = on_grid(leading_directions(occasion.at_bs.among(modes) - at_ms, count).conj().T, 512)
            own = grid.astype(float).view(complex) / 512
            blocks.append(np.zeros((count, model.modes), complex))
            blocks[-1][:, modes] = own
            unknown.append(np.vecdot(own, own @ at_ms).real)
        self.rows = np.vstack(blocks)
        self.fingerprint = on_grid(self.rows, 512)
        self.size = 2 * coder.bits * len(self.rows)

        prior = np.abs(self.rows) ** 2 @ model.powers
        variance = np.maximum(prior - np.concatenate(unknown), 1e-9 * prior)
        self._bits, self._step = coder.bits, unit_step(coder.bits) * np.sqrt(variance)
        self._gain, noise = error_model(variance, coder.bits, self._step)
        # The paper's σ_o², scaled to the channel, covers the round-off in Ṁ.
        self.noise = noise + 1e-11 * model.powers.max()
        self.reading = occasion.at_bs.partition.of_rows(self.rows, np.diag(self.noise))

    def encode(self, estimate: Array, prediction: Array) -> Bits:
        return quantise(estimate[:, : self.rows.shape[1]] @ self.rows.T, self._bits, self._step)

    def decode(self, report: Bits, prediction: Array) -> Array:
        return dequantise(report, len(self.rows), self._bits, self._step) / self._gain
