"""Soundings of the DL, from the CSI-RS that an MS has heard."""

import numpy as np

from shared.arrays import Array
from shared.learning.soundings import MARGIN_TAPS, Soundings
from shared.panel import Panel
from shared.pilots import middle_tones
from shared.statistics.beams import Ports


def downlink_soundings(
    received: Array, tones: int, noise_var: float, max_delay: int, spacing_slots: int, ports: Ports
) -> Soundings:
    """From `received` (soundings, MS antennas, PRBs, M), each √(M / N) H with noise of `noise_var`.

    The taps are a least-squares fit. One element in each PRB can tell apart only as many delays as there are PRBs,
    so a later path is taken for an early one.
    """
    _, _, prbs, antennas = received.shape
    late = min(max_delay + MARGIN_TAPS, prbs)
    delays = np.r_[:late, -min(MARGIN_TAPS, prbs - late) : 0]
    fit = np.linalg.pinv(np.exp(-2j * np.pi / tones * np.outer(middle_tones(tones), delays))) * np.sqrt(
        tones / antennas
    )
    tap_noise_var = noise_var * float(np.mean(np.sum(np.abs(fit) ** 2, axis=1)))
    total = max(tones * (float(np.mean(np.abs(received) ** 2)) - noise_var), tap_noise_var)
    panel = Panel(columns=ports.columns, rows=ports.rows, polarisations=ports.polarisations)
    return Soundings(fit @ received, delays, tones, tap_noise_var, total, spacing_slots, 1.0, panel)
