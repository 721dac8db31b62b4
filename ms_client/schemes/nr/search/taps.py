"""Fitting eType II's sparse delay-domain coefficients, before quantisation.

In beam coordinates, precoder t is g_t = sum over d of c[d] exp(j 2π t d / N3), and a fit gains the sum over
t of g_t^H R_t g_t / ||g_t||². That leaves the phase and the length of every g_t free, and the fit spends
this freedom on making c sparse. Arrays hold one fit for each index of their first axis: the covariances R
are (fits, T, 2L, 2L), and g and c are (fits, T, 2L).

T is N4 N3. With N4 > 1, precoder t of interval u is entry u N3 + t of g, delay d of Doppler bin e is entry e N3 + d of
c, and the transform between the two runs over both axes. Above rank 1, the layers of a report are successive fits.
"""

from functools import cache

import numpy as np

from ms_client.schemes.linalg import TINY, apply, dominant
from shared.arrays import Array
from shared.schemes.nr.coefficients import dft_columns
from shared.schemes.nr.etype2 import EType2

_MOMENTUM = 0.6

# No precoder moves more than this many power-iteration steps at once. At 2 it could swing for ever.
_OVERSHOOT = 1.5


def starting_points(codebook: EType2, R: Array) -> Array:
    """Sparse c from the subbands' eigenvectors, under two choices of their phases: (reports, 2, layers, T, 2L).

    One turns every eigenvector towards that of the whole band, which suits a channel with a dominant path.
    The other turns each towards its neighbour and closes the cycle, which suits one that changes smoothly.
    """
    v = dominant(R)
    fits, size, rows = v.shape
    to_wideband = v * np.exp(1j * np.angle(np.vecdot(v, dominant(R.sum(axis=1))[:, None])))[..., None]
    smooth = _chained(v.reshape(fits, codebook.intervals, -1, rows))
    if codebook.intervals > 1:
        smooth = _chained(smooth.reshape(fits, codebook.intervals, -1))
    g = np.stack([each.reshape(-1, codebook.rank, size, rows) for each in (to_wideband, smooth)], axis=1)
    return _sparse(codebook, _to_delays(codebook, g.reshape(-1, size, rows))).reshape(g.shape)


def _chained(v: Array) -> Array:
    """The vectors (..., count, length), each turned towards the one before it, and the first towards the last."""
    count = v.shape[-2]
    turns = np.cumsum(np.angle(np.vecdot(v, np.roll(v, 1, axis=-2))), axis=-1)
    turns -= np.angle(np.exp(1j * turns[..., -1:])) * np.arange(count) / count
    return v * np.exp(1j * turns)[..., None]


def gain(codebook: EType2, R: Array, c: Array) -> Array:
    """What each of a fit's trials gains: c (fits, trials, T, 2L) to (fits, trials)."""
    g = _to_band(codebook, c).swapaxes(1, 2)
    return (np.vecdot(g, g @ R.mT).real / (np.vecdot(g, g).real + TINY)).sum(axis=1)


def climb(codebook: EType2, R: Array, c: Array, steps: int, window: Array | None = None) -> Array:
    """Alternate between moving each precoder uphill on its own and restoring the sparsity of c."""
    previous = c
    for _ in range(steps):
        previous, c = c, _sparse(codebook, _uphill(codebook, R, c + _MOMENTUM * (c - previous)), window)
    return c


def shared_window(codebook: EType2, c: Array) -> tuple[Array, Array]:
    """c with each layer shifted to have its strongest value on delay 0, and where the best window for all starts."""
    n3, size = codebook.num_precoders, 2 * codebook.num_taps
    by_bin = c.reshape(len(c), codebook.intervals, n3, -1)
    delays = np.abs(by_bin).max(axis=(1, 3)).argmax(axis=1)[:, None] + np.arange(n3)
    by_bin = np.take_along_axis(by_bin, delays[:, None, :, None] % n3, axis=2)
    power = _shares(codebook, np.vecdot(by_bin, by_bin).real.sum(axis=1)).sum(axis=1)
    starts = -np.arange(min(size, n3))
    best = power[:, (starts[:, None] - starts) % n3].sum(axis=2).round(9).argmax(axis=1)
    return by_bin.reshape(c.shape), np.repeat(starts[best], codebook.rank)


