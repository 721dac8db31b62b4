"""Values of known variances as one trellis message, with the bits where they lower the error most."""

from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from shared.arrays import Array
from shared.canonical import tie_breakers
from shared.quantisers import trellis
from shared.wire.bits import Bits
from shared.wire.fields import note

#: Up to this length a DFT is quicker as a product with its matrix.
_MATRIX_DFT = 64


@lru_cache(maxsize=2 * _MATRIX_DFT)
def _dft(size: int, inverse: bool) -> Array:
    return (np.fft.ifft if inverse else np.fft.fft)(np.eye(size), norm="ortho")


@lru_cache(maxsize=1024)
def fitting_size(budget: int, modes: int) -> int:
    """A few modes cannot use a large budget. Their reports are shorter, and cost less."""
    return next(
        size for size in range(min(budget, modes * trellis.MAX_RATE), -1, -1) if size <= modes * trellis.top_rate(size)
    )


def allocate(variances: Array, distortions: Array, budget: int) -> Array:
    """Bits for each value, given out one at a time where each lowers the error most.

    `distortions` are the shares of its variance that a value keeps at 1, 2, ... bits.
    """
    steps = list(accumulate((a - b for a, b in pairwise([1.0, *distortions.tolist()])), min))
    # Taps at one angle have equal variances. The tilt settles those ties alike at both ends.
    worth = (variances * (1 + 1e-6 * tie_breakers(len(variances))))[:, None] * steps
    chosen = worth.argpartition(worth.size - budget, axis=None)[worth.size - budget :]
    return np.bincount(chosen // len(steps), minlength=len(variances))


class MixedTrellis:
    """For values with these `variances` and `rates`. `table` holds the gains and the distortions at 1, 2, ... bits."""

    def __init__(self, variances: Array, rates: Array, table: Array) -> None:
        chosen = rates.nonzero()[0]
        #: The values that are sent, in the order in which `encode` takes them and `decode` gives them.
        self.chosen = chosen[np.argsort(-rates[chosen], kind="stable")]
        self._rates, variances = rates[self.chosen], variances[self.chosen]
        self._edges = [0, *((self._rates[1:] != self._rates[:-1]).nonzero()[0] + 1).tolist(), len(chosen)]
        self._scales, (self._gains, distortions) = np.sqrt(variances), table[:, self._rates - 1]
        #: A decoded value is the true one plus an error of this variance.
        self.noise = variances * distortions / (1 - distortions)

    def encode(self, values: Array) -> Bits:
        return trellis.encode(self._mixed(values / self._scales, inverse=False), self._rates)

    def decode(self, message: Bits) -> Array:
        note(message, "trellis step", self._rates, lambda _: self._meanings(message))
        return self._mixed(trellis.decode(message, self._rates), inverse=True) * self._scales / self._gains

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

    def _meanings(self, message: Bits) -> list[str]:
        points = trellis.decode(message[:1], self._rates)[0]
        return [
            f"{point:.2f} in the mix of the {rate}-bit modes" for point, rate in zip(points, self._rates, strict=True)
        ]
