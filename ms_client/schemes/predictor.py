"""What an MS can make of its own pilots: a channel with less noise, and a prediction of it.

The MS takes each occasion to beams and delays, where few cells hold power and each holds few rays. Every cell is then
an autoregressive series, y[n] = Σ_i a_i y[n - i] + e[n]. Its coefficients are fitted by least squares, forwards and
backwards, to its past on both polarisations and all MS antennas, which share one Doppler spectrum. While that past is
short, the fit leans on that of all cells together. The MS is told nothing of the channel or of the noise.
"""

from collections import deque
from math import floor

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ms_client.schemes.linalg import TINY
from shared.arrays import Array
from shared.schemes.nr.shapes import Shape

#: The occasions that the MS remembers, and the most past values that one prediction uses.
MEMORY, ORDER = 48, 12
#: The fit of all cells counts for this many of a cell's own samples.
_POOLED_SAMPLES = 2
#: This many of the strongest cells get a fit of their own, and the others share one.
_OWN_FITS = 160
#: Between two occasions, a prediction is the polynomial through this many on each side.
_REACH = 2
#: No prediction exceeds its cell's rms value by more than this.
_LARGEST_GAIN = 3


class Predictor:
    """Hears the channels (runs, MS antennas, PRBs, ports) of evenly spaced occasions.

    With `order` 0 it only scales each cell by its share of signal, and the occasions may come at any times. Ports that
    are `beamformed` are beams already.
    """

    def __init__(self, shape: Shape, order: int = ORDER, beamformed: bool = False) -> None:
        self._grid, self._order = (2, shape.n1, shape.n2), order
        self._port_axes = () if beamformed else (-2, -1)
        self._past: deque[Array] = deque(maxlen=MEMORY)
        self._powers: deque[Array] = deque(maxlen=MEMORY)

    def hear(self, h: Array) -> None:
        """Take the next occasion."""
        runs, antennas, self._prbs, _ = h.shape
        cells = fft.fftn(h.reshape(runs, antennas, self._prbs, *self._grid), axes=(2, *self._port_axes), norm="ortho")
        cells = cells.transpose(0, 2, 4, 5, 1, 3).reshape(runs, -1, 2 * antennas)
        self._past.append(cells)
        self._powers.append(np.vecdot(cells, cells).real / (2 * antennas))

    def channels(self, times: Array) -> Array:
        """(runs, times, MS antennas, PRBs, ports) at `times` >= 0, which count occasions from the newest."""
        weights = _interpolation(np.minimum(times, MEMORY))
        cells = np.array(
            [self._series(run, weights.shape[1] - _REACH) @ weights.T for run in range(len(self._past[0]))]
        )
        runs, n1, n2 = len(cells), *self._grid[1:]
        cells = cells.reshape(runs, self._prbs, n1, n2, -1, 2, len(times)).transpose(0, 6, 4, 1, 5, 2, 3)
        return fft.ifftn(cells, axes=(3, *self._port_axes), norm="ortho").reshape(*cells.shape[:4], -1)

    def _series(self, run: int, ahead: int) -> Array:
        """Each cell from _REACH - 1 occasions ago to `ahead` from now: (cells, copies, _REACH + ahead)."""
        power = np.mean([each[run] for each in self._powers], axis=0)
        # Most cells hold noise alone.
        noise = float(np.median(power)) + TINY
        order = min(self._order, len(self._past) // 2)
        past = np.stack([each[run] for each in self._past][0 if order else -1 :], axis=-1)
        taps, error = _fitted(past, power, noise, order)
        kept = max(order + 1, _REACH)
        series = np.zeros((*past.shape[:2], kept + ahead), complex)
        series[..., :kept] = past[..., np.arange(past.shape[2] - kept, past.shape[2]).clip(0)]

        def predicted(n: int) -> Array:
            return (series[..., n - order : n] @ taps[..., None])[..., 0] if order else series[..., n - 1]

        now, expected = series[..., kept - 1], predicted(kept - 1) if order else 0
        # Of what the newest occasion adds to its prediction, only a share is signal.
        clean = expected + (1 - noise / np.maximum(error, noise))[:, None] * (now - expected)
        for n in range(kept, kept + ahead):
            series[..., n] = predicted(n)
        series[..., kept - 1] = clean
        # Least squares does not promise a stable predictor.
        series, most = series[..., kept - _REACH :], _LARGEST_GAIN * np.sqrt(np.maximum(power, self._powers[-1][run]))
        return series / np.maximum(1, np.abs(series) / (most[:, None, None] + TINY))


def _fitted(past: Array, power: Array, noise: float, order: int) -> tuple[Array, Array]:
    """Each cell's one-step predictor (cells, order), oldest value first, and the variance of its error (cells,).

    Both follow from q, the last column of the inverse covariance of order + 1 successive values: the predictor is
    -q[:-1] / q[-1], and its error 1 / q[-1].
    """
    if not order:
        return np.zeros((len(past), 0)), power
    strong, unit = power.argsort()[-_OWN_FITS:], np.eye(order + 1)
    windows = sliding_window_view(past[strong], order + 1, axis=2).reshape(len(strong), -1, order + 1)
    samples = windows.shape[1]
    own = windows.conj().mT @ windows / (2 * samples)
    own += own[:, ::-1, ::-1].conj()

    # What all cells have in common: the correlation over time of the signal, with unit power.
    values, vectors = np.linalg.eigh(own.mean(axis=0))
    values = np.maximum(values - noise, TINY)
    spectra = np.maximum(power - noise, 0)[:, None] * (values / values.mean()) + noise
    q = (vectors[-1].conj() / spectra) @ vectors.T
    pooled = (vectors * spectra[strong, None]) @ vectors.conj().T
    mixed = (samples * own + _POOLED_SAMPLES * pooled) / (samples + _POOLED_SAMPLES)
    q[strong] = np.linalg.solve(mixed, unit[:, -1:])[..., 0]
    return -q[:, :-1] / q[:, -1:], 1 / q[:, -1].real


def _interpolation(times: Array) -> Array:
    """Lagrange weights (times, occasions), for the occasions from 1 - _REACH to the last one needed."""
    near = np.arange(1 - _REACH, _REACH + 1)
    weights = np.zeros((len(times), floor(times.max()) + 2 * _REACH))
    for row, time in zip(weights, times.tolist(), strict=True):
        first = floor(time)
        row[first : first + len(near)] = [
            np.prod((time - first - near[near != k]) / (k - near[near != k])) for k in near
        ]
    return weights
