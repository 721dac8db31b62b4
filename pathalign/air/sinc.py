"""The kernel with which a path at any delay is spread over a grid of delays."""

import numpy as np

from shared.arrays import Array


def windowed_sinc(distance: Array, half_width: int, beta: float) -> Array:
    """sinc under a Kaiser window that ends `half_width` to each side."""
    from scipy.special import i0

    window = i0(beta * np.sqrt(np.maximum(1 - (distance / half_width) ** 2, 0))) / i0(beta)
    return np.sinc(distance) * window * (np.abs(distance) < half_width + 1e-3)
