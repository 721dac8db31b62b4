"""Loss, delay, report periods, churn, and the corners of the parameter space."""

import json

import numpy as np
import pytest

import pathalign
from pathalign.air.link import loss_pattern
from pathalign.registry.lookup import BUILT_IN
from tests.helpers import WIDE, Bench, first_ms, small

TRACKERS = ("dumb-dft", "dumb-schedule", "dumb-joint", "ideal", "smart", "smart-innovation")


@pytest.mark.parametrize(("scheme", "lossless_db"), [("dumb-dft", -8.63), ("smart", -9.08)])
def test_a_tenth_lost_each_way_costs_little_and_is_predicted(scheme, lossless_db):
    ms = first_ms(16, feedback__scheme=scheme, link={"ul_loss": 0.1, "dl_loss": 0.1})
    assert ms["nmse_db"] <= lossless_db + 1.5
    assert ms["nmse_db"] == pytest.approx(ms["predicted_nmse_db"], abs=0.5)
    assert ms["ul_setup_bits"] == 0


@pytest.mark.parametrize("scheme", TRACKERS)
def test_prediction_stays_true_under_bursts_delay_and_a_period(scheme):
    link = {"ul_loss": 0.25, "dl_loss": 0.25, "burst_slots": 4, "delay_slots": 3}
    feedback = {"scheme": scheme, "period_slots": 3, "bits": 6, "budget_bits": 12}
    summary = pathalign.run(small(runs=10, slots=160, warmup=20, link=link, feedback=feedback, ms__rho=0.97)).summary
    assert summary["nmse_db"] == pytest.approx(summary["predicted_nmse_db"], abs=0.5)
    assert summary["ledger"]["ul_setup"]["total"] < 5


@pytest.mark.parametrize("scheme", ["smart", "smart-innovation"])
def test_the_mirror_equals_the_bs_after_every_acknowledgement(scheme):
    bench = Bench(small(slots=150, feedback__scheme=scheme, link={"ul_loss": 0.3, "dl_loss": 0.3, "burst_slots": 3}))
    compared = 0
    while not bench.station.done:
        uplink = bench.answer(0)
        if uplink.report is not None:
            at_ms, at_bs = bench.mobiles[0]._half.mirror.bs, bench.station.mobiles[0].half.tracker
            np.testing.assert_allclose(at_ms.mean, at_bs.mean, atol=1e-9)
            np.testing.assert_allclose(at_ms.covariance, at_bs.covariance, atol=1e-9)
            compared += 1
        bench.cell.close({0: uplink})
    assert 70 < compared < 140


@pytest.mark.parametrize(("burst", "mean_length"), [(None, 1.25), (5, 5)])
def test_loss_has_its_rate_and_burst_length(burst, mean_length):
    lost = loss_pattern(np.random.default_rng(1), 100_000, 0.2, burst)
    assert lost.mean() == pytest.approx(0.2, abs=0.01)
    assert lost.sum() / np.sum(lost[1:] & ~lost[:-1]) == pytest.approx(mean_length, rel=0.05)


def test_lost_bits_are_spent_and_an_ms_that_hears_nothing_is_silent():
    uplink = pathalign.run(small(link__ul_loss=1.0)).summary["ms"][0]
    assert (uplink["ul_bits_per_slot"], uplink["ul_lost"], uplink["setups"], uplink["nmse_db"]) == (24, 40, 40, 0)
    downlink = pathalign.run(small(link__dl_loss=1.0)).summary["ms"][0]
    assert (downlink["ul_bits_per_slot"], downlink["dl_bits_per_slot"], downlink["dl_lost"]) == (0, 12, 40)


def test_delay_ages_the_estimate_as_theory_says():
    prompt, late = (pathalign.run(small(link__delay_slots=d)).series()["predicted_nmse_db"][:, 0] for d in (0, 5))
    np.testing.assert_allclose(10 ** (late[5:] / 10), 1 - 0.99**10 * (1 - 10 ** (prompt[:-5] / 10)), atol=1e-4)
    np.testing.assert_allclose(late[:5], 0, atol=1e-9)


def test_churn_is_scored_and_charged_only_while_an_ms_is_there():
    result = pathalign.run(small({"ms.0.leave_slot": 10, "ms.1.join_slot": 25}))
    first, second = result.summary["ms"]
    assert (first["slots"], first["nmse_db"], first["ul_bits_per_slot"], second["slots"]) == (10, None, 24, 15)
    assert result.summary["ledger"]["ul_report"]["total"] == 24 * 25
    assert np.isnan(result.series()["se_zf"]).tolist() == [False] * 10 + [True] * 15 + [False] * 15


def test_a_period_that_meets_one_delta_is_pointed_out():
    summary = pathalign.run(small(feedback__period_slots=4)).summary
    assert summary["ms"][0]["ul_bits_per_slot"] == 6 and "only Δ = [5]" in summary["warnings"][0]


