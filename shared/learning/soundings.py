"""A window of noisy channel measurements in the delay domain: all that any learner is given."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared.arrays import Array
from shared.panel import Panel
from shared.statistics.beams import Ports

#: A tap is tracked if it holds this share of the power.
LEAST_TAP_SHARE = 0.002
#: Delays kept on each side of those that the cell can have, for what leaks there.
MARGIN_TAPS = 8


@dataclass(frozen=True, eq=False)
class Soundings:
    """On tone k a sounding measured Σ_d gains[d] exp(-j2π k delays[d] / tones), with mean power 1 for each antenna."""

    #: (soundings, MS antennas, delays, M), oldest first, on the carrier that was sounded.
    gains: Array
    #: Whole samples: 0, 1, ..., and last a few negative ones, which hold what leaks before tap 0.
    delays: Array
    tones: int
    #: Of one entry of `gains`.
    noise_var: float
    #: For one MS antenna: the mean power over all delays, also those not kept, and all M ports, less the noise.
    total_power: float
    spacing_slots: int
    #: The carrier that was sounded, over the DL's.
    carrier_ratio: float
    #: None for a line of half-wavelength spacing.
    panel: Panel | None = None

    @property
    def antennas(self) -> int:
        """M."""
        return int(self.gains.shape[3])

    @property
    def ports(self) -> Ports:
        return Ports.of(self.panel, self.antennas)

    @cached_property
    def tap_powers(self) -> Array:
        """(delays,): over all ports, for a mean MS antenna, less the noise."""
        return self.antennas * (np.mean(np.abs(self.gains) ** 2, axis=(0, 1, 3), dtype=float) - self.noise_var)

    def power(self, series: Array) -> Array:
        """Mean power, less the noise, of unit-norm combinations of the ports, (soundings, ...). It may be negative."""
        return np.mean(np.abs(series) ** 2, axis=0) - self.noise_var

    @property
    def power_error(self) -> float:
        """The standard deviation of `power` where there is only noise."""
        return float(self.noise_var / np.sqrt(len(self.gains)))

    @property
    def tap_floor(self) -> float:
        """Five standard deviations of `tap_powers` where there is only noise."""
        return float(5 * np.sqrt(self.antennas / self.gains.shape[1]) * self.power_error)

    def strongest_taps(self, max_delay: int, max_taps: int) -> Array:
        """Ascending: one tap at least, and others that stand above the noise and hold LEAST_TAP_SHARE."""
        powers = self.tap_powers[: min(max_delay, self.delays.max() + 1)]
        count = min(max(int((powers > max(LEAST_TAP_SHARE * self.total_power, self.tap_floor)).sum()), 1), max_taps)
        return np.sort(np.argsort(-powers, kind="stable")[:count])
