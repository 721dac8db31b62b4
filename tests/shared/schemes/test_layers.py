"""The layers of each kind of estimate, against a dense singular value decomposition."""

import numpy as np
import pytest

import pathalign
from shared.schemes.halves import Estimate
from shared.schemes.layers import layer_directions

EDGES = (0, 48, 96)


def gaussian(*shape):
    return np.random.default_rng(0).normal(size=(*shape, 2)) @ [1, 1j]


def test_a_channels_layers_are_its_eigenvectors_up_to_the_rank():
    gains, taps = gaussian(2, 3, 2, 8), (0, 1)
    found = layer_directions(Estimate(gains, taps, rank=np.array([2, 1])), EDGES, 2)
    h = np.exp(-2j * np.pi / 96 * np.outer(np.arange(96), taps)) @ gains
    best = np.linalg.svd(h.reshape(2, 3, 2, 48, 8).swapaxes(1, 2).reshape(2, 2, -1, 8))[2][:, :, :2]
    assert np.abs(np.vecdot(found, best)) == pytest.approx(np.array([[[1, 1]] * 2, [[1, 0]] * 2]), abs=5e-3)


def test_reported_layers_keep_their_order_and_need_not_be_orthogonal():
    gains = gaussian(1, 2, 2, 8) * np.array([1, 9])[:, None, None]
    found = layer_directions(Estimate(gains, edges=EDGES, direction_only=True, rank=np.array([2])), EDGES, 2)
    assert np.abs(np.vecdot(found.swapaxes(1, 2), gains)) == pytest.approx(np.linalg.norm(gains, axis=-1))


def test_the_channel_of_one_antenna_has_one_layer_and_an_empty_estimate_none():
    for scale in (1, 0):
        found = layer_directions(Estimate(scale * gaussian(1, 3, 8), (0, 2, 5)), EDGES, 2)
        assert np.linalg.norm(found, axis=-1) == pytest.approx(np.array([[[scale, 0]] * 2]))


def test_a_scheme_refuses_a_rank_that_it_cannot_serve():
    with pytest.raises(pathalign.InputError, match="max_rank is 2, but scheme jiang reports one layer"):
        pathalign.load_scenario("cdl", {"feedback.scheme": "jiang", "feedback.max_rank": 2})
