"""`smart-precoder`: its filter against dense forms, its link under loss, and what it gains."""

from dataclasses import replace

import numpy as np
import pytest

import pathalign
from bs_server.schemes.precoder import CHECK_EVERY
from ms_client.schemes.precoder.forecast import Forecast
from pathalign.play.decode import decoded
from shared.pilots import FftPilots, middle_tones
from shared.quantisers import trellis
from shared.schemes.precoder.layout import PERFORMANCE, Layout
from shared.schemes.precoder.model import LayerModel
from shared.statistics.beams import Ports
from shared.statistics.paths import PathStatistics
from shared.streams import complex_normal
from tests.bs_server.schemes.test_corners import CORNERS, LEARNT_CORNERS, assert_sound
from tests.helpers import Bench, close_to, comparable, dotted, small
from tests.pathalign.measure.test_decode import assert_whole

TONES = 288
CELL = {
    "slots": 40,
    "cell": {"tones": TONES, "slot_s": 0.005, "train_slots": 24, "panel": {"columns": 4, "polarisations": 2}},
    "sounding": {"period_slots": 1},
    "link": {"delay_slots": 1},
    "feedback": {"scheme": "smart-precoder", "budget_bits": 16},
    "ms": [{"cdl": "C", "antennas": 2, "doppler_hz": 5, "delay_spread_s": 1e-7}],
}
LOSSY = {"link.ul_loss": 0.15, "link.dl_loss": 0.15, "link.burst_slots": 2}


def cell(overrides=None, **settings):
    return pathalign.load_scenario(CELL, {**(overrides or {}), **dotted(settings)})


def some_paths(count=12):
    rng = np.random.default_rng(0)
    delays, cells, shares = 8 * rng.random(count), rng.integers(32, size=count), 0.7 ** np.arange(count)
    motion = 0.3 * rng.standard_normal(count), 0.05 + 0.1 * rng.random(count)
    return PathStatistics.nearest(Ports(4, 1, 2), 0.01, delays, cells, shares / shares.sum(), *motion)


def test_the_quantisers_figures_are_those_that_it_has():
    assert pytest.approx(np.array([trellis.performance(32, rate) for rate in range(1, 7)]), abs=1e-3) == PERFORMANCE.T


def test_steps_of_any_length_add_up_and_a_step_back_is_the_regression():
    model = LayerModel(some_paths(), TONES)
    unit = np.eye(2 * model.paths)
    prior, ahead = np.diag(model.over(0).prior), model.moved(unit, 1.5).T
    np.testing.assert_allclose(model.moved(model.moved(unit, 0.5), 1).T, ahead, atol=1e-12)
    np.testing.assert_allclose(model.over(1.5).advance_covariance(prior + 0j), prior, atol=1e-12)
    np.testing.assert_allclose(model.moved(unit, -1.5).T, prior @ ahead.conj().T @ np.linalg.inv(prior), atol=1e-9)


@pytest.mark.parametrize("rank", [1, 2])
def test_the_error_on_the_models_own_layers_is_what_the_filter_predicts(rank):
    model, rng = LayerModel(some_paths(), TONES), np.random.default_rng(1)
    belief, paths = model.start(rank), model.paths
    drive = np.linalg.cholesky(model.over(1).advance_covariance(0 * belief.errors[0]))
    state = np.sqrt(model.over(0).prior) * complex_normal([rng], belief.mean.shape)[0]
    synthesis = model.channels(np.eye(paths)[:, None]).reshape(paths, -1).T
    measured, predicted = [], []
    for slot in range(120):
        state = model.moved(state, 1) + complex_normal([rng], state.shape)[0] @ drive.T
        layout = Layout(model, belief, slot, rank, 16)
        belief = layout.applied(layout.encode(model.channels(state) - layout.prediction()))
        measured.append(np.sum(np.abs(model.channels(state - belief.mean)) ** 2, axis=(1, 2)) / 2)
        predicted.append(
            [np.trace(synthesis @ each[:paths, :paths] @ synthesis.conj().T).real for each in belief.errors]
        )
    # The trellis does a little worse on a mixture of rates than on one.
    assert np.mean(measured, axis=0) == pytest.approx(np.mean(predicted, axis=0), rel=0.15)
    assert np.mean(measured) < 0.1 * rank