def test_crc_sizes_join_the_ledger_and_leave_the_bits_alone():
    plain, coded = (pathalign.run(small(link__crc=crc)).summary for crc in (False, True))
    assert (coded["ms"][0]["ul_bits_per_slot"], coded["ms"][0]["dl_bits_per_slot"]) == (24 + 11, 12 + 24)
    assert coded["digest"] == plain["digest"]


def test_each_ms_of_a_mixed_cell_does_as_it_would_in_a_cell_of_its_own_scheme():
    mixed = pathalign.run(small({"ms.1.feedback.scheme": "smart", "feedback.bits": 6})).summary["ms"]
    for k, scheme in enumerate(("dumb-dft", "smart")):
        assert mixed[k] == pathalign.run(small(feedback={"scheme": scheme, "bits": 6})).summary["ms"][k]


def assert_sound(scenario):
    bench = Bench(scenario)
    while not bench.station.done:
        bench.step(min(250, scenario.slots))
        for half in (mobile.half for mobile in bench.station.mobiles if hasattr(mobile.half, "tracker")):
            covariance = half.tracker.covariance
            assert np.abs(covariance - covariance.conj().T).max() < 1e-12
            assert np.linalg.eigvalsh(covariance).min() > -1e-12
    tally = bench.world.tally
    assert all(np.isfinite(each).all() for each in (tally.error, tally.predicted, tally.sgcs, tally.rates))
    assert not tally.costs[..., 1].any()
    return tally


@pytest.mark.parametrize("scheme", ["dumb-dft", "ideal", "smart", "smart-innovation"])
@pytest.mark.parametrize("rho", [0.99, 1])
def test_60_db_over_5000_slots(scheme, rho):
    feedback = {"scheme": scheme, "bits": 32, "budget_bits": 12}
    tally = assert_sound(small(slots=5000, population__count=1, cell__snr_db=60, feedback=feedback, ms__rho=rho))
    measured, predicted = tally.nmse_db(slice(1000, None))
    assert measured < -60 if rho == 1 else measured == pytest.approx(predicted, abs=0.5)


TWIN = {"taps": [2], "aods_deg": [10], "spread_deg": 0}
CORNERS = {
    "no memory": {"ms.rho": 0},
    "no change": {"ms.rho": 1},
    "no spread": {"ms.spread_deg": 0, "feedback.scalars_per_tap": 2, "feedback.bits": 32, "cell.snr_db": 60},
    "identical MSs": {"ms": [TWIN, TWIN]},
    "more MSs than antennas": {"cell.antennas": 4, "population.count": 6, "feedback.nr.combination": 2},
    "drowned": {"cell.snr_db": -30, "feedback.bits": 1, "feedback.scalars_per_tap": 40},
}


@pytest.mark.parametrize("scheme", BUILT_IN)
@pytest.mark.parametrize("corner", CORNERS)
def test_corners(scheme, corner):
    assert assert_sound(small(WIDE | CORNERS[corner], slots=12, feedback__scheme=scheme)).rates.min() > 0


LEARNT_CORNERS = CORNERS | {
    "one antenna": {"cell.antennas": 1},
    "two antennas on CDL": {"cell.antennas": 2, "ms": [{"cdl": "A"}]},
    "still CDL": {"ms": [{"cdl": "D", "doppler_hz": 0, "delay_spread_s": 0}], "cell.snr_db": 80},
    "fast CDL": {"ms": [{"cdl": "C", "doppler_hz": 5000}]},
    "drowned CDL": {"ms": [{"cdl": "B"}], "sounding.snr_db": -30, "cell.train_slots": 16},
}


@pytest.mark.parametrize("scheme", ["dumb-dft", "dumb-schedule", "dumb-joint", "smart", "smart-innovation", "jiang"])
@pytest.mark.parametrize("corner", LEARNT_CORNERS)
def test_corners_with_learnt_statistics(scheme, corner):
    settings = {"cell.statistics": "sounded", "sounding.refresh_slots": 4, **LEARNT_CORNERS[corner]}
    tally = assert_sound(small(settings, slots=12, feedback__scheme=scheme))
    assert tally.nmse_db(slice(6, None))[0] < 6


@pytest.mark.parametrize("scheme", TRACKERS)
@pytest.mark.parametrize(("antennas", "tones"), [(1, 16), (3, 31), (12, 100)])
def test_any_array_and_band(scheme, antennas, tones):
    cell = {"antennas": antennas, "tones": tones}
    summary = pathalign.run(small(cell=cell, runs=64, feedback={"scheme": scheme, "bits": 8})).summary
    json.dumps(summary, allow_nan=False)
    assert summary["nmse_db"] == pytest.approx(summary["predicted_nmse_db"], abs=1)
