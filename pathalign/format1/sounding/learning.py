"""From a window of soundings to DL statistics: the taps, their angular power, and how they fade.

The UL fades on its own, so a short window shows each beam's power only roughly. Every estimate is therefore
averaged with its neighbours in angle, which keeps the filter from trusting a beam that happened to be faded.
"""

from collections.abc import Callable

import numpy as np

from pathalign.format1.sounding.window import Window, smoothed
from shared.arrays import Array
from shared.statistics.learnt import TURNS, LearntStatistics, TapSpectrum, power_code, shift_code, spread_code

#: A tap is tracked if it holds this share of the power.
LEAST_TAP_SHARE = 0.002
#: The cells of the tracked taps are kept, strongest first, up to this share of their power.
KEPT_SHARE = 0.995
MOST_BEAMS = 320
MOST_CELLS = 2048
#: Averaging over angle: across half-beam cells in the plain model, and across beams in the smooth one.
_CELL_KERNEL = np.hanning(9)
_BEAM_KERNEL = np.array([0.25, 1, 0.25])

Part = Callable[[Array], Array]


def learn(window: Window, dl_noise_var: float, tap_limit: int, max_taps: int, plain: bool) -> LearntStatistics:
    """With `plain` the paper's model. Otherwise the smooth one, unless the fading looks Gauss-Markov."""
    taps = _choose_taps(window, tap_limit, max_taps)
    beams = _strong(window, window.beams(taps, window.antennas))
    rho = None
    if plain or (_is_rough(window, beams, np.real) and _is_rough(window, beams, np.abs)):
        rho, spectra = _real_rho(window, beams), _plain_spectra(window, taps)
    else:
        spectra = _smooth_spectra(window, taps, _telling_lag(window, beams, np.abs))
    kept, modelled = {}, 0.0
    for tap, (spectrum, power) in zip(taps.tolist(), spectra, strict=True):
        if len(spectrum.cells):
            kept[tap], modelled = spectrum, modelled + power
    outside = power_code(_outside(window, list(kept), modelled), window.antennas)
    return LearntStatistics(window.antennas, tuple(kept), tuple(kept.values()), outside, dl_noise_var, rho)


def _choose_taps(window: Window, tap_limit: int, max_taps: int) -> Array:
    powers = window.tap_powers[:tap_limit]
    least = max(LEAST_TAP_SHARE * window.total_power, 5 * np.sqrt(window.antennas) * window.spectrum_error)
    count = min(max(int((powers > least).sum()), 1), max_taps)
    return np.sort(np.argsort(-powers, kind="stable")[:count])


def _strong(window: Window, beams: Array) -> Array:
    """The beams that stand well above the noise, or else the strongest: (soundings, beams)."""
    spectrum = window.spectrum(beams)
    return beams[:, spectrum >= min(3 * window.noise_var, 0.5 * spectrum.max(), spectrum.max())]


def _decorrelation(window: Window, beams: Array, lag: int, part: Part) -> float:
    """1 - correlation at a lag. With np.abs as `part` a beam's Doppler shift does not count; with np.real it does."""
    product, power = window.correlation(beams, lag)
    return 1 - float(part(product).sum() / max(power.sum(), 1e-30))


def _telling_lag(window: Window, beams: Array, part: Part) -> int:
    """The shortest lag, in soundings, at which the channel has changed by more than the noise can hide."""
    lag = 1
    while 8 * lag <= len(beams) and _decorrelation(window, beams, lag, part) < 0.005:
        lag *= 2
    return lag


def _is_rough(window: Window, beams: Array, part: Part) -> bool:
    """At twice the lag, Gauss-Markov fading has lost twice as much correlation, and a sum of rays four times."""
    lag = _telling_lag(window, beams, part)
    return _decorrelation(window, beams, 2 * lag, part) < 2.5 * _decorrelation(window, beams, lag, part)


def _real_rho(window: Window, beams: Array) -> float:
    lag = _telling_lag(window, beams, np.real)
    correlation = np.clip(1 - _decorrelation(window, beams, lag, np.real), 1e-6, 1 - 1e-5)
    return float(np.float32(correlation ** (1 / (lag * window.spacing_slots * window.carrier_ratio**2))))


