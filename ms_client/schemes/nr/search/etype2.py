"""The eType II search: many rough fits, of which the best few are finished and quantised."""

import numpy as np

from ms_client.schemes.nr.search.beams import beam_candidates
from ms_client.schemes.nr.search.quantise import roundings
from ms_client.schemes.nr.search.taps import climb, gain, starting_points, support
from shared.arrays import Array
from shared.schemes.nr.etype2 import EType2, EType2Report

_ROUGH_STEPS = 3
_FINALISTS = 2
_FINAL_STEPS = 10


def search_etype2(codebook: EType2, x: Array) -> list[EType2Report]:
    """A good report for each run of the targets x, (runs, N3, PRBs of each, ports)."""
    runs, n3, rows = len(x), codebook.num_precoders, 2 * codebook.num_beams
    rotations, beams, R = beam_candidates(codebook, x)
    c = starting_points(codebook, R)
    candidate = np.repeat(np.arange(len(R)), c.shape[1])
    R = R[candidate]
    c = climb(codebook, R, c.reshape(-1, n3, rows), _ROUGH_STEPS)

    finalists = _leaders(gain(R, c), runs, _FINALISTS)
    candidate, R = candidate[finalists], R[finalists]
    c = climb(codebook, R, c[finalists], _FINAL_STEPS)

    fits = np.arange(len(c))[:, None]
    starts, taps, delay, row = support(codebook, c)
    rounded = roundings(c[fits, delay, row], row // codebook.num_beams)
    trials = rounded.reference.shape[1]
    decoded = np.zeros((len(c), trials, n3, rows), complex)
    decoded[fits, :, delay, row] = rounded.values.swapaxes(1, 2)
    gains = gain(R[:, None], decoded)

    reports = []
    for fit, trial in zip(*np.divmod(_leaders(gains, runs, 1), trials), strict=True):
        # Shifting all taps only turns the phase of each precoder.
        origin = delay[fit, 0]
        shifted = np.sort((taps[fit] - origin) % n3)
        f = np.searchsorted(shifted, (delay[fit] - origin) % n3)
        entries = np.column_stack([row[fit], f, rounded.amplitude[fit, trial], rounded.phase[fit, trial]])
        reports.append(
            EType2Report(
                rotation=divmod(int(rotations[candidate[fit]]), codebook.shape.o2),
                beams=tuple(beams[candidate[fit]].tolist()),
                taps=tuple(shifted.tolist()),
                window_start=-int((origin - starts[fit]) % n3) if codebook.windowed else 0,
                strongest=int(row[fit, 0]),
                reference=int(rounded.reference[fit, trial]),
                coefficients=tuple(sorted(map(tuple, entries[entries[:, 2] >= 0].tolist()))),
            )
        )
    return reports


def _leaders(gains: Array, runs: int, count: int) -> Array:
    """Flat indices of each run's `count` largest gains. Rounding keeps round-off from breaking ties."""
    by_run = gains.reshape(runs, -1).round(9)
    order = np.argsort(-by_run, axis=1, kind="stable")[:, :count]
    return (order + by_run.shape[1] * np.arange(runs)[:, None]).ravel()
