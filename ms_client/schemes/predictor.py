"""What an MS can make of its own pilots: a channel with less noise, and a prediction of it.

The MS takes each occasion to beams and delays, where few cells hold power and each holds few rays. Every cell is then
an autoregressive series, y[n] = Σ_i a_i y[n - i] + e[n]. Its coefficients are fitted by least squares, forwards and
backwards, to its past on both polarisations and all MS antennas, which share one Doppler spectrum. While that past is
short, the fit leans on that of all cells together. The MS is told nothing of the channel or of the noise.
"""

from collections import deque
from collections.abc import Hashable
from math import floor

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from ms_client.schemes.linalg import TINY
from shared.arrays import Array
from shared.reuse import content, reused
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
        self._grid, self._port_axes = (2, shape.n1, shape.n2), () if beamformed else (-2, -1)
        self._cells = CellPredictor(order)

    def hear(self, h: Array) -> None:
        """Take the next occasion."""
        runs, antennas, self._prbs, _ = h.shape
        cells = fft.fftn(h.reshape(runs, antennas, self._prbs, *self._grid), axes=(2, *self._port_axes), norm="ortho")
        name = content(h)
        cells = cells.transpose(0, 2, 4, 5, 1, 3).reshape(runs, -1, 2 * antennas)
        self._cells.hear(cells, name=None if name is None else (self._grid, self._port_axes, name))

    def name(self) -> Hashable:
        """Equal only for predictors that predict the same. None where no work is reused."""
        return self._cells.name()

    def channels(self, times: Array) -> Array:
        """(runs, times, MS antennas, PRBs, ports) at `times` >= 0, which count occasions from the newest."""
        cells = self._cells.at(times)
        cells = cells.reshape(*cells.shape[:2], self._prbs, *self._grid[1:], -1, 2).transpose(0, 1, 5, 2, 6, 3, 4)
        return fft.ifftn(cells, axes=(3, *self._port_axes), norm="ortho").reshape(*cells.shape[:4], -1)


class CellPredictor:
    """The same for a channel that is in cells already: (runs, cells, copies), whose copies share a Doppler spectrum."""

    def __init__(self, order: int = ORDER) -> None:
        self._order = order
        self._past: deque[Array] = deque(maxlen=MEMORY)
        self._powers: deque[Array] = deque(maxlen=MEMORY)
        self._noises: deque[float] = deque(maxlen=MEMORY)
        self._heard: deque[Hashable] = deque(maxlen=MEMORY)

    def hear(self, cells: Array, noise: float | None = None, name: Hashable = None) -> None:
        """Take the next occasion. Unless its `noise` power is given, most cells must hold noise alone."""
        self._heard.append(name)
        self._past.append(cells)
        self._powers.append(np.vecdot(cells, cells).real / cells.shape[2])
        self._noises.extend([] if noise is None else [noise])

    def name(self) -> Hashable:
        return None if None in self._heard else (CellPredictor, self._order, *self._heard)

    def at(self, times: Array) -> Array:
        """(runs, times, cells, copies)."""
        weights, (runs, *shape) = _interpolation(np.minimum(times, MEMORY)), self._past[0].shape
        needed = np.flatnonzero(weights.any(axis=0))
        cells = np.array([weights[:, needed] @ self._series(run, needed) for run in range(runs)])
        return cells.reshape(runs, len(times), *shape)

    def _series(self, run: int, needed: Array) -> Array:
        """All cells and copies at the `needed` occasions, which count from _REACH - 1 ago: (needed, cells * copies)."""
        power = np.mean([each[run] for each in self._powers], axis=0)
        noise = float(np.mean(self._noises) if self._noises else np.median(power)) + TINY
        order = min(self._order, len(self._past) // 2)
        taps, error = self._fitted(run, power, noise, order) if order else (np.zeros((len(power), 0)), power)
        kept = max(order + 1, _REACH)
        series = np.empty((kept + max(needed[-1] + 1 - _REACH, 0), *self._past[0].shape[1:]), complex)
        for n in range(kept):
            series[n] = self._past[max(len(self._past) - kept + n, 0) if order else -1][run]

        def predicted(n: int) -> Array:
            return (taps[:, None] @ series[n - order : n].swapaxes(0, 1))[:, 0] if order else series[n - 1]

        for n in range(kept, len(series)):
            series[n] = predicted(n)
        if _REACH - 1 in needed:
            now, expected = series[kept - 1], predicted(kept - 1) if order else 0
            # Of what the newest occasion adds to its prediction, only a share is signal.
            series[kept - 1] = expected + (1 - noise / np.maximum(error, noise))[:, None] * (now - expected)
        # Least squares does not promise a stable predictor.
        series, most = series[kept - _REACH + needed], _LARGEST_GAIN * np.sqrt(np.maximum(power, self._powers[-1][run]))
        series *= 1 / np.maximum(1, np.abs(series) / (most[:, None] + TINY))
        return series.reshape(len(series), -1)

    def _fitted(self, run: int, power: Array, noise: float, order: int) -> tuple[Array, Array]:
        """Each cell's one-step predictor (cells, order), oldest value first, and the variance of its error (cells,).

        Both follow from q, the last column of the inverse covariance of order + 1 successive values: the predictor is
        -q[:-1] / q[-1], and its error 1 / q[-1].
        """
        strong, signal, name = power.argsort()[-_OWN_FITS:], np.maximum(power - noise, 0)[:, None], self.name()

        def fit() -> tuple[Array, Array, Array]:
            own, samples = _covariances(np.stack([each[run].take(strong, axis=0) for each in self._past], 1), order + 1)
            # What all cells have in common: the correlation over time of the signal, with unit power.
            values, vectors = np.linalg.eigh(own.mean(axis=0))
            values = np.maximum(values - noise, TINY)
            values /= values.mean()
            common = (vectors * values) @ vectors.conj().T
            pooled = signal[strong, None] * common + noise * np.eye(order + 1)
            mixed = (samples * own + _POOLED_SAMPLES * pooled) * (1 / (samples + _POOLED_SAMPLES))
            return values, vectors, np.linalg.solve(mixed, np.eye(order + 1)[:, -1:])[..., 0]

        values, vectors, own_q = reused(name and (name, run), fit)
        q = (vectors[-1].conj() * (1 / (signal * values + noise))) @ vectors.T
        q[strong] = own_q
        return q[:, :-1] * (-1 / q[:, -1:]), 1 / q[:, -1].real


def _covariances(past: Array, size: int) -> tuple[Array, int]:
    """Those of `size` successive values of `past` (cells, occasions, copies), both ways, and their samples.

    One step down a diagonal moves the sum by one occasion, so only the first row is summed in full.
    """
    cells, occasions, copies = past.shape
    samples = (occasions - size + 1) * copies
    windows = sliding_window_view(past.reshape(cells, -1), samples, axis=1)[:, ::copies]
    first, last = past[:, : size - 1], past[:, occasions - size + 1 :]
    steps = last.conj() @ last.mT - first.conj() @ first.mT
    sums = np.empty((cells, size, size), complex)
    sums[:, 0] = np.vecdot(windows[:, :1], windows)
    sums[:, :, 0] = sums[:, 0].conj()
    for i in range(1, size):
        sums[:, i, 1:] = sums[:, i - 1, :-1] + steps[:, i - 1]
    return (sums + sums[:, ::-1, ::-1].conj()) * (0.5 / samples), samples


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
