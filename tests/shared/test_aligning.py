from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from pathalign.air.channels import PathChannel
from pathalign.air.receiver import Receiver
from pathalign.measure.collisions import collisions
from shared.aligning import Alignment, allowed_deltas, candidate_deltas
from shared.pilots import FftPilots, aggregate_channel, base_sequence
from shared.statistics.one_ring import ring_factor
from shared.statistics.rings import Ring, RingStatistics
from shared.streams import Purpose, SlotNoise, complex_normal
from shared.tracking.observation import Observation
from tests import dense


class Fixed:
    name = None

    def __init__(self, taps, gains):
        self.delays, self.gains = tuple(taps), lambda slot: gains


def heard(channel, tones, delta, noise_var=0.0, runs=1):
    return Receiver(channel, tones, noise_var, SlotNoise(1, range(runs), 0, Purpose.NOISE)).hear(0, FftPilots(delta))


def test_the_papers_sets_of_delta():
    assert allowed_deltas(128, 1024, 55) == [1, 2, 3, 4, 5, 6, 7, 8]
    assert candidate_deltas(allowed_deltas(128, 1024, 55)) == [5, 6, 7, 8]
    assert candidate_deltas(allowed_deltas(4, 16, 7)) == [3, 4]


@given(st.integers(2, 40), st.integers(80, 400), st.integers(1, 39))
def test_allowed_values_are_those_of_corollary_1_1(antennas, tones, spread):
    largest, rest = divmod(tones, antennas)
    assume(spread < antennas)
    top = largest if rest == 0 or largest + rest >= spread else largest - 1
    assert [d for d in allowed_deltas(antennas, tones, spread) if d <= largest] == list(range(1, top + 1))


@given(st.integers(1, 9), st.integers(12, 48), st.data())
def test_samples_are_the_shifted_taps_of_their_group(antennas, tones, data):
    taps = sorted(data.draw(st.sets(st.integers(0, tones - antennas), min_size=1, max_size=4)))
    delta = data.draw(st.sampled_from(allowed_deltas(antennas, tones, taps[-1] + 1)))
    gains = complex_normal([np.random.default_rng(tones)], (len(taps), antennas))
    y = heard(Fixed(taps, gains), tones, delta)
    np.testing.assert_allclose(y[0], dense.received(gains[0], taps, tones, delta, base_sequence(tones)), atol=1e-10)
    alignment, literal = Alignment(antennas, tones, tuple(taps), delta), dense.Aligned(antennas, tones, taps, delta, 1)
    samples = alignment.sample(aggregate_channel(y))
    np.testing.assert_allclose(samples.ravel(), literal.B @ literal.Pi @ gains.ravel(), atol=1e-10)
    np.testing.assert_array_equal(alignment.pieces().ravel(), literal.noise.diagonal())


def test_the_fold_doubles_the_noise_where_it_adds():
    runs, alignment = 4000, Alignment(8, 64, (1, 12), 5)
    y = heard(Fixed([1, 12], np.zeros((runs, 2, 8), complex)), 64, 5, 0.5, runs)
    assert alignment.pieces().max() == 2
    measured = np.mean(np.abs(alignment.sample(aggregate_channel(y))) ** 2, axis=0)
    np.testing.assert_allclose(measured, 0.5 * alignment.pieces(), rtol=0.07)


def test_a_path_between_taps_has_its_baseband_response():
    gains, delays = complex_normal([np.random.default_rng(1)], (2, 4)), np.array([4.0, 6.3])
    k = np.arange(32)
    response = np.exp(-2j * np.pi * np.outer(k - 16, delays) / 32) @ gains[0]
    expected = base_sequence(32) * np.sum(response * np.exp(-2j * np.pi * np.outer(k, 5 * np.arange(4)) / 32), axis=1)
    np.testing.assert_allclose(heard(PathChannel(delays, lambda slot: gains), 32, 5)[0], expected / 32**0.5, atol=1e-12)


@pytest.mark.parametrize("tones", [31, 64])
def test_the_base_sequence_has_unit_modulus(tones):
    np.testing.assert_allclose(np.abs(base_sequence(tones)), 1)


@pytest.mark.parametrize(("antennas", "aod", "spread"), [(128, 0, 5), (64, -78, 12), (16, 30, 90), (8, 20, 0)])
def test_one_ring_covariance_is_the_integral(antennas, aod, spread):
    factor = ring_factor(antennas, aod, spread)
    np.testing.assert_allclose(factor @ factor.conj().T, dense.one_ring(antennas, aod, spread, 1), atol=2e-6)


def test_overlap_and_loss_follow_proposition_2():
    def group(second_aod):
        statistics = RingStatistics(64, (1, 9), (Ring(0, 5, 0.5), Ring(second_aod, 5, 0.5)), 0.99, 0.0125)
        (found,) = collisions(statistics.model(), 512, 8)
        return found

    apart, together = group(40), group(0)
    first, second = dense.one_ring(64, 0, 5, 0.5), np.roll(dense.one_ring(64, 0, 5, 0.5), (1, 1), (0, 1))
    assert together.overlap == pytest.approx(np.trace(first @ second).real / np.linalg.norm(first) ** 2, abs=1e-3)

    def mmse(own, other):
        return np.trace(own - own @ np.linalg.solve(own + other + 0.0125 * np.eye(64), own)).real

    ratio = (mmse(first, second) + mmse(second, first)) / (2 * mmse(first, 0))
    assert together.loss_db == pytest.approx(10 * np.log10(ratio), abs=0.02)
    assert apart.overlap < 0.01 and apart.loss_db < 0.5 and together.loss_db > 10


def test_whitening_keeps_all_that_coloured_interference_leaves():
    model = RingStatistics(8, (1, 6), (Ring(10, 9, 0.5), Ring(-40, 9, 0.5)), 0.99, 0.1).model()
    observation = Observation(replace(model, outside=np.arange(8.0)), 64, 5)
    noise = 0.1 * np.diag(observation.alignment.pieces()[0]) + dense.dft(8) @ np.diag(np.arange(8)) @ dense.H(
        dense.dft(8)
    )
    np.testing.assert_allclose(observation.noise(0, np.eye(8)), noise, atol=1e-12)
    (square, reduce), matrix = observation.whitened[0], observation.matrix(0)
    np.testing.assert_allclose(dense.H(square) @ reduce, dense.H(matrix) @ np.linalg.inv(noise), atol=1e-10)
    np.testing.assert_allclose(reduce @ noise @ dense.H(reduce), np.eye(len(square)), atol=1e-10)
