"""A window of noisy channel measurements in the delay domain: all that any learner is given."""

from dataclasses import dataclass
from typing import Any

from shared.arrays import Array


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
    panel: Any = None
