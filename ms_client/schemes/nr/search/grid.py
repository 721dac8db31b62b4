"""Powers and correlations on the whole oversampled beam grid, without visiting it for every PRB.

Along an axis of N ports, a product of two beam responses is a trigonometric polynomial of degree N - 1.
Its values at 2N - 1 points fix it exactly, so products are summed there and interpolated once.
"""

from functools import cache

import numpy as np

from shared.arrays import Array
from shared.schemes.nr.shapes import Shape


def coarse_responses(shape: Shape, x: Array) -> Array:
    """v^H x for the beams v of the coarse grid: (..., N1 N2) to (..., 2 N2 - 1, 2 N1 - 1)."""
    n1, n2 = shape.n1, shape.n2
    lines = x.reshape(-1, n1, n2).swapaxes(1, 2).reshape(-1, n1)
    responses = (lines @ _analysis(n1)).reshape(*x.shape[:-1], n2, 2 * n1 - 1)
    return _analysis(n2).T @ responses if n2 > 1 else responses


def summed_power(responses: Array) -> Array:
    """The sum of |responses|² over all but the first axis and the two of the grid."""
    grid = responses.shape[-2:]
    parts = responses.reshape(len(responses), -1, grid[0] * grid[1]).view(float)
    squares = np.einsum("rkg,rkg->rg", parts, parts)
    return (squares[:, ::2] + squares[:, 1::2]).reshape(-1, *grid)


def interpolate(shape: Shape, products: Array) -> Array:
    """Real products on the coarse grid to the codebook's grid: (..., O2 N2, O1 N1), indexed [m, l]."""
    if shape.n2 > 1:
        products = _interpolation(shape.n2, shape.o2).T @ products
    fine = products.reshape(-1, products.shape[-1]) @ _interpolation(shape.n1, shape.o1)
    return fine.reshape(*products.shape[:-1], -1)


@cache
def _analysis(size: int) -> Array:
    points = 2 * size - 1
    return np.exp(-2j * np.pi * np.outer(np.arange(size), np.arange(points)) / points)


@cache
def _interpolation(size: int, oversampling: int) -> Array:
    """The Dirichlet kernel, (2 size - 1, oversampling * size)."""
    points = 2 * size - 1
    lags = np.arange(1 - size, size)
    to_lags = np.exp(2j * np.pi * np.outer(np.arange(points), lags) / points) / points
    to_fine = np.exp(-2j * np.pi * np.outer(lags, np.arange(oversampling * size)) / (oversampling * size))
    return np.ascontiguousarray((to_lags @ to_fine).real)
