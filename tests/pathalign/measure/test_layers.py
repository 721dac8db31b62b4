"""The figures of each layer, against a dense singular value decomposition."""

import numpy as np
import pytest

import pathalign
from pathalign.measure.summary import _layers
from shared.schemes.halves import Estimate
from tests.pathalign.measure.test_scoring import Still, draw, response, scored

DELAYS, EDGES = (1.0, 3.4, 6.1), (0, 48, 96)
GAINS = draw(0, 2, 3, 32)
#: (subbands, layers, ports)
BEST = np.linalg.svd(response(GAINS[0], DELAYS, 96).reshape(2, 2, 48, 32).swapaxes(0, 1).reshape(2, 96, 32))[2][:, :2]


def figures(estimates, monkeypatch):
    scenario = pathalign.load_scenario("3gpp", {"slots": 3, "warmup": 1, "cell.tones": 96, "score.subband_prbs": 4})
    two = scenario.feedback.model_copy(update={"max_rank": 2})
    monkeypatch.setattr(type(scenario), "feedback_of", lambda *_: two)
    tally = scored(scenario, [Still(GAINS, DELAYS)] * 4, estimates)
    tally.visits.add_mobiles(scenario, range(1))
    return [_layers(scenario, tally, ms)[0] for ms in (*(slice(k, k + 1) for k in range(4)), slice(None))]


def test_each_layer_is_held_to_its_own_eigenvector_and_only_while_it_is_reported(monkeypatch):
    mixed = np.einsum("lk,skm->lsm", np.sqrt([[0.8, 0.2], [0.4, 0.6]]), BEST)[None]
    one, two = np.array([1]), np.array([2])
    estimates = [
        Estimate(mixed, edges=EDGES, direction_only=True, rank=two),
        Estimate(mixed * np.array([1, 0])[:, None, None], edges=EDGES, direction_only=True, rank=one),
        Estimate(GAINS, taps=DELAYS),
        Estimate(GAINS, taps=DELAYS, rank=one),
    ]
    found = figures(estimates, monkeypatch)
    expected = [[0.8, 0.6], [0.8, None], [1, 1], [1, None], [0.9, 0.8]]
    assert [each["sgcs_layers"] for each in found] == [pytest.approx(each, abs=1e-3) for each in expected]
    assert [each["mean_rank"] for each in found] == [2, 1, 2, 1, 1.5]
