"""Chooses the receive directions and polarisations, so that they share as little of the channel as they can."""

import numpy as np

from shared.arrays import Array
from shared.learning.soundings import Soundings
from shared.statistics.combiner import Combiner
from shared.statistics.compact import PHASES, SLANTS, Branches, polarisation_basis

#: The MS's antennas are mixed only if that lowers the geometric mean of their powers to this share, about 1 dB.
_WORTH_MIXING = 0.8


def choose_branches(soundings: Soundings, taps: Array, downlink: bool) -> Branches:
    """The UL's phases between MS antennas and between polarisations are not the DL's.

    So unless the soundings are of the `downlink`, each MS antenna is a direction, and the polarisations are only
    turned by a real slant. That follows from how the antennas stand, and so holds on both carriers.
    """
    ports, gains = soundings.ports, soundings.gains[:, :, taps].swapaxes(0, 1).astype(complex)
    flat, combiner = gains.reshape(len(gains), -1), None
    if len(gains) > 1:
        covariance = flat @ flat.conj().T
        values, vectors = np.linalg.eigh(covariance)
        mixing = downlink and np.prod(values / covariance.diagonal().real) < _WORTH_MIXING ** len(gains)
        combiner = Combiner.nearest(vectors[:, ::-1].conj().T if mixing else np.eye(len(gains)))
        flat = combiner.rows @ flat
    if ports.polarisations == 1:
        return Branches(ports, combiner, ())
    options = [(slant, phase) for phase in range(PHASES if downlink else 1) for slant in range(SLANTS)]
    firsts = np.array([polarisation_basis(*option)[:, 0] for option in options])
    pairs = flat.reshape(len(flat), -1, 2, ports.places).swapaxes(1, 2).reshape(len(flat), 2, -1)
    held = np.einsum("op,dpq,oq->do", firsts.conj(), pairs @ pairs.conj().swapaxes(1, 2), firsts).real
    return Branches(ports, combiner, tuple(options[best] for best in np.argmax(held, axis=1)))


def in_branches(soundings: Soundings, branches: Branches, rows: Array) -> Array:
    """Those `rows` of the soundings' delays, as (rows, soundings, branches, places)."""
    count, antennas, _, _ = soundings.gains.shape
    ports = branches.ports
    directions = np.eye(1) if branches.combiner is None else branches.combiner.rows
    mixing = np.einsum("dr,dpq->dqrp", directions, branches.polarisations.conj()).reshape(branches.count, -1)
    by_delay = soundings.gains[:, :, rows].transpose(2, 0, 1, 3)
    return mixing @ by_delay.reshape(len(rows), count, antennas * ports.polarisations, ports.places)
