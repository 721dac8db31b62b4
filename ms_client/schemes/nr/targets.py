"""From a channel estimate to the vectors that a report's precoders should match.

The MS receives H w. Channels are (..., MS antennas, PRBs, ports), and targets (..., layers, precoders, targets of each,
ports). The first layer's are the same at any rank.
"""

from functools import cache

import numpy as np

from shared.arrays import Array
from shared.schemes.layers import leading
from shared.schemes.nr.subbands import Band, subband_sizes

#: The delays that the MS expects, in cycles for each PRB: they start this early, and fade with this mean. At 15 kHz
#: that is 56 ns and 390 ns.
_EARLY, _MEAN_DELAY = 0.01, 0.07
_LOADING = 0.01


def on_all_prbs(h: Array, band: Band) -> Array:
    """A channel that was heard on the even PRBs alone gets the odd ones by Wiener interpolation."""
    return h if h.shape[-2] == band.prbs else _interpolator(band.prbs) @ h


@cache
def _interpolator(prbs: int) -> Array:
    turns = 2j * np.pi * np.subtract.outer(np.arange(prbs), np.arange(0, prbs, 2))
    correlation, unit = np.exp(turns * _EARLY) / (1 + turns * _MEAN_DELAY), np.eye(turns.shape[1])
    weights = np.linalg.solve((correlation[::2] + _LOADING * unit).T, correlation.T).T
    weights[::2] = unit
    return weights


def prb_targets(h: Array, band: Band, layers: int) -> Array:
    """The rows of conj(H) / ||H||, so that a precoder gains ||H w||² / ||H||² on each of its PRBs."""
    norm = np.sqrt(np.vecdot(h, h).real.sum(axis=-2, keepdims=True))
    return _layered(_conjugate_rows(h * (1 / np.where(norm > 0, norm, 1))[..., None], band.step), layers)


def eigenvector_targets(h: Array, band: Band, layers: int) -> Array:
    """The leading eigenvectors of Σ H^H H over each subband, which is what 3GPP's SGCS compares precoders with.

    These subbands are the standard's smallest, so a precoder that serves a wider one has several targets.
    """
    step = min(band.step, *subband_sizes(band.prbs), band.prbs)
    return _grouped(leading(_conjugate_rows(h, step), layers).swapaxes(-2, -3), -(-band.step // step))


def port_targets(y: Array, band: Band, layers: int) -> Array:
    """For beamformed ports: each MS antenna's mean over the PRBs of a precoder.

    A port's own path arrives with no delay, so the mean keeps it and weakens the paths of other delays.
    """
    means = _grouped(y.conj(), band.step).sum(axis=-2).swapaxes(-2, -3)
    return _layered(means, layers)


def _layered(rows: Array, layers: int) -> Array:
    """Each precoder's `rows` for its first layer, and for a second what their strongest direction leaves of them."""
    if layers == 1:
        return np.ascontiguousarray(rows)[..., None, :, :, :]
    first = leading(rows, 1)
    return np.stack([rows, rows - (rows @ first.conj().mT) @ first], axis=-4)


def _conjugate_rows(h: Array, step: int) -> Array:
    """conj(H) of all MS antennas, for each group of `step` PRBs: (..., groups, MS antennas * step, ports)."""
    rows = _grouped(h.conj(), step).swapaxes(-3, -4)
    return rows.reshape(*rows.shape[:-3], -1, rows.shape[-1])


def _grouped(vectors: Array, size: int) -> Array:
    """(..., count, ports) as (..., groups, size, ports). Zeros fill up a short last group."""
    *leading, count, ports = vectors.shape
    out = np.zeros((*leading, -(-count // size) * size, ports), complex)
    out[..., :count, :] = vectors
    return out.reshape(*leading, -1, size, ports)
