"""Learns statistics as a list of paths, and tests whether they still hold."""

import math

import numpy as np

from shared.arrays import Array
from shared.learning.angles import sounded_beams
from shared.learning.fading import Fading, correlation, doppler
from shared.learning.paths import array_of, find_paths, pulses_of
from shared.learning.soundings import Soundings
from shared.statistics.paths import MOST_PATHS, PathStatistics

_FEWEST_PATHS = 12
#: Loads the fit of the gains, in which close paths would otherwise cancel each other with large ones.
_LOADING = 0.05
#: Doppler is measured over a lag in which the correlation falls by this much.
_TELLING_CHANGE = 0.04
#: A list fits the fading of its own window, so it always misses more later. Up to this share that is no drift.
_ALWAYS_MISSED = 0.15


def paths_for(bits_per_slot: float) -> int:
    """How many paths are worth their set-up. Reports of few bits never reach the weaker ones."""
    return round(min(max(6.5 * math.sqrt(bits_per_slot), _FEWEST_PATHS), MOST_PATHS))


def fit_paths(soundings: Soundings, count: int, noise_var: float) -> tuple[PathStatistics, Fading]:
    """The first `count` paths that the search finds, less those that do not stand above the noise."""
    across, up, delays, _ = find_paths(soundings)[:count].T
    array, ports = array_of(soundings.panel, soundings.antennas), soundings.ports
    beams = array.steering(across, up, soundings.carrier_ratio) / np.sqrt(ports.places)
    series = _gains(soundings, delays, beams)[0]
    powers = soundings.power(series).mean(axis=0)
    kept = powers >= min(soundings.power_error, powers.max())
    series, powers = series[..., kept], np.maximum(powers[kept], soundings.power_error)
    fading = Fading(soundings, series)
    lag = fading.telling_lag(change=_TELLING_CHANGE)
    near, far = (np.mean(correlation(soundings, series, each), axis=1) for each in (1, lag))
    steps = np.rint(np.column_stack([across, up]) * array.port_spacings * ports.grid).astype(int) % ports.grid
    cells = np.ravel_multi_index(tuple(steps[kept].T), ports.grid)
    shares = powers * ports.polarisations / soundings.antennas
    motion = doppler(soundings, near[0], far[0], far[1].real, lag)
    return PathStatistics.nearest(ports, noise_var, delays[kept], cells, shares, *motion), fading


def missed_share(statistics: PathStatistics, soundings: Soundings) -> float:
    """The share of the sounded power that the paths cannot hold, or `_ALWAYS_MISSED` if that is more."""
    beams = sounded_beams(statistics.cells, statistics.ports, soundings.panel, soundings.carrier_ratio)
    gains, responses = _gains(soundings, statistics.delays, beams)
    held = np.vecdot(gains, responses).real.mean() - len(beams) * soundings.noise_var
    return max(1 - float(held) * statistics.ports.polarisations / soundings.total_power, _ALWAYS_MISSED)


def _gains(soundings: Soundings, delays: Array, beams: Array) -> tuple[Array, Array]:
    """The paths' fitted gains, and what a matched filter for each one sees: both (soundings, branches, paths)."""
    pulses = pulses_of(delays, soundings.delays, soundings.tones)
    by_beam = soundings.gains.reshape(*soundings.gains.shape[:3], -1, beams.shape[1]) @ beams.conj().T
    responses = np.einsum("nrdqp,pd->nrqp", by_beam, pulses.conj()).reshape(len(by_beam), -1, len(beams))
    overlaps = (pulses @ pulses.conj().T) * (beams @ beams.conj().T)
    return responses @ np.linalg.inv(overlaps + _LOADING * np.eye(len(beams))), responses
