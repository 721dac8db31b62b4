"""The scalar quantiser of the paper's schemes, and its error as a Kalman filter should see it.

Each real part takes `bits` bits: index = clip(floor(x / step) + 2^(bits-1)), read back at the middle of
its cell. With bits = 32 it is an IEEE float32 instead. The real part goes first.
"""

from functools import lru_cache

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError
from shared.wire.bits import BitReader, Bits, pack_uints, unpack_uints
from shared.wire.fields import RECORDER, note

FLOAT32 = 32
# Up to this width a look-up is the quickest way to the bits.
_TABLE_BITS = 6
# Relative error variance taken for float32. Its true error is less; this also keeps the filter regular.
_FLOAT_NOISE = 1e-12


def quantise(values: Array, bits: int, step: float | Array) -> Bits:
    """(runs, l) complex values as (runs, 2 l bits) bits, with `bits` for each real part.

    `step` is the width of a cell: one number, or one for each value. With bits = 32 it is not used.
    """
    if bits == FLOAT32:
        return pack_uints(np.ascontiguousarray(values, np.complex64).view(np.uint32), 32)
    parts = np.ascontiguousarray(values / step, complex).view(float)
    if bits <= _TABLE_BITS:
        edges, patterns = _table(bits)
        return patterns.take(edges.searchsorted(parts, "right"), axis=0).reshape(len(values), -1)
    half = 1 << (bits - 1)
    return pack_uints(np.minimum(np.maximum(np.floor(parts), -half), half - 1) + half, bits)


@lru_cache(maxsize=_TABLE_BITS)
def _table(bits: int) -> tuple[Array, Array]:
    """The edges between the cells, in steps, and the bits of each cell."""
    cells = np.arange(1 << bits)
    return cells[1:] - float(1 << (bits - 1)), pack_uints(cells[:, None], bits)


def dequantise(payload: Bits, count: int, bits: int, step: float | Array, name: str = "scalar") -> Array:
    """The inverse of `quantise`: (runs, count) complex values, each part at the middle of its cell.

    `name` is what `pathalign decode` calls a value. Raises DecodeError unless `payload` is (runs, 2 count bits) and
    every float32 in it is finite.
    """
    indices = np.ascontiguousarray(unpack_uints(payload, 2 * count, bits))
    if bits != FLOAT32:
        values = (indices + (0.5 - (1 << (bits - 1)))).view(complex) * step
    elif ((indices >> 23) & 0xFF == 0xFF).any():
        raise DecodeError("report holds a float32 that is not finite")
    else:
        values = indices.astype(np.uint32).view(np.complex64).astype(complex)
    if RECORDER.get() is not None:
        note(
            payload,
            lambda i: f"{name} {i // 2}, {'imaginary' if i % 2 else 'real'} part",
            [bits] * (2 * count),
            lambda cells: _meanings(cells, bits, step),
        )
    return values


def _meanings(cells: Array, bits: int, step: float | Array) -> Array:
    if bits == FLOAT32:
        return cells.astype(np.uint32).view(np.float32)
    return (cells + 0.5 - (1 << (bits - 1))) * np.repeat(np.broadcast_to(step, len(cells) // 2), 2)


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


def relative_error(bits: int) -> float:
    """The error variance of CN(0, 1) at its best step."""
    return float(error_model(np.ones(1), bits, unit_step(bits))[1][0])


def read_bit_width(source: BitReader) -> int:
    """The bits of a real part, from a set-up."""
    bits = source.uint(8, "the bits of a real part", 1, FLOAT32)
    if 16 < bits < FLOAT32:
        raise DecodeError(f"the bits of a real part are {bits}, allowed: 1 to 16, or 32")
    return bits
