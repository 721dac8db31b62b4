"""The eType II search: many rough fits, of which the best few are finished and quantised."""

import numpy as np

from ms_client.schemes.linalg import leaders
from ms_client.schemes.nr.search.beams import beam_candidates
from ms_client.schemes.nr.search.quantise import roundings
from ms_client.schemes.nr.search.taps import climb, gain, shared_window, starting_points, support
from shared.arrays import Array
from shared.schemes.nr.etype2 import EType2, EType2Report

_ROUGH_STEPS = 3
_FINALISTS = 2
_FINAL_STEPS = 10


def search_etype2(codebook: EType2, x: Array) -> list[tuple[EType2Report, ...]]:
    """A good PMI for each run of the targets x, (runs, layers, N4 N3, targets of each, ports)."""
    (runs, rank, size), rows = x.shape[:3], 2 * codebook.num_beams
    rotations, beams, R = beam_candidates(codebook, x.reshape(runs, rank * size, *x.shape[3:]))
    candidate, R, c = _finalists(codebook, R.reshape(-1, rank, size, rows, rows), runs)
    window = None
    if rank > 1 and codebook.windowed:
        c, window = shared_window(codebook, c)
    c = climb(codebook, R, c, _FINAL_STEPS, window)

    fits = np.arange(len(c))[:, None]
    starts, columns, entry, row = support(codebook, c, window)
    rounded = roundings(c[fits, entry, row], row // codebook.num_beams)
    decoded = np.zeros((len(c), rounded.reference.shape[1], size, rows), complex)
    decoded[fits, :, entry, row] = rounded.values.swapaxes(1, 2)
    gains, n3 = gain(codebook, R, decoded), codebook.num_precoders
    trials = leaders(gains, len(c), 1) % gains.shape[1]

    def layer(fit: int) -> EType2Report:
        # Shifting all taps, or both Doppler bins, only turns the phase of each precoder.
        origin, trial, chosen = entry[fit, 0], trials[fit], candidate[fit // rank]
        shifted = np.sort(_from(codebook, origin, columns[fit]))
        column = np.searchsorted(shifted, _from(codebook, origin, entry[fit]))
        return EType2Report(
            rotation=divmod(int(rotations[chosen]), codebook.shape.o2),
            beams=tuple(beams[chosen].tolist()),
            taps=tuple(shifted[: codebook.num_taps].tolist()),
            window_start=-int((origin - starts[fit]) % n3) if codebook.windowed else 0,
            strongest=int(row[fit, 0]),
            reference=int(rounded.reference[fit, trial]),
            coefficients=rounded.coefficients(fit, trial, row[fit], column),
            doppler=int(shifted[-1] // n3),
        )

    winners = leaders(gains.max(axis=1).reshape(-1, rank).sum(axis=1), runs, 1)
    return [tuple(map(layer, range(rank * winner, rank * (winner + 1)))) for winner in winners]


def _finalists(codebook: EType2, R: Array, runs: int) -> tuple[Array, Array, Array]:
    """The best rough fits to R, (candidates, layers, T, 2L, 2L): the candidate of each, and each layer's R and c."""
    c = starting_points(codebook, R.reshape(-1, *R.shape[2:]))
    count, starts, rank = c.shape[:3]
    repeated = np.repeat(R, starts, axis=0).reshape(-1, *R.shape[2:])
    c = climb(codebook, repeated, c.reshape(-1, *c.shape[3:]), _ROUGH_STEPS).reshape(c.shape)
    gains = gain(codebook, repeated, c.reshape(-1, 1, *c.shape[3:])).reshape(count, starts, rank)
    # The first layer tries each start, and the others take their best.
    start = np.repeat(gains.round(9).argmax(axis=1)[:, None], starts, axis=1)
    start[..., 0] = np.arange(starts)
    best = leaders(np.take_along_axis(gains, start, axis=1).sum(axis=2), runs, _FINALISTS)
    candidate = best // starts
    c = c[candidate[:, None], start.reshape(-1, rank)[best], np.arange(rank)]
    return candidate, R[candidate].reshape(-1, *R.shape[2:]), c.reshape(-1, *c.shape[2:])


def _from(codebook: EType2, origin: int, entries: Array) -> Array:
    """The entries e N3 + d after the cyclic shifts of e and of d that take `origin` to 0."""
    n3 = codebook.num_precoders
    return (entries // n3 - origin // n3) % codebook.intervals * n3 + (entries - origin) % n3
