"""Channels and estimates as frequency responses: H(k) = Σ_p profile_p(k) gains[p] on tone k.

A part p is a path, a tap or a run of tones.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from shared.arrays import Array
from shared.schemes.halves import Estimate
from shared.schemes.layers import unit

#: A subband's rows leave out what lies this far below the strongest, in amplitude.
_NEGLIGIBLE = 1e-4


class Parts(NamedTuple):
    """What each part is on each tone: exp(-j2π k delay / N), or that of `shift` from one edge up to the next."""

    tones: int
    delays: tuple[float, ...] | None = None
    edges: tuple[int, ...] = ()
    shift: float = 0


def profiles(parts: Sequence[Parts], tones: Array) -> Array:
    """Those of K MSs with parts of one kind and number, on some tones: (*tones.shape, K, parts)."""
    if parts[0].delays is None:
        edges, at = np.array([each.edges for each in parts]), tones[..., None, None]
        turns = np.exp(-2j * np.pi / parts[0].tones * at * np.array([[each.shift] for each in parts]))
        return ((edges[:, :-1] <= at) & (at < edges[:, 1:])) * turns
    coarse, fine = np.stack([_phase_tables(each) for each in parts], axis=2)
    high, low = np.divmod(tones, len(fine))
    return coarse[high] * fine[low]


@lru_cache(maxsize=2048)
def _phase_tables(parts: Parts) -> Array:
    """The profiles on the first √N multiples of √N, and on the first √N tones. A product is quicker than exp."""
    steps = np.arange(math.isqrt(parts.tones) + 1)
    return np.exp(-2j * np.pi / parts.tones * np.multiply.outer([len(steps) * steps, steps], parts.delays or ()))


class Responses(NamedTuple):
    """Of K MSs whose gains have one shape, over some slots: `gains` is (slots, runs, K, MS antennas, parts, M)."""

    parts: list[Parts]
    gains: Array

    @classmethod
    def of_paths(cls, gains: Sequence[Sequence[Array]], delays: Sequence[tuple[float, ...]], tones: int) -> "Responses":
        """From the true gains by slot and MS."""
        return cls([Parts(tones, each) for each in delays], _stacked(gains))

    @classmethod
    def of_estimates(cls, estimates: Sequence[Sequence[Estimate]], tones: int) -> "Responses":
        """From estimates by slot and MS, of one kind. A precoder's gain means nothing, so it is set to 1."""
        first, gains = estimates[0], _stacked([[estimate.gains for estimate in slot] for slot in estimates])
        if first[0].taps is not None:
            return cls([Parts(tones, tuple(each.taps or ())) for each in first], gains)
        precoders = first[0].direction_only and (gains.shape[3] == 1 or first[0].layered)
        parts = [Parts(tones, edges=tuple(each.edges or ()), shift=each.delay) for each in first]
        return cls(parts, unit(gains) if precoders else gains)

    def row(self, index: int) -> "Responses":
        """One MS antenna alone, or one layer of layered estimates."""
        return self._replace(gains=self.gains[:, :, :, index : index + 1])

    def on(self, tones: Array, out: Array | None = None) -> Array:
        """H on the tones (slots, count) of each slot: (slots, runs, K, MS antennas, count, M)."""
        return np.matmul(profiles(self.parts, tones).swapaxes(1, 2)[:, None, :, None], self.gains, out=out)


def _stacked(gains: Sequence[Sequence[Array]]) -> Array:
    stack = np.array(gains, complex).swapaxes(1, 2)
    return stack if stack.ndim == 6 else stack[:, :, :, None]


def estimate_on_tones(estimate: Estimate, tones: int, chosen: Array) -> Array:
    """What the BS precodes from, on the `chosen` of a band's `tones`: (runs, MS antennas or 1, chosen, M)."""
    return Responses.of_estimates([[estimate]], tones).on(np.asarray(chosen)[None])[0, :, 0]


def _inner(first: Array, second: Array, axes: int) -> Array:
    """Re <first, second> over the last `axes` axes."""
    rows = (*first.shape[:-axes], -1)
    return np.vecdot(first.reshape(rows), second.reshape(rows)).real


def energy(values: Array, axes: int = 1) -> Array:
    """Σ |x|² over the last `axes` axes."""
    return _inner(values, values, axes)


@lru_cache(maxsize=2048)
def _overlaps(paths: Parts, parts: Parts) -> tuple[Array, Array, Array]:
    """The mean over the tones of paths by paths, and the paths and the parts in an orthonormal basis of the parts.

    A basis vector that a repeated tap would give twice is zero the second time.
    """
    a, b = (profiles([each], np.arange(paths.tones))[:, 0] / math.sqrt(paths.tones) for each in (paths, parts))
    first = np.unique(parts.delays or parts.edges[1:], return_index=True)[1]
    basis = np.zeros_like(b.T, order="C")
    basis[first] = unit(b.T[first]).conj()
    return a.conj().T @ a, basis @ a, basis @ b


def squared_errors(truth: Responses, estimate: Responses) -> Array:
    """The error, the power, and the power that no part can hold: (3, slots, runs, K), as means over all tones."""
    gains = truth.gains
    if estimate.parts == truth.parts:
        power = energy(gains, 3)
        return np.array([energy(gains - estimate.gains, 3), power, np.zeros_like(power)])
    own, paths, parts = (np.array(x)[:, None] for x in zip(*map(_overlaps, truth.parts, estimate.parts), strict=True))
    # The error is what the parts cannot hold, plus the distance from the best that they can.
    power, best = _inner(gains, own @ gains, 3), paths @ gains
    outside = np.maximum(power - energy(best, 3), 0)
    return np.array([outside + energy(best - parts @ estimate.gains, 3), power, outside])


def subband_factors(parts: Sequence[Parts], edges: tuple[int, ...], chosen: Array) -> Array:
    """F (slots, K, count, rows, parts) for the subbands `chosen` (slots, count).

    The few rows of F gains have the same Σ h h^H as all the tones of the subband.
    """
    factors = [_factors(each, edges) for each in parts]
    return _padded([each.swapaxes(0, 1) for each in factors]).transpose(2, 0, 1, 3)[chosen].swapaxes(1, 2)


@lru_cache(maxsize=2048)
def _factors(parts: Parts, edges: tuple[int, ...]) -> Array:
    if parts.delays is None:
        shared = [np.diff(np.clip(parts.edges, start, stop)) for start, stop in pairwise(edges)]
        return _padded([np.diag(np.sqrt(tones))[tones > 0] for tones in shared])
    widths = np.diff(edges).tolist()
    from_zero = {width: _few_rows(profiles([parts], np.arange(width))[:, 0]) for width in set(widths)}
    return _padded([from_zero[width] for width in widths]) * profiles([parts], np.array(edges[:-1]))


def _few_rows(matrix: Array) -> Array:
    _, values, rows = np.linalg.svd(matrix, full_matrices=False)
    return (values[:, None] * rows)[values > _NEGLIGIBLE * values[0]]


def _padded(arrays: Sequence[Array]) -> Array:
    """Stacked, with zeros after those whose first axis is short."""
    stack = np.zeros((len(arrays), max(map(len, arrays)), *arrays[0].shape[1:]), complex)
    for rows, array in zip(stack, arrays, strict=True):
        rows[: len(array)] = array
    return stack