def test_round_off_does_not_grow_into_another_layout():
    model = LayerModel(some_paths(), TONES)
    here = model.start(1)
    there = replace(here, errors=(here.errors[0] * (1 + 1e-15 * np.arange(2 * model.paths)),))
    message = np.zeros((1, 16), np.uint8)
    for slot in range(150):
        here, there = (Layout(model, each, slot, 1, 8).applied(message) for each in (here, there))
    assert here.history == there.history
    np.testing.assert_allclose(here.mean, there.mean, atol=1e-9)


def test_the_ms_forecasts_rays_from_the_literal_pilots_under_any_delta():
    statistics, rng = some_paths(6), np.random.default_rng(2)
    forecast, beams = Forecast(statistics, TONES), statistics.ports.beams(statistics.cells)
    start, turns = complex_normal([rng], (2, 2, 6))[0], np.exp(3j * rng.random(6))
    delayed = np.exp(-2j * np.pi / TONES * np.outer(np.arange(TONES), statistics.delays))

    def channel(slot):
        return np.einsum("rqp,kp,pm->rkqm", start * turns**slot, delayed, beams).reshape(2, TONES, -1)

    for slot in range(30):
        weights = FftPilots(delta := 30 + slot % 3).sends(8, TONES)[1]
        forecast.hear((weights * channel(slot)).sum(axis=2) / np.sqrt(TONES), delta)
    truth = channel(31)[:, middle_tones(TONES)]
    assert np.linalg.norm(forecast.channel(forecast.gains(2)) - truth) < 0.1 * np.linalg.norm(truth)


@pytest.fixture
def apart(monkeypatch):
    """The BS works out its own beliefs, as it does in a process of its own."""
    monkeypatch.setattr("shared.schemes.precoder.layout._HELD.get", lambda name: None)


def test_ends_that_share_a_process_share_their_beliefs_and_end_up_the_same(request):
    bench = Bench(cell(LOSSY, slots=20))
    bench.step(20)
    held, shared = bench.station.mobiles[0].half.belief, pathalign.run(cell(LOSSY, slots=20))
    assert held.count and any(held is each for each in bench.mobiles[0].half.beliefs)
    request.getfixturevalue("apart")
    assert comparable(pathalign.run(cell(LOSSY, slots=20)).summary) == comparable(shared.summary)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"link.control_delay_slots": 1, "feedback.max_rank": 2},
        {"link.control_delay_slots": 3},
        {"link.control_delay_slots": 5, "feedback.period_slots": 2},
        {"link.control_delay_slots": 2, "uplink": {"budget_bits": 30, "policy": "equal"}, "ms": CELL["ms"] * 2},
        {"link.control_delay_slots": 2, "uplink": {"budget_bits": 60, "policy": "contention"}, "ms": CELL["ms"] * 2},
    ],
    ids=str,
)
def test_under_loss_the_bs_holds_only_beliefs_that_the_ms_has_made(settings, apart):
    bench, made = Bench(cell(LOSSY | settings, slots=60)), {}
    while not bench.station.done:
        assert bench.step()[0].request is None or not made
        held = bench.station.mobiles[0].half.belief
        if (half := bench.mobiles[0].half) is not None:
            made[half.beliefs[-1].slot] = half.beliefs[-1]
        if held.count:
            np.testing.assert_array_equal(held.mean, made[held.slot].mean)
    assert held.count > 8


def test_late_control_costs_only_the_reports_number_while_nothing_is_lost():
    prompt = pathalign.run(cell()).summary
    late = pathalign.run(cell(link__control_delay_slots=3, feedback__budget_bits=18)).summary
    assert late["sgcs_subband"] == pytest.approx(prompt["sgcs_subband"], abs=0.02)
    assert late["ledger"]["dl_control"]["total"] == 0


def test_the_bs_is_silent_but_for_a_rare_check_which_finds_a_parted_mirror(apart):
    bench, controls, requests = Bench(cell(slots=2 * CHECK_EVERY + 8, sounding__refresh_slots=0)), [], []
    for slot in range(2 * CHECK_EVERY + 8):
        if slot == CHECK_EVERY + 5:
            beliefs = bench.mobiles[0].half.beliefs
            beliefs[-1] = replace(beliefs[-1], errors=(1.5 * beliefs[-1].errors[0],))
        controls += [slot] * (bench.station.mobiles[0].standing.control is not None)
        requests += [slot] * (bench.step()[0].request is not None)
    assert controls == [CHECK_EVERY - 1, 2 * CHECK_EVERY - 1] and requests == controls[1:]
    assert bench.station.mobiles[0].half.belief.count == 8


