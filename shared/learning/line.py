"""Learns statistics in the fixed-width code, for a line of antennas and an MS with one.

The UL fades on its own, so a short window shows each beam's power only roughly. Every estimate is therefore
averaged with its neighbours in angle, which keeps the filter from trusting a beam that happened to be faded.
"""

from functools import cached_property, lru_cache

import numpy as np

from shared.arrays import Array
from shared.learning.fading import Fading, correlation, doppler
from shared.learning.soundings import Soundings
from shared.statistics.learnt import TURNS, LearntStatistics, TapSpectrum, power_code, power_of, shift_code, spread_code
from shared.statistics.one_ring import steering

#: The cells of the tracked taps are kept, strongest first, up to this share of their power.
KEPT_SHARE = 0.995
#: Beyond that share, a beam is still kept if it is this many times as strong as the DL's noise.
AUDIBLE = 3.0
MOST_BEAMS = 320
MOST_CELLS = 2048
#: A beam's power is missed as far as it is over this many times what was learnt. Fading alone seldom does that, and a
#: path that has moved into a ray's side lobes shows in no other way.
SURPRISE = 10.0
#: Averaging over angle: across half-beam cells in the plain model, and across beams in the smooth one.
_CELL_KERNEL = np.hanning(9)
_BEAM_KERNEL = np.array([0.25, 1, 0.25])


class LineFit:
    """Both models of the `taps` of one window. `noise_var` is the DL's, in one TAC sample."""

    def __init__(self, soundings: Soundings, taps: Array, noise_var: float) -> None:
        self._soundings, self._taps, self._noise_var = soundings, taps, noise_var
        self._antennas = soundings.antennas
        self._beams = _look(soundings, taps, self._antennas)
        self.fading = Fading(soundings, self._beams)

    def plain(self) -> LearntStatistics:
        """Angular power on a grid of twice the array's resolution, which can give any Toeplitz covariance."""
        raw = self._soundings.power(_look(self._soundings, self._taps, 2 * self._antennas, tapered=True))
        powers, keep = self._keep(_smoothed(raw, _CELL_KERNEL), MOST_CELLS, np.inf)
        spectra = [
            TapSpectrum(np.flatnonzero(mask), power_code(power[mask], self._antennas))
            for power, mask in zip(powers, keep, strict=True)
        ]
        rest = self._outside(keep, powers[keep].sum(), 1 - KEPT_SHARE)
        return self._statistics(spectra, rest, self.fading.rho())

    def smooth(self) -> LearntStatistics:
        """Each tap's DFT beams, on a grid turned so that a single strong ray falls in one beam."""
        soundings, antennas = self._soundings, self._antennas
        peaks = [soundings.power(_look(soundings, self._taps, antennas, t / TURNS)).max(axis=1) for t in range(TURNS)]
        turns = np.argmax(np.array(peaks) * (1 - 1e-6 * np.arange(TURNS))[:, None], axis=0).tolist()
        pairs = zip(self._taps, turns, strict=True)
        beams = np.stack([_look(soundings, tap, antennas, turn / TURNS) for tap, turn in pairs], axis=1)
        audible = AUDIBLE * self._noise_var
        powers, keep = self._keep(_smoothed(soundings.power(beams), _BEAM_KERNEL), MOST_BEAMS, audible)
        lag = self.fading.telling_lag()
        correlations = correlation(soundings, beams, 1)[0], *correlation(soundings, beams, lag)
        near, product, power = (_smoothed(each, _BEAM_KERNEL) for each in correlations)
        shifts, spreads = doppler(soundings, near, product, power, lag)
        spectra = [
            TapSpectrum(np.flatnonzero(m), power_code(p[m], antennas), turn, shift_code(f[m]), spread_code(w[m]))
            for p, m, turn, f, w in zip(powers, keep, turns, shifts, spreads, strict=True)
        ]
        dropped = powers * ~keep
        rest = self._outside(keep, powers[keep].sum(), min(1 - KEPT_SHARE, dropped.sum() / powers.sum()))
        # A turned grid is not that of the DFT columns. So a filter that is not told of a loud beam which was left
        # out would take its columns for clean, and spread it over the modes many times magnified.
        loud = np.sum(dropped * (dropped > audible), axis=0)
        return self._statistics(spectra, np.maximum(rest, np.maximum(loud, np.roll(loud, 1))), None)

    def _statistics(self, spectra: list[TapSpectrum], outside: Array, rho: float | None) -> LearntStatistics:
        kept = {tap: each for tap, each in zip(self._taps.tolist(), spectra, strict=True) if len(each.cells)}
        codes = power_code(outside, self._antennas)
        return LearntStatistics(self._antennas, tuple(kept), tuple(kept.values()), codes, self._noise_var, rho)

    def _keep(self, spectra: Array, most: int, audible: float) -> tuple[Array, Array]:
        """The spectra (taps, cells) scaled to their taps' powers, and a mask of the cells worth tracking."""
        error = self._soundings.power_error
        spectra = np.maximum(spectra, 1e-30) * (spectra >= min(2 * error, spectra.max()))
        totals = np.maximum(self._soundings.tap_powers[self._taps], error)
        spectra *= (totals / np.maximum(spectra.sum(axis=1), 1e-30))[:, None]
        order = np.argsort(-spectra, axis=None, kind="stable")
        held = np.cumsum(spectra.ravel()[order])
        count = max(int(np.searchsorted(held, KEPT_SHARE * held[-1])) + 1, int((spectra > audible).sum()))
        keep = np.zeros(spectra.size, bool)
        keep[order[: min(count, most)]] = True
        return spectra, keep.reshape(spectra.shape)

    def _outside(self, keep: Array, modelled: float, least_share: float) -> Array:
        """The power that is not modelled, spread over the DFT columns as that of the other taps is."""
        soundings = self._soundings
        others = np.setdiff1d(np.arange(len(soundings.delays)), self._taps[keep.any(axis=1)])
        shape = np.maximum(_smoothed(soundings.power(_look(soundings, others, self._antennas)).sum(0), np.ones(3)), 0)
        rest = max(soundings.total_power - modelled, least_share * modelled)
        return rest * (0.9 * shape / max(shape.sum(), 1e-30) + 0.1 / self._antennas)

    @cached_property
    def _on_downlink(self) -> dict[int, Array]:
        """For each tap, the DL vectors (soundings, M) that have the sounded beams."""
        columns = steering(self._antennas, 2 * np.arange(self._antennas) / self._antennas) / np.sqrt(self._antennas)
        vectors = np.sqrt(self._soundings.carrier_ratio) * self._beams @ columns.T
        return dict(zip(self._taps.tolist(), vectors.swapaxes(0, 1), strict=True))

    def series(self, statistics: LearntStatistics) -> Array:
        """(soundings, modes), in the order of `Model.powers`."""
        model = statistics.model()
        return np.hstack([self._on_downlink[tap] @ u.conj() for tap, u in zip(model.taps, model.bases, strict=True)])