def _keep(window: Window, taps: Array, spectra: Array, most: int) -> tuple[Array, Array]:
    """The spectra (taps, cells) scaled to their taps' powers, and a mask of the cells worth tracking."""
    seen = spectra >= min(2 * window.spectrum_error, spectra.max())
    spectra = np.maximum(spectra, 1e-30) * seen
    totals = np.maximum(window.tap_powers[taps], window.spectrum_error)
    spectra *= (totals / np.maximum(spectra.sum(axis=1), 1e-30))[:, None]
    order = np.argsort(-spectra, axis=None, kind="stable")
    held = np.cumsum(spectra.ravel()[order])
    keep = np.zeros(spectra.size, bool)
    keep[order[: min(int(np.searchsorted(held, KEPT_SHARE * held[-1])) + 1, most)]] = True
    return spectra, keep.reshape(spectra.shape)


def _plain_spectra(window: Window, taps: Array) -> list[tuple[TapSpectrum, float]]:
    """Angular power on a grid of twice the array's resolution, which can give any Toeplitz covariance."""
    raw = window.spectrum(window.beams(taps, 2 * window.antennas, tapered=True))
    spectra, keep = _keep(window, taps, smoothed(raw, _CELL_KERNEL), MOST_CELLS)
    return [
        (TapSpectrum(np.flatnonzero(mask), power_code(spectrum[mask], window.antennas)), spectrum[mask].sum())
        for spectrum, mask in zip(spectra, keep, strict=True)
    ]


def _smooth_spectra(window: Window, taps: Array, lag: int) -> list[tuple[TapSpectrum, float]]:
    """Each tap's DFT beams, on a grid turned so that a single strong ray falls in one beam."""
    antennas = window.antennas
    peaks = [window.spectrum(window.beams(taps, antennas, turn / TURNS)).max(axis=1) for turn in range(TURNS)]
    turns = np.argmax(np.array(peaks) * (1 - 1e-6 * np.arange(TURNS))[:, None], axis=0).tolist()
    beams = np.stack([window.beams(tap, antennas, turn / TURNS) for tap, turn in zip(taps, turns, strict=True)], axis=1)
    spectra, keep = _keep(window, taps, smoothed(window.spectrum(beams), _BEAM_KERNEL), MOST_BEAMS)
    shifts, spreads = _doppler(window, beams, lag)
    return [
        (
            TapSpectrum(np.flatnonzero(m), power_code(s[m], antennas), turn, shift_code(f[m]), spread_code(w[m])),
            s[m].sum(),
        )
        for s, m, turn, f, w in zip(spectra, keep, turns, shifts, spreads, strict=True)
    ]


def _doppler(window: Window, beams: Array, lag: int) -> tuple[Array, Array]:
    """Mean and rms width of each beam's Doppler spectrum on the DL carrier, in radians a slot."""
    near = np.angle(smoothed(window.correlation(beams, 1)[0], _BEAM_KERNEL))
    product, power = (smoothed(part, _BEAM_KERNEL) for part in window.correlation(beams, lag))
    # The long lag measures the turn finely, and the short one says how many whole turns it hides.
    shift = near + np.angle(product * np.exp(-1j * lag * near)) / lag
    coherence = np.clip(np.abs(product) / np.maximum(power, 1e-30), 0.05, 1)
    spread = np.sqrt(-2 * np.log(coherence)) / lag
    # A window cannot show a spectrum narrower than the inverse of its length.
    spread = np.hypot(spread, 1 / len(beams))
    scale = window.spacing_slots * window.carrier_ratio
    return shift / scale, spread / scale


def _outside(window: Window, taps: list[int], modelled: float) -> Array:
    """The power that is not modelled, spread over the DFT columns as that of the other taps is."""
    others = np.setdiff1d(np.arange(window.gains.shape[1]), taps)
    shape = window.spectrum(window.beams(others, window.antennas)).sum(axis=0)
    shape = np.maximum(smoothed(shape, np.ones(3)), 0)
    rest = max(window.total_power - modelled, (1 - KEPT_SHARE) * modelled)
    return rest * (0.9 * shape / max(shape.sum(), 1e-30) + 0.1 / window.antennas)
