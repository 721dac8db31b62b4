"""From uplink soundings to the beamformed ports of `nr-fetype2`."""

import numpy as np
import pytest

from bs_server.schemes.nr.ports import port_beams
from shared.learning.paths import array_of, find_paths
from shared.learning.soundings import Soundings
from shared.panel import Panel
from shared.pilots import middle_tones
from shared.schemes.nr.config import port_selection
from shared.schemes.nr.subbands import Band
from shared.statistics.derived import Derived
from shared.streams import complex_normal

TONES, BAND = 288, Band(24, 4)
#: Its rows are 3.2 wavelengths apart, so only the tilt tells which of many elevations a path has.
PANEL = Panel(columns=4, rows=2, polarisations=2, row_spacing=0.8, subarray=4, tilt_deg=12)
#: Across, up, delay and power.
PATHS = np.array([[0.61, -0.25, 4.4, 0.6], [-0.8, -0.15, 7.7, 0.3], [0.61, -0.2, 11.5, 0.1]])


def channels(array, tones, count, carrier_ratio, seed):
    """(count, tones, M), with new gains for each draw and polarisation."""
    across, up, delay, power = PATHS.T
    gains = complex_normal([np.random.default_rng(seed)], (count, array.polarisations, 3))[0] * np.sqrt(power)
    profiles = np.exp(-2j * np.pi * np.outer(tones, delay) / TONES)
    h = np.einsum("nsp,kp,pm->nksm", gains, profiles, array.steering(across, up, carrier_ratio))
    return h.reshape(count, len(tones), -1)


def found_paths(panel, carrier_ratio=0.8):
    delays = np.r_[:20, -4:0]
    gains = np.fft.ifft(channels(array_of(panel, 16), np.arange(TONES), 40, carrier_ratio, 1), axis=1)[:, None, delays]
    return Derived(find_paths(Soundings(gains, delays, TONES, 0.0, 16.0, 1, carrier_ratio, panel)))


@pytest.mark.parametrize("design", ["eigenvectors", "pairs"])
@pytest.mark.parametrize("panel", [None, PANEL])
def test_few_ports_hold_a_downlink_channel_on_another_carrier(panel, design):
    beams = port_beams(found_paths(panel), port_selection(BAND, 12, 4, 2), design, 16, TONES, panel)
    np.testing.assert_allclose(np.einsum("bpm,bqm->pq", beams, beams.conj()) / 24, np.eye(12), atol=1e-9)
    h = channels(array_of(panel, 16), middle_tones(TONES), 50, 1.0, 2)
    held = np.abs(np.einsum("nbm,bpm->np", h, beams)) ** 2 / 24
    assert held.sum() > 0.93 * np.vdot(h, h).real


def test_with_two_taps_no_port_is_another_one_delayed():
    beams = port_beams(found_paths(None), port_selection(BAND, 8, 7, 2), "eigenvectors", 16, TONES, None)
    delayed = beams * np.exp(2j * np.pi * (np.arange(24) // 4) / 6)[:, None, None]
    overlaps = np.einsum("bpm,bqm->pq", delayed, beams.conj())
    np.testing.assert_allclose(overlaps - np.diag(overlaps.diagonal()), 0, atol=1e-9)


def test_ports_beyond_the_paths_stay_silent():
    beams = port_beams(Derived(PATHS), port_selection(BAND, 8, 4, 2), "eigenvectors", 16, TONES, None)
    np.testing.assert_allclose(np.linalg.norm(beams, axis=(0, 2)) ** 2 / 24, [1, 1, 0, 0, 1, 0, 0, 0], atol=1e-9)
