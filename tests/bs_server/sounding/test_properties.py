"""Over channels, Dopplers and sounding periods: more of a good thing does no harm, and `auto` chooses well."""

from functools import cache

import numpy as np
import pytest

import pathalign
from shared.streams import complex_normal

#: The standard deviation, over seeds, of the difference between two settings in one of these short runs.
SCATTER_DB = 0.4
RING = {"taps": [1, 6, 11], "aods_deg": [-30, 10, 20]}
#: An MS, the slots between its soundings, the model that suits it, and the code.
CASES = {
    "CDL-C": ({"cdl": "C", "doppler_hz": 50}, 2, "smooth", "compact"),
    "CDL-C, seldom sounded": ({"cdl": "C", "doppler_hz": 50}, 20, "smooth", "auto"),
    "CDL-A, fast": ({"cdl": "A", "doppler_hz": 200}, 2, "smooth", "auto"),
    "CDL-D, slow": ({"cdl": "D", "doppler_hz": 10}, 5, "smooth", "compact"),
    "Gauss-Markov": (RING | {"rho": 0.99}, 2, "plain", "auto"),
    "Gauss-Markov, fast and seldom sounded": (RING | {"rho": 0.95}, 10, "plain", "compact"),
    "still": (RING | {"rho": 1.0}, 2, "plain", "auto"),
}


def played(ms, **settings):
    cell = {"antennas": 8, "tones": 192, "deltas": [19, 21, 22], "statistics": "sounded", "train_slots": 160}
    base = {
        "slots": 60,
        "warmup": 16,
        "cell": cell,
        "sounding": {"refresh_slots": 0},
        "score": {"tones": 2},
        "ms": [ms],
    }
    overrides = {"feedback.scheme": "smart-innovation", "feedback.budget_bits": 16}
    return pathalign.run(base, overrides | {key.replace("__", "."): value for key, value in settings.items()}).summary[
        "ms"
    ][0]


@cache
def outcome(case, **changes):
    ms, period, _, code = CASES[case]
    return played(ms, seed=list(CASES).index(case), sounding__period_slots=period, sounding__code=code, **changes)


@pytest.mark.parametrize("case", CASES)
def test_auto_takes_the_model_that_suits_and_is_within_1_db_of_the_other(case):
    suiting = CASES[case][2]
    other = outcome(case, cell__tracker="plain" if suiting == "smooth" else "smooth")
    assert outcome(case)["details"]["model"] == suiting and outcome(case)["nmse_db"] < other["nmse_db"] + 1


@pytest.mark.parametrize("more", [{"cell__snr_db": 50}, {"feedback__budget_bits": 48}, {"cell__train_slots": 320}])
def test_more_snr_bits_or_training_never_costs_more_than_noise_and_pays_on_the_whole(more):
    losses = {case: outcome(case, **more)["nmse_db"] - outcome(case)["nmse_db"] for case in CASES}
    assert max(losses.values()) < 2.5 * SCATTER_DB and sum(losses.values()) < 0, losses


@pytest.fixture
def rays(tmp_path):
    """An MS on four taps, each a few rays that leave the array close together."""
    rng = np.random.default_rng(4)
    sines = rng.uniform(-0.8, 0.8, (4, 1)) + rng.normal(0, 0.02, (4, 6))
    phases = (
        np.arange(160)[:, None, None, None] * rng.uniform(-0.1, 0.1, (4, 6))
        - np.pi * np.arange(8)[:, None, None] * sines
    )
    gains = np.sum(complex_normal([rng], (4, 6))[0] * np.exp(1j * phases), axis=-1)
    np.savez(tmp_path / "rays.npz", a=gains, tau=np.array([0, 1, 3, 5]) / (192 * 15e3))
    return {"trace": str(tmp_path / "rays.npz"), "train_slots": 100}


def test_on_few_strong_rays_more_snr_always_helps_and_auto_keeps_up_with_the_plain_model(rays):
    auto, plain = np.array(
        [
            [
                played(rays, feedback__scheme="ideal", cell__snr_db=snr, cell__tracker=model)["nmse_db"]
                for snr in (10, 30, 60)
            ]
            for model in ("auto", "plain")
        ]
    )
    assert (np.diff(auto) < -3).all() and (np.diff(plain) < SCATTER_DB).all() and (auto < plain + 1).all()


@pytest.mark.parametrize(("bits", "model"), [(8, "smooth"), (128, "plain")])
def test_short_reports_favour_the_model_that_predicts_and_long_ones_the_model_that_filters(bits, model, rays):
    auto, other = (
        played(rays, feedback__budget_bits=bits, cell__tracker=each)
        for each in ("auto", {"plain": "smooth", "smooth": "plain"}[model])
    )
    assert auto["details"]["model"] == model and auto["nmse_db"] < other["nmse_db"]


def test_the_plain_model_gets_its_rho_from_the_doppler_where_soundings_do_not_correlate():
    ms = {"cdl": "C", "doppler_hz": 50}
    often, seldom = (played(ms, sounding__period_slots=period, cell__tracker="plain") for period in (2, 20))
    assert seldom["nmse_db"] < often["nmse_db"] + 1.5
    assert [any("aliased" in text for text in each["warnings"]) for each in (often, seldom)] == [False, True]
