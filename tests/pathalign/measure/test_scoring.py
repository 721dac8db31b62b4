import numpy as np
import pytest

import pathalign
from pathalign.measure.rates import sum_rates
from pathalign.measure.scoring import squared_errors
from shared.schemes.halves import Estimate
from shared.streams import complex_normal
from tests import dense
from tests.helpers import small


def draw(seed, *shape):
    return complex_normal([np.random.default_rng(seed)], shape)


def literal_rate(truth, precoders, noise):
    gains = np.abs(truth @ (precoders / np.linalg.norm(precoders, axis=0))) ** 2 / len(truth)
    return sum(np.log2(1 + gains[k, k] / (gains[k].sum() - gains[k, k] + noise[k])) for k in range(len(truth)))


@pytest.mark.parametrize(("users", "antennas", "twins"), [(3, 8, False), (3, 8, True), (6, 4, False)])
def test_rates_are_the_definition(users, antennas, twins):
    truth, noise = draw(1, users, antennas)[0], np.linspace(0.05, 0.2, users)
    estimate = truth + 0.3 * draw(2, users, antennas)[0]
    if twins:
        estimate[1] = 2 * estimate[0]
    expected = []
    for known in (estimate, truth):
        unit = known / np.linalg.norm(known, axis=1, keepdims=True)
        expected += [literal_rate(truth, w, noise) for w in (dense.H(unit), np.linalg.pinv(unit, 1e-8))]
    rates, sgcs = sum_rates(truth, estimate, noise)
    np.testing.assert_allclose(rates, expected, rtol=1e-4)
    cosines = np.abs(np.vecdot(truth, estimate)) / np.linalg.norm(truth, axis=1) / np.linalg.norm(estimate, axis=1)
    np.testing.assert_allclose(sgcs, cosines**2)


def test_an_ms_with_no_estimate_is_sent_nothing():
    truth = draw(1, 2, 4)[0]
    rates, sgcs = sum_rates(truth, truth * [[1], [0]], np.full(2, 0.1))
    assert rates[:2] == pytest.approx([np.log2(1 + np.linalg.norm(truth[0]) ** 2 / 0.2)] * 2)
    assert sgcs == pytest.approx([1, 0])


@pytest.mark.parametrize("parts", [{"taps": (2, 5)}, {"edges": (0, 12, 32)}])
def test_errors_are_sums_over_all_tones(parts):
    def response(gains, delays):
        return np.exp(-2j * np.pi * np.outer(np.arange(32), delays) / 32) @ gains[0]

    gains, delays, estimate = draw(1, 3, 4), (2.0, 4.6, 9.1), Estimate(draw(2, 2, 4), **parts)
    believed = response(estimate.gains, (2, 5)) if estimate.taps else np.repeat(estimate.gains[0], (12, 20), axis=0)
    error, power, outside = squared_errors(gains, delays, estimate, 32)
    assert error == pytest.approx(np.linalg.norm(response(gains, delays) - believed) ** 2 / 32)
    assert power == pytest.approx(np.linalg.norm(response(gains, delays)) ** 2 / 32)
    assert 0 < outside < min(error, power)


def test_the_scored_tones_stand_for_all_of_them():
    few, every = (pathalign.run(None, {"score.tones": n, "population.count": 4}).summary for n in (8, 1024))
    assert few["sum_se"] == pytest.approx(every["sum_se"], abs=0.15)
    assert few["sgcs"] == pytest.approx(every["sgcs"], abs=0.003) and few["nmse_db"] == every["nmse_db"]


def test_intervals_cover_the_true_nmse_about_95_times_in_100():
    base = small(population__count=1, runs=8, slots=30, feedback__bits=32)
    found = [pathalign.run(base, {"seed": seed}).summary for seed in range(60)]
    covered = [abs(s["nmse_db"] - s["predicted_nmse_db"]) <= s["ci95"]["nmse_db"] for s in found]
    assert 52 <= sum(covered) <= 60
    assert np.mean([s["ci95"]["nmse_db"] for s in found]) == pytest.approx(
        2.3 * np.std([s["nmse_db"] for s in found]), rel=0.3
    )
