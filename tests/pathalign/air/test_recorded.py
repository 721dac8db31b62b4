"""Runs on a trace."""

import shutil

import numpy as np
import pytest

import pathalign
from pathalign.air.cdl import Cdl
from tests.helpers import close_to, comparable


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
