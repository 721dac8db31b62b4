"""The one set of pilots that serves all of a cell's `jiang` MSs in a slot.

Jiang's criterion is Σ_k log det(I + X C_k X^H / σ_k²) under an energy limit. Here C_k is the predicted error covariance
of MS k's block mean, so the pilots turn to what the BS knows least. They are one step, from a fresh random start, of
the iteration towards that criterion's stationary point. More steps gain nothing, since pilots that differ from slot to
slot are what lets the filter average the selectivity out.
"""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from shared.arrays import Array
from shared.pilots import PRB_TONES, BlockPilots
from shared.streams import complex_normal

#: The vectors of an MS's modes (M, modes), and their error covariance over the noise of a pilot.
Need = tuple[Array, Array]


class Listener(Protocol):
    def left(self, slot: int) -> bool:
        """Whether the MS has left the cell before `slot`."""

    def need(self, slot: int) -> Need | None:
        """None if no report of this MS will be due in `slot`."""


def design_pilots(needs: Sequence[Need], start: Array) -> Array:
    """(12, M), with the energy of 12 tones of the FFT pilots, from a `start` of that shape."""
    start = _scaled(start)
    pilots = 1e-30 * start
    for basis, covariance in needs:
        seen = start @ basis
        cross = seen @ covariance
        pilots += np.linalg.solve(np.eye(PRB_TONES) + cross @ seen.conj().T, cross) @ basis.conj().T
    return _scaled(pilots)


def _scaled(pilots: Array) -> Array:
    return pilots * (np.sqrt(pilots.size) / np.linalg.norm(pilots))


class Broadcast:
    """Designs a slot's pilots when the first half enters that slot."""

    def __init__(self, antennas: int, rng: np.random.Generator) -> None:
        self.listeners: list[Listener] = []
        self._antennas, self._rng, self._slot = antennas, rng, -1
        #: Until a report is due, nobody hears them.
        self.pilots = BlockPilots(np.ones((PRB_TONES, antennas), complex))

    def enter(self, slot: int) -> None:
        if slot == self._slot:
            return
        self.listeners = [each for each in self.listeners if not each.left(slot)]
        if needs := [need for each in self.listeners if (need := each.need(slot))]:
            start = complex_normal([self._rng], (PRB_TONES, self._antennas))[0]
            self.pilots = BlockPilots(design_pilots(needs, start))
        self._slot = slot
