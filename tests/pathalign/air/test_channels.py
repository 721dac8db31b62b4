"""The modelled channels of an MS, and their uplink twins."""

import numpy as np
import pytest

from pathalign import InputError, load_scenario
from pathalign.air.fading import GaussMarkov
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


def air(scenario, runs=range(1), k=0):
    return MsAir(scenario, scenario.mobiles[k], k, runs)


def cdl(**keys):
    return load_scenario("3gpp", {key.replace("__", "."): value for key, value in keys.items()})


@pytest.mark.parametrize("scenario", [small(), small({"ms.drift_deg_per_s": 900}), cdl()])
def test_a_slot_is_the_same_in_a_block_or_alone_and_in_any_order(scenario):
    blocks, single = air(scenario, range(2)).channel, air(scenario, range(1, 2)).channel
    single.block_slots = 1
    slots = [-20, -1, 0, 15, 16, 520, 530, 1100]
    expected = {slot: single.gains(slot)[0] for slot in slots}
    assert blocks.block_slots > 1
    for slot in [530, 1100, 520, 16, -1, 15, -20, 0, 1100]:
        np.testing.assert_allclose(blocks.gains(slot)[1], expected[slot], atol=1e-12)


def test_fading_is_one_process_before_and_after_its_first_slot():
    values = GaussMarkov([np.random.default_rng(1)], 20_000, 0.8, first_slot=3).over(range(7))[:, 0]
    lags = np.abs(np.subtract.outer(range(7), range(7)))
    np.testing.assert_allclose(values @ values.conj().T / 20_000, 0.8**lags, atol=4 / np.sqrt(20_000))


def test_each_pair_of_antennas_has_unit_mean_power_on_both_carriers():
    ms = air(cdl(), range(60))
    for channel in (ms.channel, ms.uplink()[0]):
        assert channel.gains(0).shape == (60, 4, 24, 32)
        assert np.mean(np.abs(channel.gains(0)) ** 2) * 24 == pytest.approx(1, abs=0.12)


def test_calibration_error_is_the_bss_and_has_its_spreads():
    wrong, errors = cdl(sounding__calibration_db=0.7, sounding__calibration_deg=5), []
    for k in (0, 1):
        ratio = air(wrong, range(10), k).uplink()[0].gains(2) / air(cdl(), range(10), k).uplink()[0].gains(2)
        errors.append(ratio[:, :1, :1])
        np.testing.assert_allclose(ratio, np.broadcast_to(errors[0], ratio.shape))
    assert np.std(20 * np.log10(np.abs(errors[0]))) == pytest.approx(0.7, rel=0.15)
    assert np.std(np.angle(errors[0], deg=True)) == pytest.approx(5, rel=0.15)
    np.testing.assert_array_equal(air(wrong).channel.gains(2), air(cdl()).channel.gains(2))


def test_clusters_may_be_shadowed_on_the_uplink_which_keeps_its_power():
    plain, shadowed = (air(cdl(sounding__cluster_shadowing_db=db), range(12)).uplink()[0] for db in (0, 3))
    changes = np.abs(shadowed.gains(0) / plain.gains(0))[:, 0, :, 0] ** 2
    assert np.std(10 * np.log10(changes), axis=1, ddof=1).mean() == pytest.approx(3, rel=0.15)
    np.testing.assert_allclose(np.sum(changes * plain.powers, axis=1), 1)


def test_the_antennas_follow_the_panel_unless_they_are_set():
    assert load_scenario(cdl(), {"cell.panel.columns": 4}).cell.antennas == 16


@pytest.mark.parametrize(
    ("example", "keys", "words"),
    [
        ("3gpp", {"cell.antennas": 16, "cell.panel.rows": 4}, "cell.antennas is 16, but .* 64 ports"),
        ("3gpp", {"cell.panel.rows": 2000}, "32000 ports; allowed: up to 2048"),
        ("3gpp", {"ms.antennas": 3}, "1, 2 or 4"),
        ("3gpp", {"ms.mean_zod_deg": [80, 190]}, "0 to 180"),
        ("paper", {"ms.antennas": 2}, "antennas is 2, but .* has one-ring taps"),
        ("paper", {"cell.panel.columns": 128}, "cell.panel, but .* has one-ring taps"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(example, keys, words):
    with pytest.raises(InputError, match=words):
        load_scenario(example, keys)
