"""The one-ring model of a half-wavelength line array, and its Karhunen-Loève modes."""

import math
from functools import lru_cache

import numpy as np

from shared.arrays import Array
from shared.canonical import fix_phase, settle


def steering(antennas: int, sines: Array) -> Array:
    """exp(-jπ m sin α): (antennas, len(sines))."""
    return np.exp(-1j * np.pi * np.outer(np.arange(antennas), sines))


@lru_cache(maxsize=64)
def ring_nodes(antennas: int, spread_deg: float) -> tuple[Array, Array]:
    """Gauss-Legendre angle offsets in radians, and weights that sum to 1, for a uniform ring.

    There are enough nodes to give the covariance to about 1e-10 at any angle of departure.
    """
    if spread_deg == 0:
        return np.zeros(1), np.ones(1)
    half = np.radians(spread_deg)
    turns = np.pi * antennas * half
    nodes, weights = np.polynomial.legendre.leggauss(int(turns / 2 + 4 * turns ** (1 / 3)) + 5)
    return half * nodes, weights / 2


def ring_factor(antennas: int, aod_deg: float, spread_deg: float, carrier_ratio: float = 1.0) -> Array:
    """S with S S^H = R, the mean of exp(-jπ (m - n) sin α) over α uniform in AoD ± spread.

    On a carrier that is `carrier_ratio` times the DL's, the phase grows by that factor.
    """
    offsets, weights = ring_nodes(math.ceil(antennas * carrier_ratio), spread_deg)
    return steering(antennas, carrier_ratio * np.sin(np.radians(aod_deg) + offsets)) * np.sqrt(weights)


@lru_cache(maxsize=256)
def ring_modes(antennas: int, aod_deg: float, spread_deg: float) -> tuple[Array, Array]:
    return kl_modes(ring_factor(antennas, aod_deg, spread_deg))


def kl_modes(factor: Array) -> tuple[Array, Array]:
    """Eigenvalues, descending, and eigenvectors of factor factor^H, the same on every host.

    Eigenvalues below 1e-10 of the largest are left out. Those too close for round-off to tell apart
    are made equal, so that no cut-off falls between them, and share one settled basis.
    """
    vectors, values, _ = np.linalg.svd(factor, full_matrices=False)
    values = values[values > 1e-5 * values[0]]
    vectors = vectors[:, : len(values)]
    gaps = np.flatnonzero(-np.diff(values) > 1e-6 * values[0]) + 1
    for tied in np.split(np.arange(len(values)), gaps):
        if len(tied) > 1:
            vectors[:, tied] = settle(vectors[:, tied])
            values[tied] = values[tied].mean()
    return values**2, fix_phase(vectors)
