"""The MS's forecast of its channel from the paper's pilots, on the paths that it was told."""

import numpy as np

from ms_client.schemes.predictor import CellPredictor
from shared.arrays import Array
from shared.pilots import PRB_TONES, FftPilots, middle_tones
from shared.reuse import content
from shared.statistics.paths import PathStatistics

#: Loads the fits, in which close paths would otherwise cancel each other with large gains.
_LOADING = 0.02


class Forecast:
    """Fits the paths' gains to each slot's pilots, and gives them to the predictor that NR's MS has too.

    The predictor takes each series alone, so the paths are first made orthonormal, the strongest first. Its noise is
    what the fit leaves of the pilots.
    """

    def __init__(self, statistics: PathStatistics, tones: int) -> None:
        self._ports, self._beams = statistics.ports, statistics.ports.beams(statistics.cells)
        self._turns = np.exp(-2j * np.pi / tones * np.outer(np.arange(tones), statistics.delays))
        order = np.argsort(-statistics.powers, kind="stable")
        overlaps = (self._turns.conj().T @ self._turns / tones) * (self._beams.conj() @ self._beams.T)
        lower = np.linalg.cholesky(overlaps[np.ix_(order, order)] + _LOADING * np.eye(len(order)))
        #: (paths, cells): the gains that each cell of the predictor stands for.
        self._gains = np.linalg.inv(lower).conj().T[np.argsort(order)]
        self._fits: dict[int, tuple[Array, Array]] = {}
        self._predictor = CellPredictor()

    def _fit(self, delta: int) -> tuple[Array, Array]:
        """The matched filters (tones, polarisations × cells), and what turns their outputs into the fit."""
        if delta not in self._fits:
            ports, tones = self._ports, len(self._turns)
            weights = FftPilots(delta).sends(ports.polarisations * ports.places, tones)[1]
            sent = weights.reshape(tones, ports.polarisations, -1) @ self._beams.T * self._turns[:, None]
            sent = (sent @ self._gains).reshape(tones, -1) / np.sqrt(tones)
            inverse = np.linalg.inv(sent.T @ sent.conj() + _LOADING * np.eye(sent.shape[1]))
            self._fits[delta] = sent.conj(), inverse
        return self._fits[delta]

    def hear(self, received: Array, delta: int) -> None:
        """Take the next slot's pilots, (MS antennas, tones)."""
        filters, inverse = self._fit(delta)
        matched = received @ filters
        cells = matched @ inverse
        left = np.vdot(received, received) - np.vdot(matched, cells)
        noise = max(left.real, 0) / max(received.size - cells.size, len(received))
        self._predictor.hear(cells.reshape(1, -1, len(self._gains)).mT, noise, content(cells, len(self._gains), noise))

    def gains(self, ahead: float) -> Array:
        """Of the paths, `ahead` slots after the last one heard: (MS antennas, polarisations, paths)."""
        cells = self._predictor.at(np.array([ahead]))[0, 0]
        return (self._gains @ cells).T.reshape(-1, self._ports.polarisations, len(cells))

    def channel(self, gains: Array) -> Array:
        """What those gains make of the middle tone of each PRB: (MS antennas, PRBs, M)."""
        tones = len(self._turns)
        turns = self._turns[middle_tones(tones) if tones >= PRB_TONES else [tones // 2]]
        return ((gains[:, None] * turns[:, None]) @ self._beams).reshape(len(gains), len(turns), -1)
