"""Make linear algebra agree across hosts.

LAPACK leaves the phase of an eigenvector, and the basis of a repeated eigenvalue, to chance. Symmetric arrays
make ties the rule, so each choice here is settled by a fixed sequence that shares no symmetry with them.
"""

from functools import lru_cache

import numpy as np

from shared.arrays import Array

GOLDEN = (np.sqrt(5) - 1) / 2


@lru_cache(maxsize=256)
def tie_breakers(size: int) -> Array:
    """Distinct values in [0, 1) with no order or symmetry, for breaking ties."""
    return np.arange(1, size + 1) * GOLDEN % 1


@lru_cache(maxsize=256)
def reference_chirp(size: int) -> Array:
    """A chirp of irrational rate: no steering vector or symmetric vector is orthogonal to it."""
    return np.exp(2j * np.pi * (np.arange(1, size + 1) ** 2 * GOLDEN % 1))


def fix_phase(vectors: Array) -> Array:
    """Turn each column so that its product with the reference chirp is real and positive."""
    return vectors * np.exp(-1j * np.angle(reference_chirp(len(vectors)) @ vectors))


def settle(vectors: Array) -> Array:
    """The one basis of span(vectors) that every host finds, whichever basis it starts from."""
    _, turn = np.linalg.eigh((vectors.conj().T * tie_breakers(len(vectors))) @ vectors)
    return vectors @ turn


def leading_directions(covariance: Array, count: int) -> Array:
    """The `count` leading eigenvectors of a small Hermitian matrix, as columns, with ties broken."""
    size = len(covariance)
    tilt = 1e-4 * max(covariance.trace().real, 1e-30) / size * tie_breakers(size)
    _, vectors = np.linalg.eigh(covariance + np.diag(tilt))
    return fix_phase(vectors[:, : -count - 1 : -1])


def on_grid(values: Array, steps: int = 128) -> Array:
    """Complex values as int16 (real, imaginary) pairs. Round-off between hosts vanishes in the rounding."""
    return np.rint(np.ascontiguousarray(values).view(float) * steps).astype("<i2")
