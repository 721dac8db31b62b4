"""Rounding Type II coefficients to the standard's alphabets."""

from typing import NamedTuple

import numpy as np

from ms_client.schemes.linalg import TINY
from shared.arrays import Array
from shared.schemes.nr.coefficients import AMPLITUDES, PHASES, REFERENCES, Coefficients

# Amplitude index k is nearest from _BOUNDS[k] upwards. Below _BOUNDS[0], leaving it out is nearer.
_BOUNDS = (AMPLITUDES + np.append(0, AMPLITUDES[:-1])) / 2
_LEVELS = np.append(AMPLITUDES, 0)

# The strongest coefficient is 1 by definition, which pins the grid for all the others. Moving it by a
# fraction of a step, in (amplitude, phase), often suits them better. The third figure lowers the other
# half's reference by that many steps, which shifts that half's 3 dB grid by 1.5 dB each.
_TRIALS = np.array([(a, p, r) for a in (0, -1 / 3, 1 / 3) for p in (0, -1 / 3, 1 / 3) for r in (0, 1)])
_NUDGES = 2 ** (_TRIALS[:, 0] / 2) * np.exp(2j * np.pi * _TRIALS[:, 1] / len(PHASES))


class Rounded(NamedTuple):
    """Trial roundings of K coefficients. `reference` is (fits, trials), the others (fits, trials, K).

    `amplitude` is -1 for a coefficient that is left out, and `values` is what the BS will decode.
    """

    reference: Array
    amplitude: Array
    phase: Array
    values: Array

    def coefficients(self, fit: int, trial: int, rows: Array, columns: Array) -> Coefficients:
        """One rounding as a report holds it, given the cell of each of the K values."""
        entries = np.column_stack([rows, columns, self.amplitude[fit, trial], self.phase[fit, trial]])
        return tuple(sorted(map(tuple, entries[entries[:, 2] >= 0].tolist())))


def roundings(values: Array, half: Array, keep_all: bool = False) -> Rounded:
    """Several ways to round `values`, (fits, K) with the strongest first. `half` is 0 or 1 for each.

    The amplitudes have no zero, so a value that is nearer to zero than to any is left out, unless `keep_all`.
    """
    strongest = np.where(values[:, :1] == 0, 1, values[:, :1])
    scaled = (values / strongest)[:, None] * _NUDGES[:, None]
    scaled[..., 0] = 1
    size = np.abs(scaled)
    other = (half != half[:, :1])[:, None]
    # The lowest reference, in 1.5 dB steps, that all but reaches the other half's largest coefficient.
    steps = np.ceil(4 * np.log2((size * other).max(axis=2) + TINY) - 0.25) - _TRIALS[:, 2]
    top = len(REFERENCES) - 1
    reference = np.clip(top + steps, 1, top).astype(int)
    scale = np.where(other, REFERENCES[reference][..., None], 1)
    amplitude = np.maximum(np.searchsorted(_BOUNDS, size / scale) - 1, 0 if keep_all else -1)
    phase = np.rint(np.angle(scaled) * len(PHASES) / (2 * np.pi)).astype(int) % len(PHASES)
    return Rounded(reference, amplitude, phase, scale * _LEVELS[amplitude] * PHASES[phase])
