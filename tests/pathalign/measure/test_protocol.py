import pytest

import pathalign
from tests.helpers import SMALL, small

QUICK = {"feedback.scheme": "dumb-householder", "score.tones": 1, "score.subbands": 1}


def summary(count=2, **settings):
    cell = SMALL | {"ms": [SMALL["ms"][0]] * count}
    return pathalign.run(cell, QUICK | {key.replace("__", "."): value for key, value in settings.items()}).summary


@pytest.mark.parametrize("delay", [0, 3])
def test_round_robin_has_the_age_of_its_closed_form(delay):
    size = summary(1, slots=2)["ms"][0]["ul_bits_per_slot"]
    shared = {"budget_bits": int(size), "policy": "round-robin"}
    found = summary(5, slots=60, warmup=20, uplink=shared, link__delay_slots=delay)
    for entry in (found, *found["ms"]):
        assert entry["age_slots"] == {"mean": (5 - 1) / 2 + delay, "p95": 4 + delay}
    assert (found["fairness"], found["wasted_share"], found["lost_share"]) == (pytest.approx(1), 0, 0)


def test_independent_loss_has_the_age_of_its_closed_form():
    found = summary(4, slots=1020, warmup=20, link__ul_loss=0.3)
    # The age is geometric. Its mean over 4000 slots has a standard error of 0.02.
    assert found["age_slots"] == {"mean": pytest.approx(0.3 / 0.7, abs=0.06), "p95": 2}
    assert found["lost_share"] == pytest.approx(0.3, abs=0.025)
    assert (found["collided_share"], found["wasted_share"]) == (0, None)


def test_fairness_is_jains_index_of_the_bits_that_arrived():
    assert summary(slots=16, **{"ms.1.feedback.period_slots": 4})["fairness"] == pytest.approx(5**2 / (2 * 17))
    assert summary(slots=16, **{"ms.1.link.ul_loss": 1.0})["fairness"] == 0.5


def test_the_shares_are_those_of_the_counts():
    crowded = {"budget_bits": 200, "policy": "contention", "resources": 2}
    found = summary(4, slots=60, warmup=0, uplink=crowded, link__ul_loss=0.2)
    reports, lost, collided = (sum(ms[key] for ms in found["ms"]) for key in ("reports", "ul_lost", "collided"))
    assert 0 < found["collided_share"] == collided / reports and found["lost_share"] == (lost - collided) / reports
    found = summary(slots=60, warmup=0, uplink__budget_bits=200, link={"ul_loss": 0.2, "dl_loss": 0.2})
    grants, reports, lost = (sum(ms[key] for ms in found["ms"]) for key in ("grants", "reports", "ul_lost"))
    assert 0 < found["wasted_share"] == (grants - reports + lost) / grants


def test_the_worst_ms_is_one_ms_unless_each_run_has_others():
    found = pathalign.run(small(slots=10, runs=3)).summary
    assert found["worst_nmse_db"] == pytest.approx(max(ms["nmse_db"] for ms in found["ms"]))
    assert found["worst_sgcs_subband"] == pytest.approx(min(ms["sgcs_subband"] for ms in found["ms"]))
    drops = {"count": 3, "rule": "random", "redraw": True, "last_tap": 14, "taps": 3}
    found = pathalign.run(SMALL | {"ms": []}, {"slots": 10, "runs": 3, "population": drops}).summary
    by_run = zip(*(ms["per_run"]["sgcs_subband"] for ms in found["ms"]), strict=True)
    assert found["worst_sgcs_subband"] == pytest.approx(sum(map(min, by_run)) / 3)


def test_the_ledger_with_crc_is_that_of_the_same_run_with_crc_on():
    plain, coded = (pathalign.run(small(slots=8, link__crc=crc)).summary for crc in (False, True))
    assert plain["ledger_with_crc"] == coded["ledger"] == coded["ledger_with_crc"] != plain["ledger"]
