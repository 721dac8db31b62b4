"""The corners of the parameter space."""

import json

import numpy as np
import pytest

import pathalign
from pathalign.registry.lookup import BUILT_IN
from tests.helpers import NMSE_ALONE, TRACKERS, WIDE, Bench, small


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


@pytest.mark.slow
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
    measured, predicted = tally.nmse_db(slice(6, None))
    if corner == "drowned CDL":
        # Nothing can be learnt, so the estimate must be no worse than none at all.
        assert abs(measured) < 0.5
    else:
        # Six slots of one run scatter by a few dB, but no filter may do worse than having no estimate.
        assert measured < 0 and (measured < predicted + 4 or (corner == "still CDL" and measured < -9))


@pytest.mark.parametrize("scheme", TRACKERS)
@pytest.mark.parametrize(("antennas", "tones"), [(1, 16), (3, 31), (12, 100)])
def test_any_array_and_band(scheme, antennas, tones):
    cell = {"antennas": antennas, "tones": tones}
    summary = pathalign.run(small(NMSE_ALONE, cell=cell, runs=64, feedback={"scheme": scheme, "bits": 8})).summary
    json.dumps(summary, allow_nan=False)
    assert summary["nmse_db"] == pytest.approx(summary["predicted_nmse_db"], abs=1)
