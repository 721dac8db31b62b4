"""Fitting eType II's sparse delay-domain coefficients, before quantisation.

In beam coordinates, precoder t is g_t = sum over d of c[d] exp(j 2π t d / N3), and a fit gains the sum over
t of g_t^H R_t g_t / ||g_t||². That leaves the phase and the length of every g_t free, and the fit spends
this freedom on making c sparse. Arrays hold one fit for each index of their first axis: the covariances R
are (fits, N3, 2L, 2L), and g and c are (fits, N3, 2L).
"""

from functools import cache

import numpy as np

from ms_client.schemes.nr.search.linalg import TINY, apply, dominant
from shared.arrays import Array
from shared.schemes.nr.etype2 import EType2

_MOMENTUM = 0.6

# No precoder moves more than this many power-iteration steps at once. At 2 it could swing for ever.
_OVERSHOOT = 1.5


def starting_points(codebook: EType2, R: Array) -> Array:
    """Sparse c from the subbands' eigenvectors, under two choices of their phases: (fits, 2, N3, 2L).

    One turns every eigenvector towards that of the whole band, which suits a channel with a dominant path.
    The other turns each towards its neighbour and closes the cycle, which suits one that changes smoothly.
    """
    v = dominant(R)
    fits, n3, rows = v.shape
    to_wideband = np.angle(np.vecdot(v, dominant(R.sum(axis=1))[:, None]))
    to_neighbour = np.cumsum(np.angle(np.vecdot(v, np.roll(v, 1, axis=1))), axis=1)
    to_neighbour -= np.angle(np.exp(1j * to_neighbour[:, -1:])) * np.arange(n3) / n3
    g = v[:, None] * np.exp(1j * np.stack([to_wideband, to_neighbour], axis=1))[..., None]
    return _sparse(codebook, _to_delays(g.reshape(-1, n3, rows))).reshape(fits, -1, n3, rows)


def gain(R: Array, c: Array) -> Array:
    """What each fit gains. Leading axes broadcast."""
    g = _to_band(c)
    return (np.vecdot(g, apply(R, g)).real / (np.vecdot(g, g).real + TINY)).sum(axis=-1)


def climb(codebook: EType2, R: Array, c: Array, steps: int) -> Array:
    """Alternate between moving each precoder uphill on its own and restoring the sparsity of c."""
    previous = c
    for _ in range(steps):
        previous, c = c, _sparse(codebook, _uphill(R, c + _MOMENTUM * (c - previous)))
    return c


def support(codebook: EType2, c: Array) -> tuple[Array, Array, Array, Array]:
    """Where c is largest, within what a report can carry.

    Returns the delay where the tap window starts (fits,), the delays of the M taps (fits, M), and the
    delays and the rows of the K0 largest entries on them, largest first, each (fits, K0).
    """
    fits = np.arange(len(c))[:, None]
    power = c.real**2 + c.imag**2
    start, taps = _best_taps(codebook, power.sum(axis=2))
    order = np.argsort(-power[fits, taps].reshape(len(c), -1), axis=1)[:, : codebook.max_coefficients]
    f, row = np.divmod(order, c.shape[2])
    return start, taps, taps[fits, f], row


def _uphill(R: Array, c: Array) -> Array:
    """Dense coefficients one gradient step from c.

    The step is orthogonal to g_t, so each precoder keeps the phase and length that suit the present taps.
    """
    g = _to_band(c)
    pull = apply(R, g)
    length = np.vecdot(g, g).real + TINY
    gains = np.vecdot(g, pull).real / length
    curvature = gains.sum(axis=1, keepdims=True) / length.sum(axis=1, keepdims=True)
    step = 1 / (np.maximum(length * curvature, gains / _OVERSHOOT) + TINY)
    return c + _to_delays(step[..., None] * pull - (step * gains)[..., None] * g)


def _sparse(codebook: EType2, c: Array) -> Array:
    fits, n3, rows = c.shape
    _, _, delay, row = support(codebook, c)
    cells = (np.arange(fits)[:, None] * n3 + delay) * rows + row
    kept = np.zeros(c.size, complex)
    kept[cells] = c.take(cells)
    return kept.reshape(c.shape)


def _best_taps(codebook: EType2, power: Array) -> tuple[Array, Array]:
    """The window start and the M taps that hold the most of `power`, (fits, N3).

    The window may lie anywhere: the report shifts it, with the taps, to put the strongest on delay 0.
    """
    n3, size = codebook.num_precoders, codebook.num_taps
    if not codebook.windowed:
        return np.zeros(len(power), int), np.argsort(power, axis=1)[:, -size:]
    windows = (np.arange(n3)[:, None] + np.arange(min(2 * size, n3))) % n3
    inside = power.take(windows, axis=1)
    start = np.sort(inside, axis=2)[..., -size:].sum(axis=2).argmax(axis=1)
    offsets = np.argsort(inside[np.arange(len(power)), start], axis=1)[:, -size:]
    return start, (start[:, None] + offsets) % n3


def _to_band(c: Array) -> Array:
    return _synthesis(c.shape[-2]) @ c


def _to_delays(g: Array) -> Array:
    n3 = g.shape[-2]
    return (_synthesis(n3).conj() / n3) @ g


@cache
def _synthesis(n3: int) -> Array:
    return np.exp(2j * np.pi * np.outer(np.arange(n3), np.arange(n3)) / n3)
