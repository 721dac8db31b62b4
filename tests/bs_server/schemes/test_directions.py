"""The schemes that use path aligning, for an MS with several antennas."""

import numpy as np
import pytest

import pathalign
from pathalign.registry.aligning import SCHEMES


def two_antennas(folder, second_db):
    """Each antenna hears rays of its own, at other delays."""
    rng, steps, gains = np.random.default_rng(0), np.arange(70), np.zeros((1, 1, 2, 1, 8, 4, 70), complex)
    for path in range(4):
        sines, turns, phases = rng.uniform(-1, 1, (3, 3))
        rays = np.exp(1j * (np.pi * (sines * np.arange(8)[:, None, None] + phases) + 0.1 * turns * steps[:, None]))
        gains[0, 0, path % 2, 0, :, path] = rays.sum(axis=2) * 10 ** (path % 2 * second_db / 20)
    np.savez(folder / "two.npz", a=gains, tau=np.arange(4).reshape(1, 1, 1, 4) / (96 * 15e3))
    ms = {"trace": folder / "two.npz", "layout": "sionna-cir", "antennas": 2}
    return {"slots": 30, "cell": {"antennas": 8, "tones": 96, "snr_db": 20, "train_slots": 40}, "ms": [ms]}


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "smart-precoder"])
def test_both_antennas_are_tracked(scheme, tmp_path):
    feedback = {"scheme": scheme, "scalars_per_tap": 3, "bits": 6, "budget_bits": 100}
    ms = pathalign.run(two_antennas(tmp_path, 0) | {"feedback": feedback}).summary["ms"][0]
    # Either antenna alone would leave -3 dB.
    assert ms["nmse_db"] < -14 and ms["sgcs_subband"] > 0.93


def test_smart_precoder_says_that_it_does_not_suit_paths_which_turn_within_a_subband(tmp_path):
    summary = pathalign.run(two_antennas(tmp_path, 0) | {"feedback": {"scheme": "smart-precoder"}}).summary
    (notice,) = (each for each in summary["notices"] if each["code"] == "poor-setting")
    assert "turn within one subband" in notice["text"] and notice["level"] == "care"


@pytest.mark.parametrize("scheme", ["dumb-schedule", "smart-innovation"])
def test_a_weak_antenna_takes_few_bits_from_a_strong_one(scheme, tmp_path):
    feedback = {"scheme": scheme, "budget_bits": 8}
    equal, weak = (pathalign.run(two_antennas(tmp_path, db) | {"feedback": feedback}).nmse_db for db in (0, -25))
    assert weak < equal - 2
