"""How the channel moves in time, from the correlations of beams between soundings.

A `series` is (soundings, ..., beams): unit-norm combinations of the ports, which have the soundings' own noise.
"""

from collections.abc import Callable

import numpy as np

from shared.arrays import Array
from shared.learning.soundings import Soundings

#: A fall of the correlation that noise cannot hide.
_TELLING_CHANGE = 0.005
#: A correlation between soundings below this says nothing of the correlation between slots.
_LEAST_CORRELATION = 0.1
#: Sounding may alias once this share of the power turns by over 3/4 of half a cycle between two soundings.
_EDGE_SHARE = 0.08

#: What is taken of a complex correlation. With np.abs a beam's Doppler shift does not count; with np.real it does.
Part = Callable[[Array], Array]


def correlation(soundings: Soundings, series: Array, lag: int) -> tuple[Array, Array]:
    """Each beam's correlation at a lag, and the power of the same soundings, which bounds its size."""
    late, early = series[lag:], series[:-lag]
    power = np.sqrt(np.maximum(soundings.power(late), 0) * np.maximum(soundings.power(early), 0))
    return np.mean(late * early.conj(), axis=0), power


class Fading:
    """What the beams that stand well above the noise, or else the strongest, show of the channel as a whole."""

    def __init__(self, soundings: Soundings, series: Array) -> None:
        powers = soundings.power(series)
        self._soundings = soundings
        self._series = series[:, powers >= min(3 * soundings.noise_var, 0.5 * powers.max(), powers.max())]

    def _decorrelation(self, lag: int, part: Part) -> float:
        product, power = correlation(self._soundings, self._series, lag)
        return 1 - float(part(product).sum() / max(power.sum(), 1e-30))

    def telling_lag(self, part: Part = np.abs, change: float = _TELLING_CHANGE) -> int:
        """The shortest lag, in soundings, at which the correlation has fallen by `change`."""
        lag = 1
        while 8 * lag <= len(self._series) and self._decorrelation(lag, part) < change:
            lag *= 2
        return lag

    def is_rough(self) -> bool:
        """At twice the lag, Gauss-Markov fading has lost twice as much correlation, and a sum of rays four times.

        Soundings that hardly correlate cannot show it, and real channels are sums of rays. A channel that stands
        still counts as rough, since it has no Doppler to learn.
        """
        if self._decorrelation(1, np.real) > 1 - _LEAST_CORRELATION:
            return False
        parts: list[Part] = [np.real, np.abs]
        lags = {part: self.telling_lag(part) for part in parts}
        if self._decorrelation(len(self._series) // 2, np.real) < _TELLING_CHANGE:
            return True
        return all(self._decorrelation(2 * n, part) < 2.5 * self._decorrelation(n, part) for part, n in lags.items())

    def rho(self) -> float:
        """The real ρ of the plain model, from one DL slot to the next. 1 - ρ grows with the square of the carrier.

        Where the soundings hardly correlate, it is what the beams' Doppler implies for soundings two slots apart.
        """
        soundings, lag = self._soundings, self.telling_lag(np.real)
        measured = min(1 - self._decorrelation(lag, np.real), 1 - 1e-5)
        if measured >= _LEAST_CORRELATION:
            return float(np.float32(measured ** (1 / (lag * soundings.spacing_slots * soundings.carrier_ratio**2))))
        product, power = correlation(soundings, self._series, 1)
        shift, spread = doppler(soundings, product, product, power, 1)
        return float(np.float32(np.average(np.exp(-(shift**2 + spread**2)), weights=power + 1e-30)))

    def may_alias(self) -> bool:
        """Whether the Doppler spectrum reaches the edge of what the soundings can tell apart."""
        count, soundings = len(self._series), self._soundings
        taper = np.hanning(count + 2)[1:-1, None]
        spectrum = np.mean(np.abs(np.fft.fft(self._series * taper / np.linalg.norm(taper), 4 * count, axis=0)) ** 2, 1)
        # Half as much again as the noise, since its level in a few bins scatters.
        edge = spectrum[np.abs(np.fft.fftfreq(4 * count)) > 3 / 8] - 1.5 * soundings.noise_var
        return bool(edge.sum() > _EDGE_SHARE * (spectrum - soundings.noise_var).sum() > 0)


def doppler(soundings: Soundings, near: Array, product: Array, power: Array, lag: int) -> tuple[Array, Array]:
    """Mean and rms width of each beam's Doppler spectrum on the DL carrier, in radians a slot.

    `near` is the correlation at lag 1. `product` and `power` are what `correlation` gives at `lag`.
    """
    # The long lag measures the turn finely, and the short one says how many whole turns it hides.
    turn = np.angle(near)
    shift = turn + np.angle(product * np.exp(-1j * lag * turn)) / lag
    coherence = np.clip(np.abs(product) / np.maximum(power, 1e-30), 0.05, 1)
    # A window cannot show a spectrum narrower than the inverse of its length.
    spread = np.hypot(np.sqrt(-2 * np.log(coherence)) / lag, 1 / len(soundings.gains))
    scale = soundings.spacing_slots * soundings.carrier_ratio
    return shift / scale, spread / scale
