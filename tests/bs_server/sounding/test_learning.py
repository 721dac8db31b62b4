"""Statistics learnt from the uplink or from a trace, and the tracker on channels that are not its model."""

import numpy as np
import pytest
from scipy.linalg import expm

import pathalign
from shared.statistics.dynamics import SecondOrder
from shared.streams import complex_normal
from tests.helpers import Bench, first_ms, small

CELL = {"antennas": 32, "tones": 512, "deltas": [11, 13, 14, 16], "max_taps": 7}
FINE = {"bits": 32, "scalars_per_tap": 1}


def learnt(scenario):
    return Bench(scenario).station.mobiles[0].config.source.statistics


def test_sounded_statistics_lose_little_on_the_papers_geometry():
    known, sounded = (first_ms(4, cell__statistics=kind, score__tones=2) for kind in ("known", "sounded"))
    assert known["nmse_db"] < sounded["nmse_db"] < known["nmse_db"] + 1.5
    assert sounded["details"]["taps"] == known["details"]["taps"] and sounded["refreshes"] == 0
    assert (known["ul_pilot_elements"], sounded["ul_pilot_elements"]) == (0, 256 * (50 + 100))


@pytest.mark.parametrize("ratio", [0.8, 1.1])
def test_angles_and_doppler_are_converted_to_the_dl_carrier(ratio):
    ms = [{"taps": [3, 9], "aods_deg": [50, -20], "spread_deg": 3, "rho": 0.98, "powers_db": [0, -6]}]
    cell = {"antennas": 64, "tones": 512, "statistics": "sounded", "train_slots": 800}
    statistics = learnt(small(ms=ms, cell=cell, sounding__carrier_ratio=ratio))
    model = statistics.model()
    assert statistics.taps == (3, 9) and statistics.rho == pytest.approx(0.98, abs=0.004)
    for p, (aod, power) in enumerate(((50, 0.8), (-20, 0.2))):
        covariance = model.spatial_covariance(p)
        assert np.degrees(np.arcsin(np.angle(covariance[0, 1]) / np.pi)) == pytest.approx(aod, abs=0.7)
        assert covariance[0, 0].real == pytest.approx(power, rel=0.3)


def test_the_uplink_fades_on_its_own():
    air = Bench(small(cell__statistics="sounded", sounding__carrier_ratio=1.0, ms__rho=0.5, slots=400)).world.air[0]
    uplink = air.uplink()[0]
    down, up = (np.array([channel.gains(slot) for slot in range(400)]) for channel in (air.channel, uplink))
    assert abs(np.vdot(down, up)) < 0.1 * np.vdot(up, up).real == pytest.approx(0.1 * 400 * 16, rel=0.15)


@pytest.mark.parametrize("scheme", ["dumb-dft", "dumb-schedule", "smart"])
def test_drifting_paths_are_refreshed_and_the_refresh_is_counted(scheme):
    ms = [{"taps": [1, 6, 11], "aods_deg": [-30, 0, 20], "spread_deg": 3, "drift_deg_per_s": 200}]
    base = small(
        ms=ms,
        cell=CELL | {"statistics": "sounded", "train_slots": 50},
        slots=200,
        warmup=125,
        score__tones=2,
        link__dl_loss=0.1,
    )
    stale, fresh = (
        pathalign.run(base, {"sounding.refresh_slots": every, "feedback.scheme": scheme}).summary["ms"][0]
        for every in (0, 25)
    )
    assert fresh["nmse_db"] < stale["nmse_db"] - 4
    assert stale["refreshes"] == 0 < fresh["refreshes"] and fresh["setup_bits"] > 2 * stale["setup_bits"]


@pytest.mark.parametrize("profile", "ABCDE")
def test_learnt_doppler_beats_the_plain_model_on_cdl(profile):
    base = small(ms=[{"cdl": profile}], cell=CELL, feedback=FINE, slots=80, score__tones=2)
    smooth, plain = (pathalign.run(base, {"cell.tracker": kind}).summary["ms"][0] for kind in ("auto", "plain"))
    assert 10 * np.log10(smooth["outside_power"]) < smooth["nmse_db"] < plain["nmse_db"] - 1
    assert len(smooth["details"]["taps"]) <= 7 and any("learnt" in warning for warning in smooth["warnings"])


def test_second_order_dynamics_are_the_sampled_oscillator():
    powers, shift, spread = np.array([2.0, 0.5]), np.array([0.1, -0.3]), np.array([0.02, 0.4])
    dynamics, step = SecondOrder(powers, shift, spread), np.zeros((4, 4), complex)
    for i in range(2):
        step[i::2, i::2] = np.exp(1j * shift[i]) * expm(spread[i] * np.array([[0, 1], [-1, -(2**0.5)]]))
    np.testing.assert_allclose(dynamics.advance(np.eye(4)), step.T, atol=1e-12)
    root, prior = complex_normal([np.random.default_rng(0)], (4, 4))[0], np.diag(dynamics.prior)
    covariance, drive = root @ root.conj().T, prior - step @ prior @ step.conj().T
    np.testing.assert_allclose(dynamics.advance_covariance(covariance), step @ covariance @ step.conj().T + drive)
    assert np.linalg.eigvalsh(drive).min() > 0