def missed_share(learnt: LearntStatistics, soundings: Soundings) -> float:
    """The share of the sounded power that lies outside the cells of the statistics, or far above a beam's own."""
    taps = np.array(learnt.taps)
    spectra = soundings.power(_look(soundings, taps, 2 * soundings.antennas, tapered=True))
    room = np.zeros(spectra.shape)
    for row, spectrum in zip(room, learnt.spectra, strict=True):
        if learnt.rho is None:
            near = np.add.outer(2 * spectrum.cells, np.arange(-1, 4)) % len(row)
            np.maximum.at(row, near, SURPRISE * power_of(spectrum.powers, learnt.antennas)[:, None])
        else:
            row[spectrum.cells] = np.inf
    held = np.sum(np.minimum(spectra, room) * (room > 0), axis=1)
    shares = np.clip(held / np.maximum(spectra.sum(axis=1), 1e-30), 0, 1)
    return 1 - float(shares @ soundings.tap_powers[taps]) / soundings.total_power


def _look(soundings: Soundings, taps: Array | int, cells: int, offset: float = 0.0, tapered: bool = False) -> Array:
    """The soundings through `_combiners`: (soundings, [taps,] cells)."""
    combiners = _combiners(soundings.antennas, cells, offset, soundings.carrier_ratio, tapered)
    gains = soundings.gains[:, 0, taps]
    return (gains.reshape(-1, soundings.antennas) @ combiners).reshape(*gains.shape[:-1], cells)


@lru_cache(maxsize=32)
def _combiners(antennas: int, cells: int, offset: float, carrier_ratio: float, tapered: bool) -> Array:
    """Unit-norm UL combiners (M, cells) that look where the DL beams at sin α = 2 (c + offset) / cells do.

    This is the whole conversion between carriers: an angle is the same on both, and its phase slope is not.
    """
    sines = (2 * (np.arange(cells) + offset) / cells + 1) % 2 - 1
    taper = np.sin(np.pi * (np.arange(antennas) + 0.5) / antennas) if tapered else np.ones(antennas)
    return steering(antennas, carrier_ratio * sines).conj() * (taper / np.linalg.norm(taper))[:, None]


def _smoothed(values: Array, kernel: Array) -> Array:
    """A circular moving average along the last axis, with an odd kernel."""
    shifts = np.arange(len(kernel)) - len(kernel) // 2
    return np.tensordot(kernel / kernel.sum(), [np.roll(values, shift, axis=-1) for shift in shifts], axes=1)
