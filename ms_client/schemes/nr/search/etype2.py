"""The eType II search: many rough fits, of which the best few are finished and quantised."""

import numpy as np

from ms_client.schemes.linalg import leaders
from ms_client.schemes.nr.search.beams import beam_candidates
from ms_client.schemes.nr.search.quantise import roundings
from ms_client.schemes.nr.search.taps import climb, gain, starting_points, support
from shared.arrays import Array
from shared.schemes.nr.etype2 import EType2, EType2Report

_ROUGH_STEPS = 3
_FINALISTS = 2
_FINAL_STEPS = 10


def search_etype2(codebook: EType2, x: Array) -> list[EType2Report]:
    """A good report for each run of the targets x, (runs, N4 N3, targets of each, ports)."""
    runs, size, rows = len(x), x.shape[1], 2 * codebook.num_beams
    rotations, beams, R = beam_candidates(codebook, x)
    c = starting_points(codebook, R)
    candidate = np.repeat(np.arange(len(R)), c.shape[1])
    R = R[candidate]
    c = climb(codebook, R, c.reshape(-1, size, rows), _ROUGH_STEPS)

    finalists = leaders(gain(codebook, R, c[:, None]), runs, _FINALISTS)
    candidate, R = candidate[finalists], R[finalists]
    c = climb(codebook, R, c[finalists], _FINAL_STEPS)

    fits = np.arange(len(c))[:, None]
    starts, columns, entry, row = support(codebook, c)
    rounded = roundings(c[fits, entry, row], row // codebook.num_beams)
    trials = rounded.reference.shape[1]
    decoded = np.zeros((len(c), trials, size, rows), complex)
    decoded[fits, :, entry, row] = rounded.values.swapaxes(1, 2)

    reports, n3 = [], codebook.num_precoders
    for fit, trial in zip(*np.divmod(leaders(gain(codebook, R, decoded), runs, 1), trials), strict=True):
        # Shifting all taps, or both Doppler bins, only turns the phase of each precoder.
        origin = entry[fit, 0]
        shifted = np.sort(_from(codebook, origin, columns[fit]))
        column = np.searchsorted(shifted, _from(codebook, origin, entry[fit]))
        reports.append(
            EType2Report(
                rotation=divmod(int(rotations[candidate[fit]]), codebook.shape.o2),
                beams=tuple(beams[candidate[fit]].tolist()),
                taps=tuple(shifted[: codebook.num_taps].tolist()),
                window_start=-int((origin - starts[fit]) % n3) if codebook.windowed else 0,
                strongest=int(row[fit, 0]),
                reference=int(rounded.reference[fit, trial]),
                coefficients=rounded.coefficients(fit, trial, row[fit], column),
                doppler=int(shifted[-1] // n3),
            )
        )
    return reports


def _from(codebook: EType2, origin: int, entries: Array) -> Array:
    """The entries e N3 + d after the cyclic shifts of e and of d that take `origin` to 0."""
    n3 = codebook.num_precoders
    return (entries // n3 - origin // n3) % codebook.intervals * n3 + (entries - origin) % n3
