"""The panel against its elements, one by one."""

import numpy as np
import pytest

from shared.panel import Panel


def test_a_port_is_the_weighted_sum_of_its_elements_in_nrs_order():
    panel, ratio = Panel(columns=3, rows=2, polarisations=2, row_spacing=0.8, subarray=4, tilt_deg=12.0), 0.9
    azimuth, zenith = np.radians([-40.0]), np.radians([97.0])
    across, up = np.sin(zenith) * np.sin(azimuth), np.cos(zenith)
    weights = np.exp(-2j * np.pi * ratio * 0.8 * np.arange(4) * np.cos(np.radians(102))) / 2
    column, row = np.indices((3, 8))
    elements = np.exp(2j * np.pi * ratio * (0.5 * column * across + 0.8 * row * up))
    ports = panel.port_gain(azimuth, zenith, ratio) * panel.steering(across, up, ratio)[0]
    np.testing.assert_allclose(ports, (elements.reshape(3, 2, 4) @ weights).ravel())
    assert panel.ports == 12 and panel.positions[:3].tolist() == [[0, 0], [0, 3.2], [0.5, 0]]


@pytest.mark.parametrize(
    ("azimuth", "zenith", "dbi"), [(0, 90, 8), (32.5, 90, 5), (360, 122.5, 5), (-32.5, 57.5, 2), (180, 90, -22)]
)
def test_the_element_has_the_standards_pattern(azimuth, zenith, dbi):
    field = Panel(pattern="3gpp").port_gain(np.radians(azimuth), np.radians(zenith))
    assert 20 * np.log10(abs(field)) == pytest.approx(dbi)
