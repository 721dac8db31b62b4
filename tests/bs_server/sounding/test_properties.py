"""Over channels, Dopplers and sounding periods: more of a good thing does no harm, and `auto` chooses well."""

import numpy as np
import pytest

import pathalign
from shared.streams import complex_normal

#: One short run scatters by about this much between two settings that are equally good.
NOISE_DB = 0.5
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


@pytest.mark.parametrize(("seed", "case"), list(enumerate(CASES)))
def test_auto_chooses_well_and_more_snr_bits_or_training_does_no_harm(seed, case):
    ms, period, suiting, code = CASES[case]

    def nmse_db(**settings):
        return played(ms, seed=seed, sounding__period_slots=period, sounding__code=code, **settings)["nmse_db"]

    auto = played(ms, seed=seed, sounding__period_slots=period, sounding__code=code)
    assert auto["details"]["model"] == suiting
    assert auto["nmse_db"] < nmse_db(cell__tracker="plain" if suiting == "smooth" else "smooth") + 1
    for more in ({"cell__snr_db": 50}, {"feedback__budget_bits": 48}, {"cell__train_slots": 320}):
        assert nmse_db(**more) < auto["nmse_db"] + NOISE_DB, more


@pytest.fixture
def rays(tmp_path):
    """An MS on four taps, each a few rays that leave the array close together."""
    rng = np.random.default_rng(4)
    sines = rng.uniform(-0.8, 0.8, (4, 1)) + rng.normal(0, 0.02, (4, 6))
    phases = (
        np.arange(150)[:, None, None, None] * rng.uniform(-0.1, 0.1, (4, 6))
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
    assert (np.diff(auto) < -3).all() and (np.diff(plain) < NOISE_DB).all() and (auto < plain + 1).all()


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
