from itertools import pairwise

import numpy as np
import pytest

import pathalign
from bs_server.core.ledger import SlotRecord
from pathalign.measure.directions import dominant, subband_directions, subband_edges
from pathalign.measure.rates import sum_rates
from pathalign.measure.responses import Responses, squared_errors
from pathalign.measure.scoring import Scorer
from pathalign.measure.tally import Tally
from shared.schemes.halves import Estimate
from shared.schemes.layers import top_eigenvectors
from shared.streams import complex_normal
from tests import dense
from tests.helpers import small


def draw(seed, *shape):
    return complex_normal([np.random.default_rng(seed)], shape)


def response(gains, delays, tones):
    """(MS antennas, tones, M) from (MS antennas, paths, M)."""
    return np.exp(-2j * np.pi * np.outer(np.arange(tones), delays) / tones) @ gains


def precoder(channels):
    rows = channels.reshape(-1, channels.shape[-1])
    return np.linalg.eigh(dense.H(rows) @ rows)[1][:, -1]


def literal_rates(truth, directions, noise):
    """MF's and ZF's, for (K, MS antennas, M): each MS forms its MMSE combiner, and the SINR is measured behind it."""
    unit, rates = directions / np.linalg.norm(directions, axis=1, keepdims=True), []
    for w in (dense.H(unit), np.linalg.pinv(unit, 1e-8)):
        rates.append(0)
        for k, g in enumerate(truth @ (w / np.linalg.norm(w, axis=0)) / np.sqrt(len(truth))):
            combiner = np.linalg.solve(g @ dense.H(g) + noise[k] * np.eye(len(g)), g[:, k])
            powers = np.abs(combiner.conj() @ g) ** 2
            rates[-1] += np.log2(1 + powers[k] / (powers.sum() - powers[k] + noise[k] * np.linalg.norm(combiner) ** 2))
    return rates


@pytest.mark.parametrize("ms_antennas", [1, 2])
@pytest.mark.parametrize(
    ("users", "antennas", "twins"),
    [(3, 8, False), (3, 8, True), (6, 4, False), (6, 4, True), (40, 4, False), (40, 4, True)],
)
def test_rates_are_the_definition(users, antennas, twins, ms_antennas):
    truth, noise = draw(1, 2, users, ms_antennas, antennas), np.linspace(0.05, 0.2, users) * [[1], [10]]
    known = truth[:, 0, :, 0] + 0.3 * draw(2, users, antennas)
    if twins:
        known[0, 1] = 2 * known[0, 0]
    expected = [[literal_rates(on_tone, known[0], each) for each in noise] for on_tone in truth[0]]
    np.testing.assert_allclose(sum_rates(truth, known, noise)[0], expected, rtol=1e-4)


@pytest.mark.parametrize("users", [2, 5, 40])
def test_an_ms_with_no_estimate_is_sent_nothing(users):
    truth = draw(1, 1, users, 1, 4)
    rates = sum_rates(truth, truth[:, 0, :, 0] * np.eye(users, 1), np.full((1, users), 0.1))
    assert rates.ravel() == pytest.approx([np.log2(1 + np.linalg.norm(truth[0, 0, 0]) ** 2 / (0.1 * users))] * 2)


@pytest.mark.parametrize("parts", [{"taps": (2, 5)}, {"taps": (2, 2)}, {"edges": (0, 12, 32)}])
def test_errors_are_sums_over_all_tones(parts):
    gains, delays, estimate = draw(1, 2, 3, 4), (2.0, 4.6, 9.1), Estimate(draw(2, 2, 2, 4), **parts)
    believed = response(estimate.gains, estimate.taps, 32) if estimate.taps else estimate.gains.repeat((12, 20), axis=2)
    error, power, outside = squared_errors(
        Responses.of_paths([[gains]], [delays], 32), Responses.of_estimates([[estimate]], 32)
    )
    assert error.item() == pytest.approx(np.linalg.norm(response(gains, delays, 32) - believed) ** 2 / 32)
    assert power.item() == pytest.approx(np.linalg.norm(response(gains, delays, 32)) ** 2 / 32)
    assert 0 < outside < min(error, power)


@pytest.mark.parametrize("second", [0, 0.5, 0.99, 0.999])
@pytest.mark.parametrize("scale", [1e-60, 1e60])
@pytest.mark.parametrize(("size", "exact"), [(6, False), (16, False), (16, True)])
def test_squaring_finds_the_top_eigenvector_however_close_the_next_is(second, scale, size, exact):
    bases = np.linalg.qr(draw(3, 20, size, size)[0])[0]
    found = top_eigenvectors(scale * (bases * [1, second, *[second / 2] * (size - 2)]) @ bases.conj().mT, exact)
    stray = np.linalg.norm(found[:, None].conj() @ bases[..., 1:], axis=(1, 2)) / np.linalg.norm(found, axis=1)
    assert stray.max() < (1e-14 if exact else 5e-6) / (1 - second)
    assert not dominant(np.zeros((2, 3, 4), complex)).any()


@pytest.mark.parametrize(("ms_antennas", "paths", "antennas"), [(1, 3, 8), (1, 9, 8), (2, 3, 8), (4, 9, 4)])
def test_a_subbands_direction_is_the_eigenvector_of_all_its_tones_and_ms_antennas(ms_antennas, paths, antennas):
    gains, delays, edges = draw(4, ms_antennas, paths, antennas), tuple(1.7 * np.arange(paths)), (0, 48, 96, 110)
    found = subband_directions(Responses.of_paths([[gains]], [delays], 110), edges, np.array([[2, 0, 1]]))[0, 0, 0]
    on_tones = np.split(response(gains[0], delays, 110), edges[1:-1], axis=1)
    assert [abs(v @ precoder(on_tones[s])) for v, s in zip(found, (2, 0, 1), strict=True)] == pytest.approx([1] * 3)


