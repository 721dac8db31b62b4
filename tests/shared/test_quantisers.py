"""The scalar and trellis quantisers."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared.quantisers import trellis
from shared.quantisers.mixed import allocate
from shared.quantisers.scalar import dequantise, error_model, quantise, unit_step
from shared.streams import complex_normal


@pytest.mark.parametrize("bits", [1, 2, 4, 6, 7, 12, 16])
@pytest.mark.parametrize("variance", [0.002, 0.3, 1, 9])
def test_the_error_model_is_the_measured_error(bits, variance):
    x, step = complex_normal([np.random.default_rng(bits)], (100_000,), variance), unit_step(bits)
    gain, noise = error_model(np.array([variance]), bits, step)
    error = dequantise(quantise(x, bits, step), x.size, bits, step) / gain - x
    # Overload at the design variance is too rare for this many draws to measure finely.
    assert np.mean(np.abs(error) ** 2) == pytest.approx(noise[0], rel=0.2 if bits > 6 and variance == 1 else 0.04)
    assert abs(np.vdot(x, error)) / x.size < 0.015 * np.sqrt(variance * noise[0])


def test_steps_are_maxs_for_a_gaussian():
    assert [unit_step(bits) * 2**0.5 for bits in (2, 3, 4)] == pytest.approx([0.996, 0.586, 0.335], rel=0.05)


@pytest.mark.parametrize("rate", [1, 2, 4])
def test_the_trellis_lies_between_scalar_quantisers_and_the_rate_distortion_bound(rate):
    rates = np.full(56 // rate, rate)
    x = complex_normal([np.random.default_rng(run) for run in range(300)], rates.shape)
    message = trellis.encode(x, rates)
    distortion = np.mean(np.abs(trellis.decode(message, rates) - x) ** 2)
    lloyd_max = {1: 1 - 1 / np.pi, 2: 0.3634, 4: 0.1175}[rate]
    assert message.shape == (300, 56) and 2.0**-rate < distortion < 0.85 * lloyd_max
    assert distortion == pytest.approx(trellis.performance(56, rate)[1], rel=0.06)


@given(st.lists(st.integers(1, 4), min_size=8, max_size=30), st.integers(0, 1000))
def test_a_codeword_of_mixed_rates_is_found_again(rates, seed):
    rates = np.array(rates)
    message = np.random.default_rng(seed).integers(0, 2, (1, rates.sum()), np.uint8)
    word = trellis.decode(message, rates)
    np.testing.assert_allclose(trellis.decode(trellis.encode(word, rates), rates), word, atol=1e-6)


def test_bits_go_where_they_lower_the_error_most():
    assert allocate(np.array([1.0, 17, 0.1, 4.5]), 0.5 ** np.arange(1, 7), 8).tolist() == [0, 5, 0, 3]
