"""The layers of an estimate: which directions the BS may send to an MS, and how many."""

from functools import lru_cache
from itertools import pairwise

import numpy as np

from shared.arrays import Array
from shared.pilots import PRB_TONES
from shared.schemes.halves import Estimate

#: A direction with less than this share of the strongest one's power is round-off.
NEGLIGIBLE = 1e-10
#: Below this size, a matrix times a vector costs as much as a matrix times a matrix.
_LARGE = 12
#: The purity, Σ λ² / (Σ λ)², that ends the squaring, and the products with a vector that follow. They leave the other
#: eigenvectors below 1e-6, or for an exact result below 1e-15.
_SMALL, _LOOSE, _EXACT = (0.998, 0), (0.55, 10), (0.7, 11)
#: Eigenvalues that this many rounds do not part are equal to float32's precision, and either vector will do.
_MOST_ROUNDS = 12


def layer_directions(estimate: Estimate, edges: tuple[int, ...], count: int) -> Array:
    """(runs, subbands, count, M): unit vectors, strongest first, for the subbands between the tones `edges`.

    Each is the channel that a layer stands for, so its conjugate is the precoder. A layer that the MS did not ask for,
    or that the estimate does not hold, is zero. The estimate is read on one tone in each PRB's width.
    """
    gains = estimate.gains if estimate.gains.ndim == 4 else estimate.gains[:, None]
    if not (estimate.direction_only and (estimate.layered or gains.shape[1] == 1)):
        h = _sampled(estimate, gains, edges).swapaxes(1, 2)
        found = leading(h.reshape(*h.shape[:2], -1, h.shape[-1]), min(count, gains.shape[1]))
    elif estimate.edges == edges:
        found = unit(gains[:, :count]).swapaxes(1, 2)
    else:
        found = leading(unit(_sampled(estimate, gains[:, :count], edges)), 1)[..., 0, :].swapaxes(1, 2)
    out = np.zeros((*found.shape[:2], count, found.shape[3]), complex)
    out[:, :, : found.shape[2]] = found
    return out if estimate.rank is None else out * (np.arange(count) < estimate.rank[:, None])[:, None, :, None]


def _sampled(estimate: Estimate, gains: Array, edges: tuple[int, ...]) -> Array:
    """(runs, rows, subbands, tones of each, M), from some rows of the estimate's gains."""
    tones = _tones(edges)
    if estimate.taps is not None:
        return np.exp(-2j * np.pi / edges[-1] * np.multiply.outer(tones, estimate.taps)) @ gains[:, :, None]
    # Parts may end before the band does.
    part = np.searchsorted(estimate.edges or (), tones, side="right") - 1
    return np.concatenate([gains, np.zeros_like(gains[:, :, :1])], axis=2)[:, :, part]


@lru_cache(maxsize=16)
def _tones(edges: tuple[int, ...]) -> Array:
    samples = -(-max(np.diff(edges)) // PRB_TONES)
    return np.array([start + (stop - start) * (np.arange(samples) + 0.5) // samples for start, stop in pairwise(edges)])


def leading(rows: Array, count: int) -> Array:
    """The `count` leading eigenvectors of Σ h h^H over the rows h: (..., rows, M) to (..., count, M).

    One whose eigenvalue is negligible is zero.
    """
    # The Gram matrix of the few rows is far smaller than the covariance of the ports.
    grams = rows.conj() @ rows.mT
    if count == 1 and grams.shape[-1] > 4:
        return unit(top_eigenvectors(grams, exact=True)[..., None, :] @ rows)
    values, weights = (each[..., : -count - 1 : -1] for each in np.linalg.eigh(grams))
    return unit(weights.mT @ rows) * (values > NEGLIGIBLE * values[..., :1])[..., None]


def top_eigenvectors(grams: Array, exact: bool = False) -> Array:
    """(..., d), of any norm and phase, for positive semi-definite (..., d, d). Only `exact` ones have double precision.

    Squaring a small matrix until one eigenvalue stands out takes a fraction of the time of LAPACK's solver.
    """
    size = grams.shape[-1]
    purity, products = _EXACT if exact else _LOOSE if size >= _LARGE else _SMALL
    flat = grams.reshape(-1, size, size)
    powers = flat * (1 / np.maximum(np.einsum("nii->n", flat).real, 1e-300))[:, None, None]
    powers = powers if exact else powers.astype(np.complex64)
    settled, open_rows = powers, np.arange(len(powers))
    for turn in range(_MOST_ROUNDS * (1 + exact)):
        squares = powers @ powers
        powers = squares @ squares
        before, after = (np.maximum(np.einsum("nii->n", each).real, 1e-18) for each in (squares, powers))
        powers.view(after.dtype)[...] *= (1 / after)[:, None, None]
        if turn:
            settled[open_rows] = powers
        else:
            settled = powers
        if not (going := after < purity * before**2).any():
            break
        powers, open_rows = powers[going], open_rows[going]
    vectors = settled[np.arange(len(settled)), :, np.einsum("nii->ni", settled).real.argmax(axis=1), None]
    for _ in range(products):
        vectors = settled @ vectors
    return vectors.reshape(grams.shape[:-1])


def unit(vectors: Array) -> Array:
    """Scaled to norm 1 along the last axis. Zero stays zero."""
    return vectors * (1 / np.sqrt(np.maximum(np.vecdot(vectors, vectors).real, 1e-300)))[..., None]