def support(codebook: EType2, c: Array, window: Array | None = None) -> tuple[Array, Array, Array, Array]:
    """Where c is largest, within what a report can carry.

    Returns the delay where the tap window starts (fits,), the entries of c that are the report's columns, Doppler bin
    after bin (fits, Q M), and the entries and the rows of the K0 largest values there, largest first (fits, K0).
    A `window` fixes that start, and keeps the first value on delay 0.
    """
    fits = np.arange(len(c))[:, None]
    power = c.real**2 + c.imag**2
    if window is not None:
        entry, row = np.divmod(power[:, :: codebook.num_precoders].reshape(len(c), -1).argmax(axis=1), c.shape[2])
        power[fits[:, 0], entry * codebook.num_precoders, row] = np.inf
    if codebook.intervals == 1:
        start, columns = _best_taps(codebook, power.sum(axis=2), window)
    else:
        by_bin = power.sum(axis=2).reshape(len(c), codebook.intervals, -1)
        bins = by_bin.sum(axis=2).argsort(axis=1)[:, -2:]
        start, taps = _best_taps(codebook, by_bin[fits, bins].sum(axis=1), window)
        columns = (bins[..., None] * codebook.num_precoders + taps[:, None]).reshape(len(c), -1)
    order = (-power[fits, columns].reshape(len(c), -1)).argsort(axis=1)[:, : codebook.max_coefficients]
    f, row = np.divmod(order, c.shape[2])
    return start, columns, columns[fits, f], row


def _uphill(codebook: EType2, R: Array, c: Array) -> Array:
    """Dense coefficients one gradient step from c.

    The step is orthogonal to g_t, so each precoder keeps the phase and length that suit the present taps.
    """
    g = _to_band(codebook, c)
    pull = apply(R, g)
    length = np.vecdot(g, g).real + TINY
    gains = np.vecdot(g, pull).real / length
    curvature = gains.sum(axis=1, keepdims=True) / length.sum(axis=1, keepdims=True)
    step = 1 / (np.maximum(length * curvature, gains / _OVERSHOOT) + TINY)
    return c + _to_delays(codebook, step[..., None] * pull - (step * gains)[..., None] * g)


def _sparse(codebook: EType2, c: Array, window: Array | None = None) -> Array:
    fits, size, rows = c.shape
    _, _, entry, row = support(codebook, c, window)
    cells = (np.arange(fits)[:, None] * size + entry) * rows + row
    kept = np.zeros(c.size, complex)
    kept[cells] = c.take(cells) if codebook.rank <= 2 else _within_total(codebook, c.take(cells))
    return kept.reshape(c.shape)


def _within_total(codebook: EType2, values: Array) -> Array:
    """Each layer's K0 `values`, with zeros for all but the 2 K0 that a report can hold. Each keeps its first."""
    shares = _shares(codebook, np.abs(values) ** 2)
    shares[..., 0] = np.inf
    ranking = (-shares.reshape(len(shares), -1)).argsort(axis=1).argsort(axis=1)
    return values * (ranking < 2 * codebook.max_coefficients).reshape(values.shape)


def _shares(codebook: EType2, power: Array) -> Array:
    """(fits, count) as shares of each layer's sum, (reports, layers, count)."""
    return (power / (power.sum(axis=1, keepdims=True) + TINY)).reshape(-1, codebook.rank, power.shape[1])


def _best_taps(codebook: EType2, power: Array, window: Array | None) -> tuple[Array, Array]:
    """The window start and the M taps that hold the most of `power`, (fits, N3).

    The window may lie anywhere: the report shifts it, with the taps, to put the strongest on delay 0.
    """
    n3, size = codebook.num_precoders, codebook.num_taps
    if not codebook.windowed:
        return np.zeros(len(power), int), np.argsort(power, axis=1)[:, -size:]
    windows = (np.arange(n3)[:, None] + np.arange(min(2 * size, n3))) % n3
    inside = power.take(windows, axis=1)
    start = np.sort(inside, axis=2)[..., -size:].sum(axis=2).argmax(axis=1) if window is None else window % n3
    offsets = np.argsort(inside[np.arange(len(power)), start], axis=1)[:, -size:]
    return start, (start[:, None] + offsets) % n3


def _to_band(codebook: EType2, c: Array) -> Array:
    return _transforms(codebook.intervals, codebook.num_precoders)[0] @ c


def _to_delays(codebook: EType2, g: Array) -> Array:
    return _transforms(codebook.intervals, codebook.num_precoders)[1] @ g


@cache
def _transforms(n4: int, n3: int) -> tuple[Array, Array]:
    """The (T, T) matrices from c to g, and back."""
    synthesis = np.kron(dft_columns(n4, range(n4)), dft_columns(n3, range(n3)))
    return synthesis, synthesis.conj() / (n4 * n3)
