import numpy as np
import pytest

import pathalign
from pathalign.play import memory
from pathalign.registry.lookup import BUILT_IN
from pathalign.studies.floor import floor_db, least_error
from shared.canonical import leading_directions
from shared.statistics.one_ring import kl_modes, ring_factor
from shared.streams import complex_normal
from shared.tracking.covariance import BlockCovariance
from tests.helpers import NMSE_ALONE, WIDE, Bench, close_to, comparable, small

ELSEWHERE = [
    {"cell": {"antennas": 48, "tones": 500, "snr_db": 20}, "population": {"taps": 4, "spread_deg": 10, "rho": 0.995}},
    {"cell": {"antennas": 64, "tones": 512, "snr_db": 0}, "population": {"taps": 9, "spread_deg": 3, "rho": 0.97}},
    {"cell": {"antennas": 200, "tones": 2048, "snr_db": 30}, "population": {"taps": 3, "spread_deg": 4, "rho": 0.9}},
]


@pytest.mark.slow
@pytest.mark.parametrize("scenario", ELSEWHERE)
def test_the_gains_hold_on_other_cells_and_stay_above_the_floor(scenario):
    base = pathalign.load_scenario(
        scenario, {"population.count": 1, "population.rule": "random", "runs": 32, **NMSE_ALONE}
    )
    budget, found = 8 * base.population.taps, {}
    for scheme in ("dumb-dft", "dumb-schedule", "smart", "smart-innovation"):
        ms = pathalign.run(base, {"feedback.scheme": scheme, "feedback.budget_bits": budget}).summary["ms"][0]
        assert ms["ul_bits_per_slot"] <= budget and ms["nmse_db"] > floor_db(base, budget)
        assert ms["nmse_db"] == pytest.approx(ms["predicted_nmse_db"], abs=0.5)
        found[scheme] = ms["nmse_db"]
    assert found["smart-innovation"] < found["smart"] - 1.5 and found["dumb-schedule"] < found["dumb-dft"] + 0.1


def test_the_floor_of_one_mode_has_a_closed_form():
    assert least_error(np.array([3.0]), 0.99, 1.57) == pytest.approx((1 - 0.99**2) / (2**1.57 - 0.99**2))
    assert least_error(np.ones(4), 0.0, 8) == pytest.approx(0.25)
    assert least_error(np.array([1.0, 0.1]), 0.9, 0) == 1


@pytest.mark.parametrize("scheme", BUILT_IN)
def test_a_shared_recursion_equals_runs_made_one_by_one(scheme, monkeypatch):
    scenario = small(WIDE, runs=3, slots=12, feedback__scheme=scheme)
    together = pathalign.run(scenario).summary
    monkeypatch.setattr(memory, "batches", lambda _: (range(run, run + 1) for run in range(3)))
    assert comparable(pathalign.run(scenario).summary) == close_to(comparable(together))


def test_the_scheme_and_the_other_mss_never_change_a_channel():
    def heard(**settings):
        bench = Bench(small(**settings))
        bench.step(3)
        return bench.hear(0)

    np.testing.assert_array_equal(heard(), heard(feedback__scheme="smart", population={"count": 5, "last_tap": 14}))


def test_a_coarse_quantiser_warns_that_it_cannot_predict():
    ms = pathalign.run(small(runs=32, slots=100, feedback__bits=1, ms__rho=0.999)).summary["ms"][0]
    assert ms["nmse_db"] > ms["predicted_nmse_db"] + 1
    assert [any(word in warning for warning in ms["warnings"]) for word in ("coarse", "differ")] == [True, True]


def test_a_whole_q_is_counted():
    ms = pathalign.run(small(feedback__scheme="dumb-group")).summary["ms"][0]
    assert ms["dl_bits_per_slot"] == 3 * 16 * 2 * 16


def test_a_schedule_is_sent_once_and_says_when_it_has_paid_off():
    ms = pathalign.run(small(feedback__scheme="dumb-schedule", feedback__budget_bits=24)).summary["ms"][0]
    details = ms["details"]
    assert (ms["setups"], ms["dl_bits_per_slot"]) == (1, 0)
    assert ms["ul_bits_per_slot"] == 2 * details["scalars"] * details["bits"] <= 24
    assert ms["setup_bits"] - details["schedule_bits"] == 4 * 16 + 8 + 4 * 16
    assert (
        0
        <= details["paid_off_after_slots"] * details["scalars"] * 4 - details["schedule_bits"]
        < details["scalars"] * 4
    )


@pytest.mark.parametrize("factor", [ring_factor(128, 0, 5), ring_factor(32, -40, 20), np.eye(8)[:, :5] + 0j])
def test_modes_do_not_depend_on_what_lapack_is_free_to_choose(factor):
    turn = np.linalg.qr(complex_normal([np.random.default_rng(0)], (factor.shape[1],) * 2)[0])[0]
    np.testing.assert_allclose(kl_modes(factor @ turn)[1], kl_modes(factor)[1], atol=1e-6)


def test_tied_directions_survive_round_off():
    noise = complex_normal([np.random.default_rng(0)], (6, 6))[0] * 1e-15
    shaken = leading_directions(np.eye(6) + noise + noise.conj().T, 2)
    np.testing.assert_allclose(shaken, leading_directions(np.eye(6, dtype=complex), 2), atol=1e-8)


@pytest.mark.parametrize("scheme", ["smart", "smart-innovation"])
def test_ends_that_part_are_found_out_and_set_up_again(scheme):
    bench = Bench(small(feedback__scheme=scheme, slots=120))
    bench.step(20)
    tracker = bench.mobiles[0].half.mirror.ms
    tracker.reset(BlockCovariance.start(tracker.partition))
    requests = [bench.step()[0].request is not None for _ in range(100)]
    assert sum(requests) == 1 and requests.index(True) < 12
    measured, predicted = bench.world.tally.nmse_db(slice(60, None), 0)
    assert measured < predicted + 2
