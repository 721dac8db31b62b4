"""How the BS beamforms the ports of `nr-fetype2`. The standard leaves this open.

A path's downlink channel over the band is a(angle) exp(-j 2π k delay / N) on tone k. A port is the conjugate of a
mixture of such channels, so what it matches reaches the MS with no delay. The MS can only project onto the ports, so
they must be orthogonal over the band and the antennas together.
"""

import numpy as np

from shared.arrays import Array
from shared.canonical import fix_phase, leading_directions, tie_breakers
from shared.learning.paths import PATHS, array_of
from shared.panel import Panel
from shared.pilots import middle_tones
from shared.schemes.nr.config import Configuration
from shared.schemes.nr.fetype2 import FeType2
from shared.statistics.derived import Derived
from shared.statistics.interface import Statistics

#: What is left of a vector below this share of the whole is round-off.
_SPENT = 1e-6


def port_beams(
    statistics: Statistics, config: Configuration, design: str, antennas: int, tones: int, panel: Panel | None
) -> Array:
    """The weights (PRBs, ports, M), with mean power 1 for each port.

    `design` is "pairs" for the paths in their order, each less what those before it hold, or "eigenvectors" for
    those of the covariance that all paths make. Two polarisations get the same beams, as the two halves of the ports.
    With one, the beams go to the halves in turn. Ports beyond what the paths span stay silent.
    """
    codebook, band, array = config.codebook, config.band, array_of(panel, antennas)
    assert isinstance(codebook, FeType2)
    vectors, delay, power = _paths(statistics, array)
    profiles = np.exp(-2j * np.pi / tones * np.outer(delay, middle_tones(tones)))
    rows = (profiles[:, :, None] * vectors[:, None]).reshape(len(delay), -1)
    rows *= np.sqrt(power / (band.prbs * power.sum() + 1e-300))[:, None]
    # What each tap that a report may use does to the channel that a port stands for.
    subband = np.repeat(np.arange(band.prbs) // band.step, array.places)
    shifts = np.exp(-2j * np.pi / band.num_precoders * np.outer(np.arange(codebook.last_tap + 1), subband))
    count = codebook.ports // array.polarisations
    if design == "eigenvectors":
        rows = leading_directions(rows @ rows.conj().T, min(count, len(rows))).conj().T @ rows
    vectors = _orthogonal(rows, count, shifts)
    beams = np.sqrt(band.prbs) * vectors.conj().reshape(count, band.prbs, -1).swapaxes(0, 1)
    if array.polarisations == 1:
        return np.concatenate([beams[:, ::2], beams[:, 1::2]], axis=1)
    return np.block([[beams, 0 * beams], [0 * beams, beams]])


def _paths(statistics: Statistics, array: Panel) -> tuple[Array, Array, Array]:
    """Unit vectors (paths, ports of one polarisation), delays in samples, and powers.

    They are those of `find_paths`. Where the BS is told the statistics, the strongest modes of the taps serve.
    """
    if isinstance(statistics, Derived):
        across, up, delay, power = statistics.values.T
        return array.steering(across, up) / np.sqrt(array.places), delay, power
    model = statistics.model()
    order = np.argsort(-model.powers * (1 + 1e-6 * tie_breakers(model.modes)))[:PATHS]
    delay = np.repeat(model.taps, [basis.shape[1] for basis in model.bases])
    return np.hstack(model.bases).T[order], delay[order], model.powers[order]


def _orthogonal(rows: Array, count: int, shifts: Array) -> Array:
    """`count` unit vectors: each of the first rows, less what those before it hold under any of the `shifts`."""
    turns = np.vstack([shifts, shifts[1:].conj()])
    taken = np.zeros((count * len(turns), rows.shape[1]), complex)
    for n in range(min(count, len(rows)) * len(turns)):
        port, turn = divmod(n, len(turns))
        v = taken[n - turn] * turns[turn] if turn else rows[port]
        v = v - (taken[:n] @ v.conj()).conj() @ taken[:n]
        if (norm := np.linalg.norm(v)) > _SPENT:
            taken[n] = v / norm
    return fix_phase(taken[:: len(turns)].T).T
