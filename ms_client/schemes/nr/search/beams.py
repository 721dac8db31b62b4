"""Candidate rotations and beam sets for eType II.

The L beams with the most power are often not the best. One precoder serves a whole subband, so it can add
beams coherently only where their phases hold together across that subband. Beams are therefore ranked by
the power of one coherent mixture of each subband's PRBs, and two mixtures are tried: the subband's dominant
eigenvector, and the mixture that moves with the strongest beam of the band. The second wins when paths of
similar power have different delays, and all L beams are best spent on one of them. With one target for each
precoder there is nothing to mix.
"""

import numpy as np

from ms_client.schemes.linalg import dominant
from ms_client.schemes.nr.search.grid import coarse_responses, interpolate, summed_power
from shared.arrays import Array
from shared.schemes.nr.etype2 import EType2
from shared.schemes.nr.shapes import Shape

_CANDIDATES = 6

# When L = N1 N2 every rotation holds all the power. This small preference for a strong first beam then
# picks the rotations whose coefficients are sparsest.
_PEAK_BONUS = 1e-3

# Vectors taken to the beam grid at once, so that their responses stay in the processor's cache.
_CHUNK = 256


def beam_candidates(codebook: EType2, x: Array) -> tuple[Array, Array, Array]:
    """Candidates for the targets x, (runs, precoders, targets of each, ports), as many for each run, run after run.

    Returns the rotations (candidates,) as q1 O2 + q2, the ascending beam numbers (candidates, L), and each
    precoder's sum of x x^H in the coordinates of those beams, (candidates, precoders, 2L, 2L).
    """
    shape = codebook.shape
    runs, n3, size, ports = x.shape
    halves = x.reshape(runs, -1, ports // 2)

    power = _power(shape, halves)
    if size > 1:
        along_2, along_1 = np.divmod(power.reshape(runs, -1).argmax(axis=1), power.shape[2])
        peak = (halves @ shape.beams(along_1, along_2).conj()[..., None]).reshape(runs, n3, size, 2)
        weights = np.stack([dominant(y.conj() @ y.swapaxes(2, 3)) for y in (x, peak)], axis=2)
        power = _power(shape, (weights @ x).swapaxes(1, 2).reshape(2 * runs, -1, ports // 2))
    rotations, beams = _strongest(codebook, power, _CANDIDATES * runs // len(power))

    vectors = codebook.beam_vectors(*np.divmod(rotations[:, None], shape.o2), beams)
    y = halves[:, None] @ vectors.conj().reshape(runs, -1, *vectors.shape[1:]).swapaxes(2, 3)
    y = y.reshape(len(beams), n3, size, 2 * codebook.num_beams)
    return rotations, beams, y.swapaxes(2, 3) @ y.conj()


def _power(shape: Shape, groups: Array) -> Array:
    """Each group's power on every beam: (groups, vectors, N1 N2) to (groups, O2 N2, O1 N1)."""
    step = max(1, _CHUNK // groups.shape[1])
    chunks = (groups[at : at + step] for at in range(0, len(groups), step))
    return interpolate(shape, np.concatenate([summed_power(coarse_responses(shape, c)) for c in chunks]))


def _strongest(codebook: EType2, power: Array, count: int) -> tuple[Array, Array]:
    """For each power map, the `count` rotations whose L best beams hold the most, and those beams."""
    shape, size = codebook.shape, codebook.num_beams
    split = power.reshape(-1, shape.n2, shape.o2, shape.n1, shape.o1)
    by_rotation = split.transpose(0, 4, 2, 1, 3).reshape(len(power), shape.o1 * shape.o2, -1)
    best = np.sort(by_rotation, axis=2)[..., -size:]
    held = best.sum(axis=2) + _PEAK_BONUS * best[..., -1]
    rotations = np.argsort(-held, axis=1)[:, :count]
    chosen = by_rotation[np.arange(len(power))[:, None], rotations]
    beams = np.sort(np.argsort(-chosen, axis=2)[..., :size], axis=2)
    return rotations.ravel(), beams.reshape(-1, size)
