"""Statistics learnt from the uplink or from a trace, and the tracker on channels that are not its model."""

import shutil

import numpy as np
import pytest
from scipy.linalg import expm

import pathalign
from pathalign.air.cdl import Cdl
from shared.statistics.dynamics import SecondOrder
from shared.streams import complex_normal
from tests.helpers import Bench, close_to, comparable, first_ms, small

CELL = {"antennas": 32, "tones": 512, "deltas": [11, 13, 14, 16], "max_taps": 7}
FINE = {"bits": 32, "scalars_per_tap": 1}


def learnt(scenario):
    return Bench(scenario).station.mobiles[0].config.source.statistics


def test_sounded_statistics_lose_little_on_the_papers_geometry():
    known, sounded = (first_ms(6, cell__statistics=kind) for kind in ("known", "sounded"))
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
    ms = [{"taps": [1, 6, 11], "aods_deg": [-30, 0, 20], "spread_deg": 3, "drift_deg_per_s": 100}]
    base = small(ms=ms, cell=CELL | {"statistics": "sounded"}, slots=400, warmup=250, runs=2, link__dl_loss=0.1)
    stale, fresh = (
        pathalign.run(base, {"sounding.refresh_slots": every, "feedback.scheme": scheme}).summary["ms"][0]
        for every in (0, 50)
    )
    assert fresh["nmse_db"] < stale["nmse_db"] - 4
    assert stale["refreshes"] == 0 < fresh["refreshes"] and fresh["setup_bits"] > 2 * stale["setup_bits"]


@pytest.mark.parametrize("profile", "ABCDE")
def test_learnt_doppler_beats_the_plain_model_on_cdl(profile):
    base = small(ms=[{"cdl": profile}], cell=CELL, feedback=FINE, slots=120, runs=2)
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


@pytest.fixture(scope="module")
def channel():
    cdl = Cdl("C", 32, 3e-7, 50, 10, np.random.default_rng(3))
    link = cdl.link(np.random.default_rng(4))
    return np.array([link.gains(step * 5e-4).T for step in range(140)]), cdl.delays_s


def traced(folder, layout="plain", out=None, **arrays):
    np.savez(folder / "trace.npz", **arrays)
    cell = "antennas = 32\ntones = 512\ndeltas = [11, 13, 14, 16]"
    text = f'slots = 40\n[cell]\n{cell}\n[[ms]]\ntrace = "trace.npz"\nlayout = "{layout}"\nmax_taps = 5\n'
    (folder / "s.toml").write_text(text)
    return pathalign.run(folder / "s.toml", out=out)


def test_padding_scale_offset_and_layout_do_not_change_the_result(channel, tmp_path):
    a, tau = channel
    expected = close_to(comparable(traced(tmp_path, a=a, tau=tau, dt=5e-4).summary), 1e-6)
    padded = {"a": np.pad(a, ((0, 0), (0, 0), (2, 1))), "tau": np.pad(tau, (2, 1), constant_values=5e-5)}
    for arrays in (padded, {"a": a * 1e-6, "tau": tau}, {"a": a, "tau": tau + 3.21e-6}):
        assert comparable(traced(tmp_path, **arrays).summary) == expected
    sionna = traced(tmp_path, "sionna-cir", a=a.transpose(1, 2, 0)[None, None, None, None], tau=tau[None, None, None])
    assert comparable(sionna.summary) == expected and sionna.nmse_db < -6


def test_statistics_come_from_the_training_steps_alone(tmp_path):
    delays, gains = np.array([0, 8 / 7.68e6]), np.zeros((140, 32, 2), complex)
    gains[:, :, 0], gains[100:, :, 1] = np.exp(0.1j * np.arange(140))[:, None], 1
    ms = traced(tmp_path, a=gains, tau=delays).summary["ms"][0]
    assert ms["details"]["taps"] == [4] and ms["outside_power"] == pytest.approx(0.5)
    assert ms["nmse_db"] == pytest.approx(-3, abs=0.2) and ms["statistics"] == "trained"


def test_a_single_ray_has_its_doppler_shift_learnt(tmp_path):
    gains = np.exp(0.16j * np.arange(140))[:, None, None] * np.exp(-0.77j * np.arange(32))[:, None]
    assert traced(tmp_path, a=gains, tau=[0.0]).nmse_db < -15


def test_a_run_on_a_trace_says_so_and_replays_without_the_file(channel, tmp_path):
    result = traced(tmp_path, out=tmp_path / "out", a=channel[0], tau=channel[1])
    over_http = pathalign.run(tmp_path / "s.toml", transport="http")
    (tmp_path / "trace.npz").unlink()
    moved = shutil.move(tmp_path / "out", tmp_path / "moved")
    assert pathalign.replay(moved).digest == result.digest == over_http.digest
    assert "learnt from its first 100 steps" in (moved / "report.html").read_text()


def test_traces_that_do_not_fit_the_scenario(channel, tmp_path):
    a, tau = channel
    cases = [
        ({"a": a[:139], "tau": tau}, "too short: it has 139 steps"),
        ({"a": a[:, :16], "tau": tau}, "antennas"),
        ({"a": a, "tau": tau, "dt": 1e-3}, "time step of 0.001 s, but cell.slot_s is 0.0005"),
        ({"a": a * (np.arange(140) >= 100)[:, None, None], "tau": tau}, "all zero in its 100 training steps"),
        ({"a": a, "tau": tau * 35}, "delays of up to"),
    ]
    for arrays, message in cases:
        with pytest.raises(pathalign.InputError, match=message):
            traced(tmp_path, out=tmp_path / "out", **arrays)
        assert not (tmp_path / "out").exists()
