"""The fast forms of the covariance recursion against the plain one."""

import numpy as np
import pytest
from scipy import linalg

from shared.statistics.combiner import Combiner
from shared.statistics.dynamics import FirstOrder, SecondOrder
from shared.statistics.model import Model
from shared.statistics.one_ring import steering
from shared.streams import complex_normal
from shared.tracking.covariance import BlockCovariance, ModeCovariance
from shared.tracking.kalman import Measurement, Tracker
from shared.tracking.observation import Observations
from shared.tracking.partition import Partition
from shared.tracking.periodic import PeriodicUpdates
from shared.tracking.steady import settled

M, N = 32, 512


def draw(seed, *shape):
    return complex_normal([np.random.default_rng(seed)], shape)[0]


def beams(taps, smooth=True, count=20, **others):
    rng = np.random.default_rng(1)
    bases = tuple(steering(M, 2 * rng.permutation(M)[:count] / M) / np.sqrt(M) for _ in taps)
    powers, size = rng.random(count * len(taps)) + 0.1, count * len(taps)
    dynamics = (
        SecondOrder(powers, rng.normal(0, 0.1, size), rng.random(size) / 5 + 0.01)
        if smooth
        else FirstOrder(powers, 0.9)
    )
    return Model(taps, bases, dynamics, 0.05, np.full(M, 0.01), **others)


def dense_dynamics(dynamics):
    return [np.block([[np.diag(cell) for cell in row] for row in each]) for each in (dynamics.step, dynamics.drive)]


def listen(model, start, deltas, slots=6):
    tracker, observations = Tracker(model, 2, start), Observations(model, N)
    for slot in range(slots):
        observation = observations[deltas[slot % len(deltas)]]
        tracker.predict()
        tracker.apply(tracker.error.observed(observation), draw(slot, 2, len(observation.members), M))
    return tracker


@pytest.mark.parametrize("smooth", [False, True])
def test_a_long_step_is_so_many_short_ones(smooth):
    dynamics = beams((1,), smooth).dynamics.drifting(0.01)
    (a, q), factor = dense_dynamics(dynamics), draw(0, *[len(dynamics.prior)] * 2)
    literal = start = factor @ factor.conj().T
    for _ in range(7):
        literal = a @ literal @ a.conj().T + q
    np.testing.assert_allclose(dynamics.over(7).advance_covariance(start), literal, atol=1e-11)
    np.testing.assert_allclose(dynamics.over(7).advance(factor), factor @ np.linalg.matrix_power(a, 7).T, atol=1e-12)


def test_blocks_give_what_the_whole_covariance_gives():
    model, deltas = beams((1, 2, 3, 4, 14, 17)), (13, 15)
    partition = Partition(model, Observations(model, N).links(deltas))
    assert len(partition.blocks) > 1
    split, whole = (listen(model, BlockCovariance.start(each), deltas) for each in (partition, Partition(model, None)))
    np.testing.assert_allclose(split.covariance, whole.covariance, atol=1e-12)
    np.testing.assert_allclose(split.mean, whole.mean, atol=1e-11)
    np.testing.assert_allclose(split.variances(3), whole.variances(3), atol=1e-12)


def test_modes_alone_are_exact_for_beams_that_never_collide_and_close_for_those_that_do():
    # With MΔ = N nothing is folded, so the noise is white and the beams of one tap stay apart.
    for taps, tolerance in (((1, 2, 3), 1e-9), ((1, 2, 17), 0.25)):
        model = beams(taps)
        partition = Partition(model, None)
        deltas = (16,) if taps[-1] < 16 else (13, 14, 15, 16)
        alone, whole = (listen(model, form.start(partition), deltas, 8) for form in (ModeCovariance, BlockCovariance))
        assert alone.variances().sum() == pytest.approx(whole.variances().sum(), rel=tolerance)
        assert np.linalg.norm(alone.mean - whole.mean) <= 2 * tolerance * np.linalg.norm(whole.mean)


def test_receive_directions_go_back_to_the_antennas():
    combiner = Combiner.nearest(np.linalg.qr(draw(3, 3, 2))[0].T)
    model = beams((1, 5, 5), count=3, combiner=combiner, directions=(0, 0, 1))
    tracker = Tracker(model, 1)
    tracker.mean = draw(4, 1, 18)
    taps = [basis @ tracker.mean[0, span] for basis, span in zip(model.bases, model.spans, strict=True)]
    seen = np.einsum("dr,rpm->dpm", combiner.rows, tracker.forecast(0)[0][0])
    assert tracker.synthesis.taps == (1, 5)
    np.testing.assert_allclose(seen, [taps[:2], [0 * taps[2], taps[2]]], atol=1e-12)


def test_fixed_gains_follow_the_plain_recursion_also_through_a_loss():
    model = beams((1,), smooth=False, count=6)
    fixed, plain, updates = Tracker(model, 1), Tracker(model, 1), PeriodicUpdates(3, 2)
    rows, noise, given = draw(5, 3, 2, 6), 0.1 * np.eye(2), []
    for number in range(150):
        for tracker in (fixed, plain):
            tracker.predict(2)
        if number != 100:
            values = draw(number, 1, 2)
            given.append(updates.update(fixed, number, fixed.partition.of_rows(rows[number % 3], noise)))
            fixed.apply(given[-1], values)
            plain.correct(Measurement(rows[number % 3], noise, values))
        np.testing.assert_allclose(fixed.mean, plain.mean, atol=1e-5)
        np.testing.assert_allclose(fixed.variances(), plain.variances(), rtol=1e-5)
    assert given[99] is given[96] and given[103] is not given[100]


@pytest.mark.parametrize("smooth", [False, True])
def test_the_settled_error_solves_the_riccati_equation(smooth):
    dynamics = beams((1,), smooth, count=1).dynamics
    (a, q), h = dense_dynamics(dynamics.over(3)), np.eye(dynamics.order)[:, :1]
    exact = linalg.solve_discrete_are(a.conj().T, h, (q + q.conj().T) / 2, np.array([[0.2]]))
    assert settled(dynamics, np.array([0.2]), 3)[1][0] == pytest.approx(exact[0, 0].real, rel=1e-8)
