"""The built-in policies alone, on made-up MSs."""

from collections import Counter
from functools import partial

import numpy as np
import pytest

from bs_server.policies.built_in import POLICIES
from bs_server.policies.interface import MsView, PolicyContext

GRANTING = [name for name in POLICIES if name != "contention"]
LADDER = range(8, 241, 2)


def play(name, budget, mobiles, slots=200):
    """The grants of each slot. A mobile has `sizes`, and may have `period`, `stay`, `delivery`, `error`, `c`.

    Its steady error is c / (bits that arrive in a slot).
    """
    policy, last, due, history = POLICIES[name](PolicyContext(budget, None)), Counter(), set(), []
    for slot in range(slots):
        views = []
        for k, ms in enumerate(mobiles):
            if slot in ms.get("stay", range(slots)):
                period = ms.get("period", 1)
                due |= {k} if slot % period == 0 else set()
                error = partial(lambda c, bits, every: c and c * every / bits, ms.get("c"))
                waited, delivery, now = slot - last[k], ms.get("delivery", 1), ms.get("error")
                views.append(MsView(k, k in due, period, ms["sizes"], waited, waited, delivery, now, error, 0, 0))
        granted = policy.grant(slot, views) if views else {}
        assert sum(granted.values()) <= budget
        assert all(k in due and bits in mobiles[k]["sizes"] for k, bits in granted.items())
        due -= set(granted)
        dict.update(last, dict.fromkeys(granted, slot))
        history.append([granted.get(k, 0) for k in range(len(mobiles))])
    return np.array(history), policy


def test_equal_gives_equal_bits_to_fixed_and_budgeted_reports_and_wastes_none():
    grants, _ = play("equal", 120, [{"sizes": [56]}, {"sizes": [100]}, {"sizes": LADDER}, {"sizes": LADDER}])
    np.testing.assert_allclose(grants.mean(axis=0), 30, atol=1)


def test_equal_passes_on_what_an_ms_cannot_take_and_follows_joins_and_leaves():
    mobiles = [{"sizes": [20], "period": 2}, {"sizes": LADDER}, {"sizes": LADDER, "stay": range(60, 120)}]
    grants, _ = play("equal", 120, mobiles, 180)
    means = grants.reshape(3, 60, 3).mean(axis=1)
    np.testing.assert_allclose(means, [[10, 110, 0], [10, 55, 55], [10, 110, 0]], atol=1)


def test_equal_staggers_mss_whose_periods_coincide():
    grants, _ = play("equal", 120, [{"sizes": LADDER, "period": 4}] * 4, 40)
    assert grants[:4].tolist() == (120 * np.eye(4)).tolist() and (grants.sum(axis=1) == 120).all()


def test_round_robin_gives_whole_slots_in_turn():
    assert play("round-robin", 120, [{"sizes": LADDER}] * 3, 6)[0].tolist() == (120 * np.eye(3)).tolist() * 2
    assert play("round-robin", 120, [{"sizes": [50]}] * 5, 50)[0].sum(axis=0).tolist() == [1000] * 5


@pytest.mark.parametrize(("name", "power"), [("min-error", 0.5), ("max-min", 1)])
def test_shares_match_the_closed_form(name, power):
    # Σ c / (q r) under Σ r = B is least for r ∝ √(c / q), and its largest term for r ∝ c / q.
    c, q = np.array([1, 4, 9, 2]), np.array([1, 1, 1, 0.5])
    grants, _ = play(name, 240, [{"sizes": LADDER, "c": a, "delivery": b} for a, b in zip(c, q, strict=True)])
    best = (c / q) ** power
    np.testing.assert_allclose(grants.mean(axis=0), 240 * best / best.sum(), rtol=0.04)


def test_an_ms_that_is_behind_its_planned_error_gets_more():
    mobiles = [{"sizes": LADDER, "c": 1, "error": error} for error in (1 / 60, np.e / 60)]
    np.testing.assert_allclose(play("max-min", 120, mobiles)[0].mean(axis=0), [48, 72], rtol=0.05)


def test_an_ms_that_cannot_predict_gets_an_equal_share_and_a_warning():
    grants, policy = play("min-error", 120, [{"sizes": [80]}, {"sizes": LADDER, "c": 1}, {"sizes": LADDER, "c": 9}])
    np.testing.assert_allclose(grants.mean(axis=0), [40, 20, 60], rtol=0.05)
    assert "MS 0: its scheme cannot predict" in policy.warnings()[0]


@pytest.mark.parametrize("name", GRANTING)
def test_in_any_cell_the_budget_holds_and_nobody_starves(name):
    rng = np.random.default_rng(1)
    for _ in range(6):
        budget = int(rng.integers(8, 240))
        mobiles = [
            {
                "sizes": range(8, budget + 1, 5) if rng.random() < 0.5 else [int(rng.integers(1, budget + 1))],
                "period": int(rng.choice([1, 1, 3])),
                "c": rng.choice([None, 1, 2]),
                "stay": range(int(rng.integers(20)), int(rng.integers(80, 100))),
            }
            for _ in range(rng.integers(1, 6))
        ]
        assert play(name, budget, mobiles, 100)[0][40:80].any(axis=0).all()