def test_two_layers_are_orthonormal_and_a_weak_ms_asks_for_one():
    for snr_db, rank in ((25, 2), (-5, 1)):
        bench = Bench(cell(feedback__max_rank=2, feedback__budget_bits=65, cell__snr_db=snr_db))
        bench.step(20)
        estimate = bench.station.mobiles[0].estimate
        layers = estimate.gains[0].swapaxes(0, 1)
        assert estimate.rank.tolist() == [rank]
        np.testing.assert_allclose(layers @ layers.conj().mT - np.diag([1, rank - 1]), 0, atol=1e-9)


@pytest.mark.parametrize("statistics", ["sounded", "reported"])
def test_it_beats_smart_innovation_on_a_fast_ms_with_a_shorter_set_up(statistics):
    scenario = cell(ms__doppler_hz=50, cell__statistics=statistics)
    ours, old = (
        pathalign.run(scenario, {"feedback.scheme": x}).summary for x in ("smart-precoder", "smart-innovation")
    )
    assert ours["sgcs_subband"] > old["sgcs_subband"] + 0.1
    setups = [each["ms"][0]["dl_setup_bits"] + each["ms"][0]["ul_setup_bits"] for each in (ours, old)]
    assert setups[0] < min(1000, setups[1])
    assert ours["ledger"]["dl_control"]["scored_per_slot"] == 0 and ours["nmse_db"] is None


def test_a_policy_by_predicted_error_gives_the_fast_ms_more():
    mobiles = [CELL["ms"][0] | {"doppler_hz": hz} for hz in (0.5, 30)]
    summary = pathalign.run(cell(ms=mobiles, uplink={"budget_bits": 48, "policy": "min-error"}, slots=20)).summary
    slow, fast = (ms["ul_bits_per_slot"] for ms in summary["ms"])
    assert fast > 1.3 * slow and "policy" not in [notice["code"] for notice in summary["notices"]]


@pytest.mark.parametrize("corner", sorted(LEARNT_CORNERS.keys() - CORNERS.keys()))
def test_corners_of_learning(corner):
    tally = assert_sound(small(LEARNT_CORNERS[corner], slots=8, feedback__scheme="smart-precoder"))
    assert corner not in ("one antenna", "still CDL") or tally.sgcs[-1].min() > 0.95


def test_one_report_serves_several_slots_of_a_slow_ms():
    each, fourth = (pathalign.run(cell(feedback__period_slots=period)).summary["sgcs_subband"] for period in (1, 4))
    assert fourth > each - 0.04 > 0.8


@pytest.mark.parametrize("statistics", ["sounded", "reported"])
def test_drifting_paths_bring_a_new_list_and_every_bit_is_named_and_replays(statistics, tmp_path):
    ms = {"taps": [2], "aods_deg": [-40], "spread_deg": 1, "drift_deg_per_s": 100}
    settings = {"cell.panel": None, "cell.antennas": 16, "cell.train_slots": 16, "sounding.refresh_slots": 8}
    scenario = cell(settings | {"link.ul_loss": 0.1}, ms=[ms], cell__statistics=statistics, cell__snr_db=0, warmup=25)
    result = pathalign.run(scenario, out=tmp_path / "run")
    stale = pathalign.run(scenario, {"sounding.refresh_slots": 0}).summary
    assert result.summary["ms"][0]["refreshes"] > 0 and result.summary["sgcs_subband"] > stale["sgcs_subband"] + 0.1
    assert_whole(result, list(decoded(result.folder)))
    assert pathalign.replay(result.folder).summary == close_to(result.summary)


@pytest.mark.slow
@pytest.mark.parametrize(("transport", "statistics"), [("http", "sounded"), ("stream", "reported")])
def test_a_network_plays_it_as_memory_does(transport, statistics):
    settings = {"feedback.max_rank": 2, "link.control_delay_slots": 1, "downlink.scheduler": "pf"}
    scenario = cell(LOSSY | settings, cell__statistics=statistics)
    played = pathalign.run(scenario, transport=transport).summary
    assert comparable(played) == close_to(comparable(pathalign.run(scenario).summary))
    assert played["throughput"]["cell_mbps"] > 0
