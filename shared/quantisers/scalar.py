"""The scalar quantiser of the paper's schemes, and its error as a Kalman filter should see it.

Each real part takes `bits` bits: index = clip(floor(x / step) + 2^(bits-1)), read back at the middle of
its cell. With bits = 32 it is an IEEE float32 instead. The real part goes first.
"""

from functools import lru_cache

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError
from shared.wire.bits import Bits, pack_uints, unpack_uints

FLOAT32 = 32
# Relative error variance taken for float32. Its true error is less; this also keeps the filter regular.
_FLOAT_NOISE = 1e-12


def quantise(values: Array, bits: int, step: float | Array) -> Bits:
    """(runs, l) complex values as (runs, 2 l bits) bits. `step` is one number, or one for each value."""
    if bits == FLOAT32:
        return pack_uints(np.ascontiguousarray(values, np.complex64).view(np.uint32), 32)
    half = 1 << (bits - 1)
    cells = np.floor(np.ascontiguousarray(values / step).view(float))
    return pack_uints(np.minimum(np.maximum(cells, -half), half - 1) + half, bits)


def dequantise(payload: Bits, count: int, bits: int, step: float | Array) -> Array:
    indices = np.ascontiguousarray(unpack_uints(payload, 2 * count, bits))
    if bits != FLOAT32:
        return (indices + (0.5 - (1 << (bits - 1)))).view(complex) * step
    if ((indices >> 23) & 0xFF == 0xFF).any():
        raise DecodeError("report holds a float32 that is not finite")
    return indices.astype(np.uint32).view(np.complex64).astype(complex)


def error_model(variance: Array, bits: int, step: float | Array) -> tuple[Array, Array]:
    """(gain, noise) such that quantised / gain = x + e, for x ~ CN(0, variance), by Bussgang's theorem.

    e has variance `noise`, overload included, and is uncorrelated with x.
    """
    if bits == FLOAT32:
        return np.ones_like(variance), _FLOAT_NOISE * variance
    from scipy.special import ndtr  # A dumb MS only quantises, and starts faster without SciPy.

    cell = step / np.sqrt(variance / 2)
    half = 1 << (bits - 1)
    k = np.arange(1, min(half, 33))
    thresholds = np.multiply.outer(cell, k)
    gain = cell * (_density(0.0) + 2 * _density(thresholds).sum(-1))
    power = cell**2 * (0.25 + 4 * ndtr(-thresholds) @ k)
    if half > 33:
        # Where 32 thresholds do not span the Gaussian the cells are fine: a limiter and uniform noise.
        top = (half - 0.5) * cell
        inside = 1 - 2 * ndtr(-top)
        limited = inside - 2 * top * _density(top) + top**2 * (1 - inside)
        gain = np.where(cell < 0.25, inside, gain)
        power = np.where(cell < 0.25, limited + inside * cell**2 / 12, power)
    return gain, variance * np.maximum(power / gain**2 - 1, _FLOAT_NOISE)


def _density(x: Array | float) -> Array:
    return np.exp(-0.5 * np.square(x)) / np.sqrt(2 * np.pi)


def shared_step(variances: Array, bits: int) -> float:
    """The one step that best serves scalars of all these variances, as a float32.

    A scalar counts by its standard deviation, since strong ones are asked for more often.
    """
    if bits == FLOAT32:
        return 1.0
    levels = np.quantile(variances, np.linspace(0, 1, 64), weights=np.sqrt(variances), method="inverted_cdf")
    steps = np.sqrt(levels[-1] / 2) * 2.0 ** (np.arange(-80, 33) / 8 - bits)
    noise = error_model(levels, bits, steps[:, None])[1].sum(axis=1)
    # One bit has the same error at every step. The tilt settles that tie.
    return float(np.float32(steps[np.argmin(noise * (1 - 1e-9 * np.arange(len(steps))))]))


@lru_cache(maxsize=32)
def unit_step(bits: int) -> float:
    """The best step for CN(0, 1)."""
    return shared_step(np.ones(1), bits)