@pytest.mark.parametrize(
    ("tones", "prbs", "edges"),
    [(128, None, (0, 128)), (310, None, (*range(0, 300, 48), 310)), (310, 20, (0, 240, 310)), (128, 99, (0, 128))],
)
def test_subbands_are_the_standards_smallest_or_the_whole_band(tones, prbs, edges):
    assert subband_edges(small(cell__tones=tones, **{"score__subband_prbs": prbs} if prbs else {})) == edges


class Still:
    """A channel that never changes, and is zero in some slots."""

    name = None

    def __init__(self, gains, delays, blank=()):
        self._gains, self.delays, self._blank = gains, delays, blank

    def gains(self, slot):
        return self._gains * (slot not in self._blank)


def scored(scenario, channels, estimates):
    tally = Tally(scenario)
    scorer = Scorer(scenario, range(1), channels, tally)
    for slot in range(scenario.slots):
        scorer.observe(SlotRecord(slot, 0, np.zeros((1, 0), np.uint8), 0, {}), dict(enumerate(estimates)))
    return tally


@pytest.mark.parametrize("ms_antennas", [(1, 1), (2, 1)])
def test_the_figures_of_tones_and_subbands_are_the_definition(ms_antennas):
    scenario = small(slots=2, warmup=1, cell__tones=130, cell__deltas=[5], score={"tones": 130, "subband_prbs": 4})
    delays, edges, own_edges = (1.0, 3.4, 6.1), (0, 48, 96, 130), (0, 12, 48, 130)
    gains = [draw(k, count, 3, 16) for k, count in enumerate(ms_antennas)]
    directions = draw(9, 3, 16) + gains[1][:, 0]
    estimates = [Estimate(gains[0], taps=(1, 3, 6)), Estimate(directions, edges=own_edges, direction_only=True)]
    tally = scored(scenario, [Still(each, delays) for each in gains], estimates)

    truth = np.zeros((2, max(ms_antennas), 130, 16), complex)
    for k, each in enumerate(gains):
        truth[k, : ms_antennas[k]] = response(each[0], delays, 130)
    held = (directions / np.linalg.norm(directions, axis=2, keepdims=True)).repeat(np.diff(own_edges), axis=1)
    believed = [response(gains[0][0], (1, 3, 6), 130), held]
    for cuts, sgcs, rates in (
        (range(131), tally.run_sgcs, tally.run_rates[:, 0]),
        (edges, tally.run_sgcs_subband, tally.run_rates_subband),
    ):
        bands = [range(start, stop) for start, stop in pairwise(cuts)]
        w, u = (np.array([[precoder(h[:, band]) for h in both] for band in bands]) for both in (believed, truth))
        np.testing.assert_allclose(sgcs[0], np.mean(np.abs(np.vecdot(w, u)) ** 2, axis=0), rtol=1e-4)
        expected = [
            [rate for known in (w, u) for rate in literal_rates(truth[:, :, k], known[s].conj(), [0.1, 10**-1.5])]
            for s, band in enumerate(bands)
            for k in band
        ]
        np.testing.assert_allclose(rates[0], np.mean(expected, axis=0), rtol=1e-4)


def test_a_blank_slot_is_left_out_and_counted_but_not_in_format_1():
    scenario, gains = small(slots=12, warmup=2, population__count=1), draw(1, 2, 16)
    channels, estimates = [Still(gains, (1, 4), blank=(1, 5, 6))], [Estimate(0.9 * gains, taps=(1, 4))]
    tally = scored(scenario, channels, estimates)
    assert (tally.run_blanks.item(), tally.run_served.item(), tally.run_sgcs.item()) == (2, 8, pytest.approx(8))
    assert tally.nmse_db(slice(2, None))[0] == pytest.approx(-20)
    old = scored(scenario.changed(format=1), channels, estimates)
    assert (old.run_blanks.item(), old.run_served.item()) == (0, 10) and old.nmse_db(slice(2, None))[0] > -10


@pytest.mark.slow
def test_the_papers_cell_has_its_overhead_and_the_scored_tones_and_subbands_stand_for_all():
    few, every = (pathalign.run(None, {"score": score}).summary for score in ({}, {"tones": 32, "subbands": 11}))
    assert (round(100 * few["overhead"]["dl_share"], 1), 100 * few["overhead"]["ul_share"]) == (20.0, 6.25)
    assert (few["subbands"], every["subbands"]["scored"]) == ({"prbs": 8, "count": 11, "scored": 2}, 11)
    assert few["sum_se"] == pytest.approx(every["sum_se"], abs=0.15)
    assert few["sum_se_subband"] == pytest.approx(every["sum_se_subband"], abs=0.3)
    assert few["sgcs"] == pytest.approx(every["sgcs"], abs=0.003) and few["nmse_db"] == pytest.approx(every["nmse_db"])
    assert few["sgcs_subband"] == pytest.approx(every["sgcs_subband"], abs=0.005)


def test_intervals_cover_the_true_nmse_about_95_times_in_100():
    base = small(population__count=1, runs=8, slots=30, feedback__bits=32)
    found = [pathalign.run(base, {"seed": seed}).summary for seed in range(60)]
    covered = [abs(s["nmse_db"] - s["predicted_nmse_db"]) <= s["ci95"]["nmse_db"] for s in found]
    assert 52 <= sum(covered) <= 60
    assert np.mean([s["ci95"]["nmse_db"] for s in found]) == pytest.approx(
        2.3 * np.std([s["nmse_db"] for s in found]), rel=0.3
    )
