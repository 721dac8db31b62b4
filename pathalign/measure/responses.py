"""A channel or an estimate as a frequency response: H(k) = Σ_p profile_p(k) gains[p] on tone k.

Gains have the shape (..., MS antennas, parts, M). A part is a path, a tap or a run of tones.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import pairwise

import numpy as np

from shared.arrays import Array
from shared.schemes.halves import Estimate

#: A subband's rows leave out what lies this far below the strongest, in amplitude.
_NEGLIGIBLE = 1e-4


@dataclass(frozen=True)
class Parts:
    """What each part is on each tone: exp(-j2π k delay / N), or 1 from one edge up to the next."""

    tones: int
    delays: tuple[float, ...] | None = None
    edges: tuple[int, ...] = ()

    @cached_property
    def _turns(self) -> Array:
        return -2j * np.pi / self.tones * np.array(self.delays)

    def on(self, tones: Array) -> Array:
        """The profiles on some tones: (*tones.shape, parts)."""
        if self.delays is not None:
            return np.exp(tones[..., None] * self._turns)
        return ((self.edges[:-1] <= tones[..., None]) & (tones[..., None] < self.edges[1:])).astype(complex)


@dataclass(frozen=True, eq=False)
class Response:
    """`gains` is (slots, runs, MS antennas, parts, M)."""

    parts: Parts
    gains: Array

    @classmethod
    def of_paths(cls, gains: list[Array], delays: tuple[float, ...], tones: int) -> "Response":
        """From the true gains of some slots."""
        return cls(Parts(tones, delays), _stacked(gains))

    @classmethod
    def of_estimates(cls, estimates: list[Estimate], tones: int) -> "Response":
        """From estimates of some slots that have the same parts. A precoder's gain means nothing, so it is set to 1."""
        first, gains = estimates[0], _stacked([estimate.gains for estimate in estimates])
        if first.taps is None:
            return cls(Parts(tones, edges=tuple(first.edges or ())), unit(gains) if _is_precoder(first) else gains)
        taps = tuple(dict.fromkeys(first.taps))
        if len(taps) < len(first.taps):
            gains = np.equal.outer(taps, first.taps) @ gains
        return cls(Parts(tones, taps), gains)

    def on(self, tones: Array, out: Array | None = None) -> Array:
        """H on the tones (slots, count) of each slot: (slots, runs, MS antennas, count, M)."""
        return np.matmul(self.parts.on(tones)[:, None, None], self.gains, out=out)


def _stacked(gains: list[Array]) -> Array:
    stack = np.array(gains, complex)
    return stack if stack.ndim == 5 else stack[:, :, None]


def _is_precoder(estimate: Estimate) -> bool:
    return estimate.direction_only and estimate.gains.ndim == 3


def energy(values: Array, axes: int = 1) -> Array:
    """Σ |x|² over the last `axes` axes."""
    flat = values.reshape(*values.shape[:-axes], -1)
    return np.vecdot(flat, flat).real


def unit(vectors: Array) -> Array:
    """Scaled to norm 1 along the last axis. Zero stays zero."""
    return vectors * (1 / np.sqrt(np.maximum(energy(vectors), 1e-300)))[..., None]


@lru_cache(maxsize=2048)
def _overlaps(paths: Parts, parts: Parts) -> tuple[Array, Array, Array]:
    """Means over the tones of paths by paths and of parts by paths, and each part's share of the tones."""
    a, b = (each.on(np.arange(paths.tones)) for each in (paths, parts))
    return a.conj().T @ a / paths.tones, b.conj().T @ a / paths.tones, np.mean(np.abs(b) ** 2, axis=0)


def squared_errors(truth: Response, estimate: Response) -> tuple[Array, Array, Array | float]:
    """The error, the power, and the power that no part can hold: each (slots, runs), as a mean over all tones."""
    gains = truth.gains
    if estimate.parts == truth.parts:
        return energy(gains - estimate.gains, 3), energy(gains, 3), 0.0
    own, cross, shares = _overlaps(truth.parts, estimate.parts)
    rows = (*gains.shape[:2], -1)
    power = np.vecdot(gains.reshape(rows), (own @ gains).reshape(rows)).real
    # The parts are orthogonal, so the error is what they cannot hold plus the distance from the best they can.
    root = np.sqrt(shares)[:, None]
    best = (cross / root) @ gains
    outside = np.maximum(power - energy(best, 3), 0)
    return outside + energy(best - root * estimate.gains, 3), power, outside


@lru_cache(maxsize=2048)
def subband_factors(parts: Parts, edges: tuple[int, ...]) -> Array:
    """F (subbands, rows, parts), such that the few rows of F_s gains have the Σ h h^H of all tones of subband s."""
    if parts.delays is None:
        shared = [np.diff(np.clip(parts.edges, start, stop)) for start, stop in pairwise(edges)]
        factors = [np.diag(np.sqrt(tones))[tones > 0] for tones in shared]
    else:
        by_width = {width: _few_rows(parts.on(np.arange(width))) for width in set(np.diff(edges).tolist())}
        factors = [by_width[stop - start] * parts.on(np.array(start)) for start, stop in pairwise(edges)]
    padded = np.zeros((len(factors), max(map(len, factors)), factors[0].shape[1]), complex)
    for rows, factor in zip(padded, factors, strict=True):
        rows[: len(factor)] = factor
    return padded


def _few_rows(profiles: Array) -> Array:
    _, values, rows = np.linalg.svd(profiles, full_matrices=False)
    return (values[:, None] * rows)[values > _NEGLIGIBLE * values[0]]
