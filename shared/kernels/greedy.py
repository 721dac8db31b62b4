"""The greedy choice among measurements of one Kalman filter."""

import numpy as np

from shared.arrays import Array
from shared.kernels.compiler import INTEGER, filled, given, kernel, part

_INDICES, _NUMBERS = given("int64", 1), given("float64", 1)


@part
def _lowered_energy(row: Array, load: complex, plain: Array, turned: Array) -> float:
    """Lower a row by `load` times u, and give its new energy. All are real views, and `turned` is j u."""
    energy = 0.0
    for j in range(len(row)):
        row[j] = value = row[j] - load.real * plain[j] - load.imag * turned[j]
        energy += value * value
    return energy


@kernel(
    filled("complex128", 2),
    given("complex128", 2),
    given("int64", 2),
    _INDICES,
    _NUMBERS,
    _NUMBERS,
    filled("int64", 1),
    INTEGER,
)
def pick(
    cross: Array, seen: Array, places: Array, groups: Array, noise: Array, tilt: Array, left: Array, count: int
) -> tuple[Array, Array]:
    """The scores and numbers of `count` candidates, in the order of picking. It uses up `cross` and `left`.

    Candidate c sees the modes places[groups[c]] through seen[c], and cross[c] is H_c P. Group g may get left[g].
    """
    candidates, modes = cross.shape
    scores, picked = np.empty(count), np.empty(count, np.int64)
    spread, energy = noise.copy(), np.empty(candidates)
    taken, parts = np.zeros(candidates, np.bool_), cross.view(np.float64)
    plain, turned = np.zeros(2 * modes), np.zeros(2 * modes)
    for c in range(candidates):
        energy[c] = _lowered_energy(parts[c], 0j, plain, turned)
        for j in range(seen.shape[1]):
            spread[c] += (seen[c, j].conjugate() * cross[c, places[groups[c], j]]).real
    for turn in range(count):
        best, most = 0, -np.inf
        for c in range(candidates):
            score = energy[c] / spread[c] * tilt[c]
            if not taken[c] and left[groups[c]] > 0 and score > most:
                best, most = c, score
        scores[turn], picked[turn], taken[best] = most, best, True
        left[groups[best]] -= 1
        scale = 1 / np.sqrt(spread[best])
        for j in range(modes):
            plain[2 * j] = turned[2 * j + 1] = cross[best, j].real * scale
            plain[2 * j + 1], turned[2 * j] = cross[best, j].imag * scale, -cross[best, j].imag * scale
        for c in range(candidates if turn + 1 < count else 0):
            if not taken[c] and left[groups[c]] > 0:
                load, at = 0j, places[groups[c]]
                for j in range(seen.shape[1]):
                    load += seen[c, j] * complex(plain[2 * at[j]], -plain[2 * at[j] + 1])
                energy[c] = _lowered_energy(parts[c], load, plain, turned)
                spread[c] = max(spread[c] - load.real * load.real - load.imag * load.imag, noise[c])
    return scores, picked
