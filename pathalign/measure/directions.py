"""Dominant eigenvectors, on tones and on subbands.

An MS receives H w. A direction is kept as the channel that it stands for: the unit vector v that dominates Σ h h^H
over the rows h of H. Its conjugate is the precoder, the dominant eigenvector of Σ H^H H.
"""

from collections.abc import Sequence

import numpy as np

from pathalign.measure.responses import Response, subband_factors, unit
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.pilots import PRB_TONES
from shared.schemes.nr.subbands import subband_sizes

#: Squaring stops once the other eigenvalues held less than half of this, which leaves them below 1e-6.
_IMPURITY = 2e-3
#: Eigenvalues that this many rounds do not part are equal to float32's precision, and either vector will do.
_MOST_ROUNDS = 12


def subband_edges(scenario: Scenario) -> tuple[int, ...]:
    """The tone at which each subband starts, and the number of tones last.

    As in NR, the last subband may be short. It also takes the tones past the last whole resource block.
    """
    tones = scenario.cell.tones
    prbs = max(tones // PRB_TONES, 1)
    width = scenario.score.subband_prbs or min(subband_sizes(prbs), default=prbs)
    return (*range(0, PRB_TONES * prbs, PRB_TONES * width), tones)


def top_eigenvectors(grams: Array) -> Array:
    """(..., d), of any norm and phase, for positive semi-definite (..., d, d).

    Squaring a small matrix until one eigenvalue is left takes a fraction of the time of LAPACK's solver.
    """
    size = grams.shape[-1]
    flat = grams.reshape(-1, size, size)
    if size == 1:
        return np.ones(grams.shape[:-1])
    powers = (flat * (1 / np.maximum(np.einsum("nii->n", flat).real, 1e-300))[:, None, None]).astype(np.complex64)
    settled, open_rows = np.empty_like(powers), np.arange(len(powers))
    for _ in range(_MOST_ROUNDS):
        squares = powers @ powers
        powers = squares @ squares
        before, after = (np.maximum(np.einsum("nii->n", each).real, 1e-18) for each in (squares, powers))
        powers *= (1 / after)[:, None, None]
        settled[open_rows] = powers
        going = after < (1 - _IMPURITY) * before**2
        if not going.any():
            break
        powers, open_rows = powers[going], open_rows[going]
    strongest = np.einsum("nii->ni", settled).real.argmax(axis=1)
    return settled[np.arange(len(settled)), :, strongest].reshape(grams.shape[:-1])


def dominant(rows: Array) -> Array:
    """The direction (..., M) of the channels (..., rows, M). Zero where they are."""
    count, antennas = rows.shape[-2:]
    if count == 1:
        return unit(rows[..., 0, :])
    if count > antennas:
        return unit(top_eigenvectors(rows.mT @ rows.conj()).astype(complex))
    return unit((top_eigenvectors(rows @ rows.conj().mT).conj()[..., None, :] @ rows)[..., 0, :])


def subband_directions(responses: Sequence[Response], edges: tuple[int, ...], chosen: Array) -> Array:
    """(slots, runs, count, K, M) for the subbands `chosen` (slots, count), from all their tones and MS antennas."""
    slots, runs, *_, antennas = responses[0].gains.shape
    out = np.empty((slots, runs, chosen.shape[1], len(responses), antennas), complex)
    # The eigenvectors of all MSs with Gram matrices of one size are found together.
    by_size: dict[int, list[tuple[int, Array, Array, Array]]] = {}
    for k, response in enumerate(responses):
        factors, gains = subband_factors(response.parts, edges)[chosen][:, None], response.gains
        if gains.shape[2] == 1 and gains.shape[3] < antennas:
            # With fewer parts than antennas it is quicker to stay among the parts until the end.
            grams = factors @ (gains @ gains.conj().mT) @ factors.conj().mT
            by_size.setdefault(grams.shape[-1], []).append((k, grams, factors, gains[:, :, 0]))
        else:
            rows = factors[:, :, :, None] @ gains[:, :, None]
            out[:, :, :, k] = dominant(rows.reshape(*out.shape[:3], -1, antennas))
    for group in by_size.values():
        vectors = top_eigenvectors(np.array([grams for _, grams, _, _ in group])).conj()[..., None, :]
        for weights, (k, _, factors, gains) in zip(vectors, group, strict=True):
            np.matmul((weights @ factors)[..., 0, :], gains, out=out[:, :, :, k])
    return unit(out)


def sgcs(first: Array, second: Array) -> Array:
    """The squared generalised cosine similarity |v^H u|² of unit vectors along the last axis."""
    return np.abs(np.vecdot(first, second)) ** 2
