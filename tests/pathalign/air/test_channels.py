"""One-ring channels."""

import numpy as np
import pytest

from pathalign.air.ms_air import MsAir
from pathalign.scenario.rings import rho_of
from tests import dense
from tests.helpers import small


def test_the_channel_has_its_covariance_and_its_time_correlation():
    scenario = small({"ms.1.doppler_hz": 200})
    ms = scenario.mobiles[1]
    channel = MsAir(scenario, ms, 1, range(4000)).channel
    first, later = channel.gains(0), channel.gains(3)
    powers = 10 ** (np.array(ms.powers_db) / 10)
    for p, power in enumerate(powers / powers.sum()):
        measured = later[:, p].T @ later[:, p].conj() / 4000
        np.testing.assert_allclose(measured, dense.one_ring(16, ms.aods_deg[p], 5, power), atol=0.07 * power)
    assert np.vdot(first, later).real / np.vdot(first, first).real == pytest.approx(0.9037**3, abs=0.02)
    np.testing.assert_array_equal(channel.gains(0), first)


def test_jakes_rho_at_the_papers_doppler():
    scenario = small(ms__doppler_hz=50)
    assert rho_of(scenario, scenario.mobiles[0]) == pytest.approx(0.9938, abs=5e-5)
