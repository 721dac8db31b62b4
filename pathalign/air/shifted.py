"""The paper's pilots through a channel, by way of the time domain.

Antenna m's impulse response is delayed by m Δ, and all add up before one transform. A path between taps is first
spread over a grid of half samples by a windowed sinc, which keeps its response to round-off on every tone.
"""

from functools import lru_cache

import numpy as np

from pathalign.air.sinc import windowed_sinc
from shared.arrays import Array
from shared.pilots import base_sequence

Delays = tuple[float, ...]
#: A shorter kernel would show in the digest of a scheme that reports in float32.
_HALF_WIDTH, _KAISER_BETA = 24, 37.0


def impulse_response(gains: Array, delays: Delays, tones: int, delta: int) -> Array:
    """The sum over the antennas, from gains (..., paths, M): (..., N), or (..., 2 N) in half samples."""
    spreading, places, length = _layout(delays, gains.shape[-1], tones, delta)
    taps = gains if spreading is None else spreading @ gains
    total = np.zeros((*gains.shape[:-2], length), complex)
    for row, values in zip(total.reshape(-1, length), taps.reshape(-1, len(places)), strict=True):
        np.add.at(row, places, values)
    return total


def on_tones(impulses: Array, tones: int) -> Array:
    """What is received of impulse responses, which this overwrites: (..., N)."""
    return np.fft.fft(impulses, out=impulses)[..., :tones] * _scaled_sequence(tones)


@lru_cache(maxsize=8)
def _scaled_sequence(tones: int) -> Array:
    return base_sequence(tones) / np.sqrt(tones)


@lru_cache(maxsize=2048)
def _layout(delays: Delays, antennas: int, tones: int, delta: int) -> tuple[Array | None, Array, int]:
    """How paths become taps, where each tap of each antenna lands in time, and the length of that time axis."""
    spreading, taps, fineness = _taps(delays)
    places = np.add.outer(taps, fineness * delta * np.arange(antennas)).ravel() % (fineness * tones)
    return spreading, places.astype(np.uint16), fineness * tones


@lru_cache(maxsize=256)
def _taps(delays: Delays) -> tuple[Array | None, Array, int]:
    """The matrix (taps, paths), or None if the paths are taps already; the taps; and how many make a sample."""
    paths = np.array(delays)
    if np.array_equal(paths, np.round(paths)):
        return None, paths.astype(int), 1
    taps = np.unique(np.floor(2 * paths).astype(int)[:, None] + np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1))
    distance = np.subtract.outer(taps, 2 * paths)
    # The sinc passes a band about 0, and the tones lie from 0 upwards.
    return windowed_sinc(distance, _HALF_WIDTH, _KAISER_BETA) * np.exp(0.5j * np.pi * distance), taps, 2
