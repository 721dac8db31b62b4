"""The rule by which every MS picks its rank."""

import numpy as np
import pytest

from ms_client.schemes.rank import BACKOFF, choose_rank, pilot_noise


def channel(gains, runs=1):
    """Two MS antennas that each see one beam, at delays between taps: H H^H is diag(gains) in each of 52 PRBs."""
    beams = np.exp(2j * np.pi * np.outer([1, 5], np.arange(32)) / 32) / np.sqrt(32)
    turns = np.exp(-2j * np.pi * np.outer([1.3, 4.6], np.arange(52)) / 52)
    return np.tile(np.sqrt(gains)[:, None, None] * turns[..., None] * beams[:, None], (runs, 1, 1, 1))


def noisy(h):
    return h + np.random.default_rng(0).normal(size=(*h.shape, 2)) @ [1, 1j] / np.sqrt(2)


@pytest.mark.parametrize("first", [10, 100, 1e4])
def test_the_rank_changes_where_two_layers_carry_as_much_as_one(first):
    second = 2 * BACKOFF * ((1 + first / BACKOFF) / (1 + first / 2 / BACKOFF) - 1)
    assert [choose_rank(channel(np.array([first, x * second])), 2, noise=1).item() for x in (0.99, 1.01)] == [1, 2]


@pytest.mark.parametrize("gain", [0, 10, 1e5])
def test_the_noise_is_measured_whatever_the_signal(gain):
    assert pilot_noise(noisy(channel(np.array([gain, gain]), 20))).mean() == pytest.approx(1, rel=0.06)


@pytest.mark.parametrize("scale", [1e-6, 1, 1e3])
def test_noise_is_not_taken_for_a_second_layer(scale):
    for gains, rank in (([30, 0], 1), ([1e4, 0], 1), ([30, 25], 2)):
        assert set(choose_rank(scale * noisy(channel(np.array(gains), 10)), 2)) == {rank}


def test_the_limit_and_the_antennas_bound_the_rank():
    h = channel(np.array([1e3, 1e3]))
    assert [choose_rank(*each).item() for each in ((h, 2), (h, 1), (h[:, :1], 2), (0 * h, 2))] == [2, 1, 1, 1]
