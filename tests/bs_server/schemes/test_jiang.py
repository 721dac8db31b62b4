"""The paper's rival."""

import numpy as np
import pytest

import pathalign
from bs_server.schemes.jiang import design_pilots, flat_model
from pathalign.scenario.rings import ring_statistics
from shared.streams import complex_normal
from tests.helpers import small


def test_jiang_is_good_on_a_flat_channel_and_poor_on_a_selective_one():
    def nmse(taps):
        ms = [{"taps": taps, "aods_deg": [-20, 30][: len(taps)]}]
        return pathalign.run(small(ms=ms, feedback__scheme="jiang")).nmse_db

    assert nmse([0]) < -20 and nmse([0, 7]) > -5


def test_jiang_pilots_keep_the_energy_and_beat_random_ones():
    scenario = pathalign.load_scenario()
    models = [flat_model(ring_statistics(scenario, ms).model()) for ms in scenario.mobiles[:3]]
    rng = np.random.default_rng(1)

    def objective(pilots):
        seen = [pilots @ m.spatial_covariance(0) @ pilots.conj().T / (1024 * m.noise_var) for m in models]
        return sum(np.linalg.slogdet(np.eye(12) + each)[1] for each in seen)

    designed = design_pilots(models, 1024, rng)
    assert np.linalg.norm(designed) ** 2 == pytest.approx(12 * 128)
    assert objective(designed) > 1.2 * objective(complex_normal([rng], (12, 128))[0])
