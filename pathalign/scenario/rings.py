"""The statistics that a one-ring `[[ms]]` describes."""

import numpy as np

from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms
from shared.pilots import noise_variance
from shared.statistics.rings import Ring, RingStatistics

DEFAULT_RHO = 0.99
DEFAULT_SPREAD_DEG = 5.0
#: The first zero of J0. Past it Jakes' model gives no ρ in [0, 1] that means anything.
JAKES_LIMIT = 2.404825


def rho_of(scenario: Scenario, ms: Ms) -> float:
    """As given, or J0(2π f_D T) from Jakes' model."""
    if ms.doppler_hz is None:
        return DEFAULT_RHO if ms.rho is None else ms.rho
    from scipy.special import j0

    return float(j0(2 * np.pi * ms.doppler_hz * scenario.cell.slot_s))


def ring_statistics(scenario: Scenario, ms: Ms) -> RingStatistics:
    """With the taps in ascending order, and their powers scaled to sum to 1."""
    taps, cell = ms.taps or [], scenario.cell
    powers = 10 ** (np.array(ms.powers_db or [0.0] * len(taps)) / 10)
    spreads = np.broadcast_to(ms.spread_deg or DEFAULT_SPREAD_DEG, len(taps))
    rings = map(Ring, ms.aods_deg or [], spreads.tolist(), (powers / powers.sum()).tolist())
    by_tap = dict(zip(taps, rings, strict=True))
    noise_var = noise_variance(cell.antennas, cell.tones, scenario.snr_db_of(ms))
    ordered = tuple(sorted(taps))
    return RingStatistics(
        cell.antennas, ordered, tuple(by_tap[tap] for tap in ordered), rho_of(scenario, ms), noise_var
    )
