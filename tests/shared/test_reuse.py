"""What a worker keeps for the next point, and for how long."""

import numpy as np
import pytest

from shared import reuse
from shared.reuse import content, reused, reused_each, reusing


@pytest.fixture(autouse=True)
def fresh():
    yield
    reuse.forget()


def test_a_result_is_reused_only_for_equal_content_within_one_scope():
    calls = []

    def scaled(values, factor):
        return reused(content(values, factor), lambda: calls.append(factor) or values * factor)

    values = np.arange(6.0).reshape(2, 3)
    assert scaled(values, 2) is not scaled(values, 2)
    with reusing("a"):
        first = scaled(values, 2)
        others = [scaled(values, 3), scaled(values.reshape(3, 2), 2), scaled(values.view(int), 2), scaled(-values, 2)]
    with reusing("a"):
        assert scaled(np.asfortranarray(values), 2) is first and not first.flags.writeable
    with reusing("b"):
        assert scaled(values, 2) is not first
    assert len(calls) == 4 + len(others)


def test_a_full_store_keeps_what_it_has_and_bulky_results_leave_room(monkeypatch):
    monkeypatch.setattr(reuse, "MOST_BYTES", 54_000)
    made = []

    def make():
        made.append(1)
        return np.zeros(10_000, np.uint8)

    with reusing(0):
        for _ in range(2):
            for key in range(5):
                reused(key, make, bulky=True)
            reused("small", make)
    assert len(made) == 6 + 2


def test_only_what_lacks_is_made_together():
    asked = []

    def squares(*numbers):
        return reused_each(numbers, lambda places: asked.append(places) or [numbers[i] ** 2 for i in places])

    with reusing(0):
        assert [squares(1, 2), squares(2, 3, 1, 4), squares(3)] == [[1, 4], [4, 9, 1, 16], [9]]
    assert squares(1) == [1] and asked == [[0, 1], [1, 3], [0]]
