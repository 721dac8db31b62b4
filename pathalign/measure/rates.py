"""Sum spectral efficiency on the true channel, with one layer for each MS. An MS receives H w.

Precoders have unit norm, and power 1 is split equally. An MS with a zero estimate is sent nothing. An MS with several
antennas combines them by MMSE-IRC: SINR = g^H (Σ_j g_j g_j^H + noise I)^-1 g, where g is its own layer as it
receives it, and the g_j are the others'.
"""

import numpy as np

from pathalign.measure.responses import energy
from shared.arrays import Array
from shared.schemes.layers import unit

RATE_NAMES = ("mf", "zf", "mf_perfect", "zf_perfect")
#: Loads the Gram matrix of unit-norm estimates, so that ZF becomes the pseudo-inverse where it is singular.
_LOADING = 1e-10
#: With more MSs than this, one matrix at a time through BLAS is quicker than all of them stacked.
_CROWD = 32


def sum_rates(truth: Array, known: Array, noise: Array) -> Array:
    """MF's and ZF's rates in bit/s/Hz: (..., tones, SNRs, 2).

    `truth` is (..., tones, K, MS antennas, M), with zeros for antennas that an MS lacks. `known` (..., K, M) are
    the channels that the BS precodes from on all those tones, and `noise` (SNRs, K) is linear.
    """
    tones, users, ms_antennas, antennas = truth.shape[-4:]
    if users > max(antennas, _CROWD) and ms_antennas == 1:
        rates = np.empty((*truth.shape[:-3], len(noise), 2))
        for at in np.ndindex(known.shape[:-2]):
            rates[at] = _crowded_rates(truth[at][:, :, 0], unit(known[at]), noise)
        return rates
    received = _received(truth.reshape(*truth.shape[:-4], -1, antennas), known)
    rate = _plain_rate if ms_antennas == 1 else _combined_rate
    shape = (*truth.shape[:-4], tones, users, ms_antennas, users)
    return np.stack([rate(each.reshape(shape), noise) for each in received], axis=-1)


def _diagonal(matrices: Array) -> Array:
    return matrices.diagonal(axis1=-2, axis2=-1)


def _received(rows: Array, known: Array) -> tuple[Array, Array]:
    """h^T w_j for each row h and each precoder, of MF and of ZF: (..., rows, K)."""
    users, antennas = known.shape[-2:]
    basis = known.conj().mT
    gram = known @ basis
    scale = 1 / np.sqrt(np.maximum(_diagonal(gram).real, 1e-300))[..., None, :]
    perfect = rows.shape == known.shape and np.may_share_memory(rows, known)
    matched = (gram if perfect else rows @ basis) * scale
    if users > antennas:
        basis = basis * scale
        return matched, rows @ _columns(np.linalg.solve(basis @ basis.conj().mT + _LOADING * np.eye(antennas), basis))
    inverse = np.linalg.inv(gram * (scale * scale.mT) + _LOADING * np.eye(users))
    # Far from singular, the diagonal of the inverse is the precoders' norms, and they need not be formed.
    norms = _diagonal(inverse).real
    forced = matched @ inverse / np.sqrt(np.abs(norms))[..., None, :]
    if (close := norms.max(axis=-1) >= 1e4).any():
        forced[close] = rows[close] @ _columns((basis[close] * scale[close]) @ inverse[close])
    return matched, forced


def _columns(precoders: Array) -> Array:
    return unit(precoders.mT).mT


def _rate(wanted: Array, total: Array, noise: Array) -> Array:
    """(..., SNRs) from each MS's own and whole received power (..., K)."""
    unwanted = np.maximum(total - wanted, 0)[..., None, :] + noise.shape[1] * noise
    return np.log2(1 + wanted[..., None, :] / unwanted).sum(axis=-1)


def _plain_rate(received: Array, noise: Array) -> Array:
    received = received[..., 0, :]
    return _rate(np.abs(_diagonal(received)) ** 2, energy(received), noise)


def _combined_rate(received: Array, noise: Array) -> Array:
    users, ms_antennas = received.shape[-3:-1]
    own = received.diagonal(axis1=-3, axis2=-1).mT[..., None, :, :]
    others = received * (1 - np.eye(users))[:, None]
    unwanted = (others @ others.conj().mT)[..., None, :, :, :] + users * noise[..., None, None] * np.eye(ms_antennas)
    return np.log2(1 + np.vecdot(own, np.linalg.solve(unwanted, own[..., None])[..., 0]).real).sum(axis=-1)


def _crowded_rates(truth: Array, known: Array, noise: Array) -> Array:
    """(tones, SNRs, 2) for more MSs than antennas, from `truth` (tones, K, M) and unit vectors `known` (K, M).

    All that an MS receives is h^T (Σ_j w_j w_j^H) h*, so nothing of the size K by K is formed. The work is done on
    conjugates, where a precoder is a channel, and with BLAS's routines for Hermitian and triangular matrices.
    """
    from scipy.linalg import blas, cho_solve, cholesky

    def factor(vectors: Array) -> Array:
        loaded = blas.zherk(1, vectors.T, 1, _LOADING * np.eye(vectors.shape[1], dtype=complex, order="F"), lower=1)
        return cholesky(loaded, lower=True, overwrite_a=True, check_finite=False)

    def rate(vectors: Array, lower: Array) -> Array:
        spread = blas.ztrmm(1, lower, truth.reshape(-1, truth.shape[-1]).T, lower=1, trans_a=2).T
        total = energy(spread).reshape(truth.shape[:2]) - _LOADING * energy(truth)
        return _rate(np.abs(np.vecdot(vectors, truth)) ** 2, total, noise)

    lower = factor(known)
    forced = unit(cho_solve((lower, True), known.T, check_finite=False).T)
    return np.stack([rate(known, lower), rate(forced, factor(forced))], axis=-1)
