"""Linear algebra on stacks of small matrices, where zeros must pass through unharmed."""

import numpy as np

from shared.arrays import Array
from shared.canonical import tie_breakers

# Added to denominators. The searches work on unit vectors, so it is far below anything that matters.
TINY = 1e-30


def unit(v: Array) -> Array:
    """v scaled to unit norm along its last axis. Zero stays zero."""
    return v * (1 / np.sqrt(np.vecdot(v, v).real + TINY))[..., None]


def apply(matrix: Array, v: Array) -> Array:
    return (matrix @ v[..., None])[..., 0]


def dominant(matrix: Array) -> Array:
    """Roughly the dominant eigenvector of each positive semidefinite matrix, by eight power steps.

    It only starts an iteration, for which a full decomposition would cost more than it gains.
    """
    # Targets of unit norm make the diagonal one long tie, which round-off must not settle.
    diagonal = np.einsum("...ii->...i", matrix).real * (1 + 1e-9 * tie_breakers(matrix.shape[-1]))
    square = matrix @ matrix
    v = np.take_along_axis(square, diagonal.argmax(axis=-1)[..., None, None], axis=-1)[..., 0]
    for _ in range(3):
        v = apply(square, unit(v))
    return unit(v)


def leaders(gains: Array, runs: int, count: int) -> Array:
    """Flat indices of each run's `count` largest gains. Rounding keeps round-off from breaking ties."""
    by_run = gains.reshape(runs, -1).round(9)
    order = np.argsort(-by_run, axis=1, kind="stable")[:, :count]
    return (order + by_run.shape[1] * np.arange(runs)[:, None]).ravel()
