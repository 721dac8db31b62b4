"""The paper's rival."""

import numpy as np
import pytest

import pathalign
from bs_server.schemes.jiang.blocks import BlockModel
from bs_server.schemes.jiang.pilots import design_pilots
from pathalign.scenario.rings import ring_statistics
from shared.streams import complex_normal
from tests.helpers import Bench, small

#: 16 blocks, over which the taps turn by up to 3.5 radians.
CELL = {"cell.tones": 192, "feedback.scheme": "jiang"}
SELECTIVE = [{"taps": [0, 4, 9], "aods_deg": [-20, 30, 30], "spread_deg": 10}, {"taps": [2, 7], "aods_deg": [0, 50]}]


def model_of(scenario, k=0):
    return ring_statistics(scenario, scenario.mobiles[k]).model()


def test_a_block_s_observation_has_the_covariances_of_the_literal_sum_over_taps():
    model, pilots = model_of(small(CELL, ms=SELECTIVE)), complex_normal([np.random.default_rng(1)], (12, 16))[0]
    block = BlockModel(model, 192)
    rows, noise = block.observation(pilots)
    own, cross = model.noise_var * np.eye(12), 0
    for p, tap in enumerate(model.taps):
        turns = np.exp(-2j * np.pi * tap * np.arange(12) / 192)
        seen = turns[:, None] * pilots / np.sqrt(192)
        own = own + seen @ model.spatial_covariance(p) @ seen.conj().T
        cross = cross + seen @ model.spatial_covariance(p) * turns.mean().conj()
    weighted = rows * block.flat.powers
    np.testing.assert_allclose(weighted @ rows.conj().T + noise, own, atol=1e-3)
    np.testing.assert_allclose(weighted @ block.flat.bases[0].conj().T, cross, atol=1e-3)


@pytest.mark.parametrize("link", [{}, {"link.delay_slots": 2, "feedback.period_slots": 2}])
def test_jiang_predicts_its_error_and_the_part_that_is_selectivity(link):
    for ms in pathalign.run(small(CELL | link, ms=SELECTIVE, runs=16, slots=20)).summary["ms"]:
        assert ms["nmse_db"] == pytest.approx(ms["predicted_nmse_db"], abs=0.6)
        assert ms["outside_power"] == pytest.approx(ms["details"]["predicted_selectivity"], rel=0.15)


def test_changing_pilots_learn_a_flat_channel_that_12_fixed_ones_cannot_hold():
    ms = [{"taps": [0], "aods_deg": [0], "spread_deg": 60, "rho": 0.999}]
    scenario = small(CELL, ms=ms, cell__antennas=32, cell__deltas=[5], slots=16)
    powers = np.sort(model_of(scenario).powers)
    assert powers[:-12].sum() / 32 > 0.3
    assert pathalign.run(scenario).nmse_db < -12


def test_one_new_set_of_pilots_serves_the_cell_in_each_slot():
    bench, sent = Bench(small(CELL, ms=SELECTIVE)), []
    for _ in range(2):
        assert bench.station.pilots(0) is bench.station.pilots(1) and bench.station.pilot_elements() == 192
        sent.append(bench.station.pilots(0).matrix)
        bench.step()
    assert np.linalg.norm(sent, axis=(1, 2)) ** 2 == pytest.approx([12 * 16] * 2)
    assert not np.allclose(*sent)


def test_the_pilots_turn_to_what_is_not_known():
    start = complex_normal([np.random.default_rng(2)], (12, 32))[0]
    pilots = design_pilots([(np.eye(32), np.diag([1.0] * 16 + [1e-3] * 16))], start)
    assert np.linalg.norm(pilots[:, :16]) ** 2 > 0.999 * 12 * 32


def test_the_logged_bits_alone_give_the_same_pilots_under_loss_joins_and_new_statistics():
    ms = [SELECTIVE[0] | {"leave_slot": 8}, SELECTIVE[1] | {"join_slot": 3}]
    played, replayed = (Bench(small(CELL, ms=ms, link__ul_loss=0.3)) for _ in range(2))
    for slot in range(11):
        for bench in (played, replayed):
            bench.station.mobiles[1].config.source.refresh = lambda now=slot == 5: now
        replayed.cell.close(played.step())
    np.testing.assert_array_equal(played.station.pilots(1).matrix, replayed.station.pilots(1).matrix)
    first, second = played.station.mobiles
    assert second.refreshes == 1 and second.estimate.predicted_nmse < 0.5
    assert second.half.context.common["broadcast"].listeners == [second.half], "the first has left"
    assert first.half.need(12) is None


def test_the_timing_offset_is_no_selectivity():
    flat = [{"cdl": "A", "delay_spread_s": 0.0, "doppler_hz": 0.1, "snr_db": 40}]
    (ms,) = pathalign.run(small(CELL, ms=flat, slots=8)).summary["ms"]
    assert ms["outside_power"] < 1e-9 and ms["details"]["predicted_selectivity"] < 1e-3 and ms["nmse_db"] < -25
