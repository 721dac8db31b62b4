"""The MS's filter and predictor, on rays whose future is known."""

import numpy as np
import pytest

from ms_client.schemes.predictor import Predictor
from shared.schemes.nr.shapes import Shape
from shared.streams import complex_normal

SHAPE, PRBS = Shape(4, 2), 24


def rays(times, runs=1):
    """Six rays off every grid, turning by up to 1.2 radians an occasion: (runs, times, 2, PRBs, 16), of power 1."""
    rng = np.random.default_rng(1)
    steps = rng.uniform((-0.19, 0, 0, 0), (0.19, 0.2, 1, 1), (runs, 6, 4))
    grid = np.meshgrid(times, np.arange(PRBS), np.arange(4), np.arange(2), indexing="ij")
    waves = np.exp(2j * np.pi * np.einsum("rpk,ktbxy->rptbxy", steps, grid))
    gains = complex_normal([rng], (runs, 6, 2, 2), 1 / 6)[0]
    return np.einsum("rpas,rptbxy->rtabsxy", gains, waves).reshape(runs, len(times), 2, PRBS, 16)


def trained(order, count, noise_var, runs=1):
    predictor, h = Predictor(SHAPE, order), rays(np.arange(1 - count, 1), runs)
    for occasion in (h + complex_normal([np.random.default_rng(2)], h.shape, noise_var)[0]).swapaxes(0, 1):
        predictor.hear(occasion)
    return predictor


def errors(predictor, times):
    times = np.array(times, float)
    return np.mean(np.abs(predictor.channels(times) - rays(times)) ** 2, axis=(0, 2, 3, 4))


def test_it_predicts_between_and_far_beyond_the_occasions():
    assert errors(trained(12, 30, 0.01), [0, 0.5, 1, 2.25, 8]).max() < 0.02


def test_delay_removes_noise_and_time_removes_more():
    across_delay, across_time = (errors(trained(order, 30, 1.0), [0])[0] for order in (0, 12))
    assert across_time < across_delay < 0.25


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_a_short_past_gives_the_present_and_a_bounded_future(count):
    now, later = errors(trained(12, count, 0.01), [0, 1000])
    assert now < 0.02 and later < 10


def test_a_silent_channel_stays_silent():
    predictor = Predictor(SHAPE)
    for _ in range(4):
        predictor.hear(np.zeros((1, 1, PRBS, 16), complex))
    assert not predictor.channels(np.array([0, 1.5])).any()
