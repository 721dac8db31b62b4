"""A window of UL soundings in the delay domain, seen through the beams of the DL carrier."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from shared.arrays import Array
from shared.statistics.one_ring import steering


@lru_cache(maxsize=32)
def _beams(antennas: int, cells: int, offset: float, carrier_ratio: float, tapered: bool) -> Array:
    """Unit-norm UL combiners (M, cells) that look where the DL beams at sin α = 2 (c + offset) / cells do.

    This is the whole conversion between carriers: an angle is the same on both, and its phase slope is not.
    """
    sines = (2 * (np.arange(cells) + offset) / cells + 1) % 2 - 1
    taper = np.sin(np.pi * (np.arange(antennas) + 0.5) / antennas) if tapered else np.ones(antennas)
    return steering(antennas, carrier_ratio * sines).conj() * (taper / np.linalg.norm(taper))[:, None]


@dataclass(frozen=True, eq=False)
class Window:
    #: (soundings, delays, M). Rows from `max_delay` on hold what leaks before tap 0 or past the last.
    gains: Array
    #: Of one entry of `gains`.
    noise_var: float
    #: Mean power over all delays, also those not kept, and all antennas, less the noise.
    total_power: float
    spacing_slots: int
    carrier_ratio: float

    @property
    def antennas(self) -> int:
        return int(self.gains.shape[2])

    @cached_property
    def tap_powers(self) -> Array:
        """Over all antennas, less the noise."""
        return self.antennas * (np.mean(np.abs(self.gains) ** 2, axis=(0, 2), dtype=float) - self.noise_var)

    def beams(self, taps: Array | int, cells: int, offset: float = 0.0, tapered: bool = False) -> Array:
        """(soundings, [taps,] cells), with noise of `noise_var` in each."""
        return self.gains[:, taps] @ _beams(self.antennas, cells, offset, self.carrier_ratio, tapered)

    def spectrum(self, beams: Array) -> Array:
        """Mean power of each beam, less the noise. It may be negative."""
        return np.mean(np.abs(beams) ** 2, axis=0) - self.noise_var

    @property
    def spectrum_error(self) -> float:
        """The standard deviation of `spectrum` where there is only noise."""
        return self.noise_var / np.sqrt(len(self.gains))

    def correlation(self, beams: Array, lag: int) -> tuple[Array, Array]:
        """Each beam's correlation at a lag, and the power of the same soundings, which bounds its size."""
        late, early = beams[lag:], beams[:-lag]
        power = np.sqrt(np.maximum(self.spectrum(late), 0) * np.maximum(self.spectrum(early), 0))
        return np.mean(late * early.conj(), axis=0), power


def smoothed(values: Array, kernel: Array) -> Array:
    """A circular moving average along the last axis, with an odd kernel."""
    shifts = np.arange(len(kernel)) - len(kernel) // 2
    return np.tensordot(kernel / kernel.sum(), [np.roll(values, shift, axis=-1) for shift in shifts], axes=1)
