"""The layers of an estimate: which directions the BS may send to an MS, and how many."""

from itertools import pairwise

import numpy as np

from shared.arrays import Array
from shared.pilots import PRB_TONES
from shared.schemes.halves import Estimate

#: A direction with less than this share of the strongest one's power is round-off.
NEGLIGIBLE = 1e-10


def layer_directions(estimate: Estimate, edges: tuple[int, ...], count: int) -> Array:
    """(runs, subbands, count, M): unit vectors, strongest first, for the subbands between the tones `edges`.

    Each is the channel that a layer stands for, so its conjugate is the precoder. A layer that the MS did not ask for,
    or that the estimate does not hold, is zero. The estimate is read on one tone in each PRB's width.
    """
    gains = estimate.gains if estimate.gains.ndim == 4 else estimate.gains[:, None]
    samples = -(-max(np.diff(edges)) // PRB_TONES)
    tones = np.array(
        [start + (stop - start) * (np.arange(samples) + 0.5) // samples for start, stop in pairwise(edges)]
    )
    if estimate.taps is not None:
        h = np.exp(-2j * np.pi / edges[-1] * np.multiply.outer(tones, estimate.taps)) @ gains[:, :, None]
    else:
        # Parts may end before the band does.
        part = np.searchsorted(estimate.edges or (), tones, side="right") - 1
        h = np.concatenate([gains, np.zeros_like(gains[:, :, :1])], axis=2)[:, :, part]
    if estimate.direction_only and (estimate.layered or h.shape[1] == 1):
        found = leading(_unit(h[:, :count]), 1)[..., 0, :].swapaxes(1, 2)
    else:
        rows = h.swapaxes(1, 2).reshape(len(h), len(tones), -1, h.shape[-1])
        found = leading(rows, min(count, h.shape[1]))
    out = np.zeros((*found.shape[:2], count, found.shape[3]), complex)
    out[:, :, : found.shape[2]] = found
    return out if estimate.rank is None else out * (np.arange(count) < estimate.rank[:, None])[:, None, :, None]


def leading(rows: Array, count: int) -> Array:
    """The `count` leading eigenvectors of Σ h h^H over the rows h: (..., rows, M) to (..., count, M).

    One whose eigenvalue is negligible is zero.
    """
    # The Gram matrix of the few rows is far smaller than the covariance of the ports.
    values, weights = (each[..., : -count - 1 : -1] for each in np.linalg.eigh(rows.conj() @ rows.mT))
    return _unit(weights.mT @ rows) * (values > NEGLIGIBLE * values[..., :1])[..., None]


def _unit(vectors: Array) -> Array:
    return vectors * (1 / np.sqrt(np.maximum(np.vecdot(vectors, vectors).real, 1e-300)))[..., None]
