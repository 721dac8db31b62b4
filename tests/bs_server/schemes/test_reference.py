"""The paper's scenario, against figures from a separate model of the same equations."""

import pytest

import pathalign
from pathalign.studies.floor import floor_db
from tests.helpers import dotted, first_ms

VARYING = [5, 6, 7, 8]
BY_DELTA = {
    "ideal": (-8.56, -8.68, -8.46, -8.59, -20.37),
    "smart": (-6.40, -6.47, -6.35, -6.41, -9.46),
    "dumb-group": (-6.47, -6.53, -6.47, -6.48, -9.16),
    "dumb-dft": (-6.33, -6.39, -6.33, -6.36, -9.06),
}
BY_AMOUNT = {"smart": (-12.24, -15.20), "dumb-group": (-11.94, -14.92), "dumb-dft": (-11.86, -14.77)}
CASES = [
    ("dumb-joint", VARYING, 1, -9.46),
    *((s, d, 1, x) for s, row in BY_DELTA.items() for d, x in zip(([5], [6], [7], [8], VARYING), row, strict=True)),
    *((s, VARYING, n, x) for s, row in BY_AMOUNT.items() for n, x in zip((2, 4), row, strict=True)),
]


@pytest.mark.parametrize(("scheme", "deltas", "scalars", "reference"), CASES)
def test_nmse(scheme, deltas, scalars, reference):
    ms = first_ms(feedback={"scheme": scheme, "bits": 32, "scalars_per_tap": scalars}, cell__deltas=deltas)
    assert ms["predicted_nmse_db"] == pytest.approx(reference, abs=0.15)
    assert ms["nmse_db"] == pytest.approx(ms["predicted_nmse_db"], abs=0.4)


def test_householder_is_worse_than_dft():
    ms = first_ms(feedback={"scheme": "dumb-householder", "bits": 32})
    assert ms["predicted_nmse_db"] > BY_DELTA["dumb-dft"][-1] + 0.5
    assert ms["nmse_db"] == pytest.approx(ms["predicted_nmse_db"], abs=0.4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "mf", "zf"),
    [
        ({"cell__deltas": [8]}, 32.5, 43.3),
        ({}, 34.2, 49.3),
        ({"feedback__scalars_per_tap": 4}, 35.1, 54.7),
        ({"feedback__scheme": "smart"}, 34.3, 49.7),
        ({"feedback__scheme": "smart", "feedback__scalars_per_tap": 2}, 34.9, 52.8),
        ({"feedback__scheme": "ideal"}, 35.3, 56.5),
    ],
)
def test_sum_se(settings, mf, zf):
    rates = pathalign.run(None, {"runs": 16, "score.subbands": 1, "feedback.bits": 32, **dotted(settings)}).summary[
        "sum_se"
    ]
    assert rates == pytest.approx({"mf": mf, "zf": zf, "mf_perfect": 35.4, "zf_perfect": 57.5}, abs=1)


def test_the_default_scenario():
    ms = first_ms()
    assert (ms["ul_bits_per_slot"], ms["dl_bits_per_slot"], ms["warnings"]) == (56, 49, [])
    assert ms["nmse_db"] <= -8.4


def test_the_block_approximation_misleads_with_a_fixed_delta_and_says_so():
    ms = first_ms(feedback={"scheme": "smart", "bits": 32, "covariance": "block"}, cell__deltas=[8])
    assert (ms["predicted_nmse_db"], ms["nmse_db"]) == pytest.approx((-9.4, -6.3), abs=0.3)
    assert any("block approximation" in warning for warning in ms["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scheme", "budget", "target"),
    [("smart-innovation", 56, -12.5), ("smart-innovation", 28, -9.3), ("dumb-schedule", 56, -8.5)],
)
def test_budgeted_schemes(scheme, budget, target):
    ms = first_ms(feedback={"scheme": scheme, "budget_bits": budget})
    assert ms["nmse_db"] <= target and ms["ul_bits_per_slot"] <= budget and ms["dl_bits_per_slot"] <= 2
    assert ms["nmse_db"] == pytest.approx(ms["predicted_nmse_db"], abs=0.5)


@pytest.mark.parametrize(("bits", "reference"), [(28, -11.6), (56, -14.9), (112, -18.9)])
def test_the_floor(bits, reference):
    assert floor_db(pathalign.load_scenario(None, {"population.count": 1}), bits) == pytest.approx(reference, abs=0.1)
