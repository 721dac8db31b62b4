"""The order of the pilot shifts."""

import numpy as np

import pathalign
from tests.helpers import small


def test_a_random_order_uses_each_delta_equally_and_is_not_the_cycle():
    deltas = pathalign.run(small(cell__delta_order="random", feedback__scheme="smart")).series()["delta"]
    assert np.bincount(deltas)[5:].tolist() == [10] * 4 and deltas[4:].tolist() != deltas[:-4].tolist()


def test_an_optimised_order_drops_a_delta_under_which_taps_collide():
    settings = {"ms": [{"taps": [0, 5, 10], "aods_deg": [0, 0, 0]}], "cell.deltas": [5, 7], "slots": 100}
    cyclic, optimised = (pathalign.run(small(settings, cell__delta_order=o)).summary for o in ("cyclic", "optimised"))
    assert optimised["delta_sequence"] == [7]
    assert optimised["predicted_nmse_db"] < cyclic["predicted_nmse_db"] - 0.3
