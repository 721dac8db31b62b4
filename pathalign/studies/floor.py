"""The least NMSE that any scheme can reach in the steady state, for a number of UL bits a slot.

It is the sequential rate-distortion bound of an encoder that sees the true Gauss-Markov channel: minimise
Σ D_i over the KL modes, with D_i <= λ_i and Σ log2(ρ² + (1 - ρ²) λ_i / D_i) equal to the bits.
"""

import numpy as np
from scipy.optimize import brentq

from pathalign.scenario.rings import ring_statistics
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.statistics.one_ring import ring_modes


def least_error(powers: Array, rho: float, bits: float) -> float:
    """Σ D_i / Σ λ_i, for modes of linear `powers` λ (modes,), a slot-to-slot correlation ρ < 1, and `bits` a slot."""
    drive = (1 - rho**2) * powers

    def distortions(log_level: float) -> Array:
        # The root of ρ² D² + q D = θ q, which makes the slope of the rate the same in every mode.
        level = np.exp(log_level)
        return np.minimum(2 * level / (1 + np.sqrt(1 + 4 * rho**2 * level / drive)), powers)

    def excess(log_level: float) -> float:
        return float(np.log2(rho**2 + drive / distortions(log_level)).sum()) - bits

    low, high = np.log(powers.max()) - 120, np.log(2 * powers.max() / (1 - rho**2))
    if excess(high) >= 0:
        return 1.0
    return float(distortions(low if excess(low) < 0 else brentq(excess, low, high)).sum() / powers.sum())


def floor_db(scenario: Scenario, bits: float) -> float | None:
    """The cell's least NMSE in dB, with `bits` UL bits a slot for each MS.

    None unless each MS has one antenna, and the same fading one-ring statistics on a line array in every slot and run.
    """
    if scenario.redraws or scenario.cell.panel is not None or any(ms.antennas > 1 for ms in scenario.mobiles):
        return None
    errors = []
    for ms in scenario.mobiles:
        if ms.taps is None or ms.drift_deg_per_s or (statistics := ring_statistics(scenario, ms)).rho >= 1:
            return None
        if len(scenario.slots_of(ms)) < scenario.slots:
            return None
        spectra = [r.power * ring_modes(statistics.antennas, r.aod_deg, r.spread_deg)[0] for r in statistics.rings]
        errors.append(least_error(np.concatenate(spectra), statistics.rho, bits))
    return float(10 * np.log10(np.mean(errors)))
