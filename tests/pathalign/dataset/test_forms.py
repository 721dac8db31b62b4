"""The forms of independent samples, and their scores."""

import numpy as np
import pytest

import pathalign
from pathalign.dataset.forms import in_form
from shared.streams import complex_normal


def normal(*shape, seed=1):
    return complex_normal([np.random.default_rng(seed)], shape)[0]


def test_eigenvectors_are_each_subbands_best_precoder_in_a_phase_that_the_channels_own_does_not_move():
    responses, edges = normal(5, 2, 10, 8), (0, 48, 96, 125)
    found = in_form(responses, "eigenvectors", edges)
    for subband, rows in enumerate(np.split(responses, [4, 8], axis=2)):
        best = np.linalg.svd(rows.reshape(5, -1, 8))[2][:, 0].conj()
        np.testing.assert_allclose(np.abs(np.vecdot(best, found[:, subband])), 1, atol=1e-5)
    turned = responses * np.exp(1j * np.arange(10))[:, None]
    np.testing.assert_allclose(in_form(turned, "eigenvectors", edges), found, atol=2e-3)


def test_a_ray_is_one_point_of_the_angular_delay_form():
    ray = -3j * np.exp(2j * np.pi * (np.arange(8) * 3 / 8 - np.arange(52)[:, None] * 5 / 52))
    expected = np.full((1, 2, 8, 32), 0.5, np.float32)
    expected[0, 1, 3, 5] = 0
    np.testing.assert_allclose(in_form(ray[None, None], "angular-delay", ()), expected, atol=1e-6, strict=True)


def test_a_large_truncation_loss_is_told(capsys):
    in_form(np.exp(-2j * np.pi * np.outer(np.arange(52), [5, 5, 5, 40]) / 52)[None, None], "angular-delay", ())
    assert "25% of the power lies past the 32 delays" in capsys.readouterr().err


def test_every_sample_counts_alike_whatever_its_power():
    truth = np.array([[[100, 0], [0, 0]], [[1j, 0], [0, 1]]])
    estimate = np.array([[[90, 0], [0, 0]], [[1j, 1], [0, 0]]])
    expected = {"nmse_db": 10 * np.log10((0.01 + 1) / 2), "cosine": (1 + 0.5**0.5 + 0) / 3, "sgcs": 1.5 / 3}
    assert pathalign.score(truth, estimate) == pytest.approx(expected)
    assert pathalign.score(truth, truth)["nmse_db"] == -np.inf


def test_the_angular_delay_form_is_scored_as_its_channel_and_never_with_its_offset(capsys):
    taps = 0.1 * normal(300, 8, 32) * np.exp(-np.arange(32))
    noisy = taps + 0.01 * normal(300, 8, 32, seed=2)
    expected = pathalign.score(*(np.fft.ifft(np.fft.fft(each).mT) for each in (taps, noisy)))
    first = [np.stack([each.real, each.imag], 1) + 0.5 for each in (taps, noisy)]
    for pair in (first, [x.reshape(300, -1) for x in first], [np.moveaxis(x, 1, 3) - 0.5 for x in first]):
        assert pathalign.score(*pair, form="angular-delay") == pytest.approx(expected)
    assert not capsys.readouterr().err
    for pair in (first, [x[:, 0] + 1j * x[:, 1] for x in first]):
        pathalign.score(*pair)
        assert 'form="angular-delay"' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("truth", "estimate", "form", "words"),
    [
        ([[1j, 2]], [[1, 2, 3]], "response", r"estimate has \(1, 3\)"),
        ([[1j, 2]], [[1, np.nan]], "response", r"estimate\[0, 1\] is NaN"),
        ([[1j, 2], [0, 0]], [[1, 2], [1, 2]], "response", r"truth\[1\] is zero"),
        ([1j, 2], [1, 2], "response", r"allowed: \[sample"),
        ([[1, 2]], [[1, 2]], "angular-delay", "no angular-delay form"),
        ([[1, 2]], [[1, 2]], "taps", "form is 'taps'"),
    ],
)
def test_what_cannot_be_scored_is_refused(truth, estimate, form, words):
    with pytest.raises(pathalign.InputError, match=words):
        pathalign.score(truth, estimate, form=form)
