"""Whole cells on a shared uplink."""

import runpy
from dataclasses import replace

import numpy as np
import pytest

import pathalign
from bs_server.core.ledger import costs
from bs_server.http.revisions import beyond_revision
from pathalign import plugin
from pathalign.registry.lookup import find_scheme
from shared.errors import DecodeError
from shared.wire.signalling import Uplink
from tests.helpers import ROOT, SMALL, WIDE, Bench, small

SMART = {"feedback.scheme": "smart-innovation"}
LOSSY = {"link.ul_loss": 0.1, "link.dl_loss": 0.1}


def records_of(scenario):
    bench, records = Bench(scenario), []
    bench.cell.before_close.append(records.append)
    while not bench.station.done:
        sent = {k: bench.answer(k) for k in bench.station.active}
        for k, uplink in sent.items():
            bench.cell.check(k, uplink)
        bench.cell.close(sent)
    return records


def bits_sent(records, mobiles):
    """(slots, MSs, kinds of cost)."""
    return np.array([costs(record, mobiles, False)[0] for record in records])


def with_policy(name, grant, **settings):
    pathalign.register(name, type("Trial", (plugin.Policy,), {"grant": lambda self, *now: grant(*now)}))
    return small(uplink={"budget_bits": 48, "policy": name}, **settings)


@pytest.mark.parametrize("policy", ["round-robin", "min-error"])
def test_a_mixed_lossy_cell_keeps_to_its_budget_and_serves_everyone(policy):
    schemes = ("smart-innovation", "dumb-dft", "dumb-schedule", "nr-type1")
    mobiles = [SMALL["ms"][k % 2] | {"feedback": {"scheme": name}} for k, name in enumerate(schemes)]
    settings = {"ms": mobiles, "ms.0.join_slot": 5, "ms.1.leave_slot": 30, "link.control_delay_slots": 2}
    records = records_of(small(WIDE | LOSSY | settings, uplink={"budget_bits": 60, "policy": policy}))
    uplink = bits_sent(records, 4)[:, :, :2].sum(axis=2)
    assert uplink.sum(axis=1).max() <= 60 and (uplink.sum(axis=0) > 50).all()
    for record, sent in zip(records, uplink, strict=True):
        assert all(sent[k] <= each.granted_bits for k, each in record.exchanges.items())
        assert sum(each.grant.shape[1] for each in record.exchanges.values() if each.granted_bits) <= 4 * 4


def test_an_ample_budget_changes_nothing_but_a_bit_for_each_grant():
    alone, shared = (
        pathalign.run(small(feedback__period_slots=3, **uplink)).summary for uplink in ({}, {"uplink.budget_bits": 99})
    )
    assert shared["nmse_db"] == pytest.approx(alone["nmse_db"], abs=1e-6)
    assert shared["ledger"]["dl_control"]["total"] == alone["ledger"]["dl_control"]["total"] + 2 * 14


@pytest.mark.parametrize("policy", ["equal", "round-robin"])
def test_turns_do_not_lock_onto_the_cycle_of_delta(policy):
    records = records_of(small(ms=SMALL["ms"][:1] * 4, slots=64, uplink={"budget_bits": 24, "policy": policy}))
    for k in range(4):
        met = [record.delta for record in records if record.exchanges[k].granted_bits]
        assert all(3 <= met.count(delta) <= 5 for delta in (5, 6, 7, 8))


def test_a_predicting_policy_beats_equal_shares_at_what_it_aims_for():
    def errors(name):
        speeds = {"ms.0.rho": 0.9995, "ms.1.rho": 0.95}
        summary = pathalign.run(small(SMART | speeds, runs=8, uplink={"budget_bits": 48, "policy": name})).summary
        return [10 ** (ms["nmse_db"] / 10) for ms in summary["ms"]]

    equal = errors("equal")
    assert sum(errors("min-error")) < 0.8 * sum(equal) and max(errors("max-min")) < 0.8 * max(equal)


def test_a_policy_hears_of_a_report_only_after_the_delay_of_control():
    seen = []

    def grant(slot, mobiles):
        seen.append((mobiles[0].age, mobiles[0].error))
        return {0: 24} if slot == 5 else {}

    records_of(with_policy("watcher", grant, slots=12, link__control_delay_slots=3))
    ages, errors = zip(*seen, strict=True)
    assert ages == (1, 2, 3, 4, 5, 6, 7, 8, 9, 4, 5, 6)
    assert errors[:4] == (None,) * 4 and errors[8] == pytest.approx(1) and errors[9] < 0.9


@pytest.mark.parametrize(
    ("grants", "cause"),
    [
        ({0: 48, 1: 48}, "granted 96 bits in slot 0"),
        ({2: 24}, "MS 2"),
        ({0: -1}, "-1 bits"),
        ({0: float("nan")}, "nan bits"),
        (None, "NoneType"),
    ],
)
def test_a_policy_that_breaks_the_rules_is_named(grants, cause):
    with pytest.raises(pathalign.InputError, match=f"policy rogue .*{cause}"):
        Bench(with_policy("rogue", lambda *_: grants, feedback__scheme="smart-innovation"))


def test_a_report_that_outgrows_its_grant_is_never_sent():
    pathalign.register("greedy", replace(find_scheme("dumb-dft"), budgeted=True))
    with pytest.raises(pathalign.InputError, match="has 24 bits, but there is room for 15: a budgeted scheme must"):
        Bench(small(feedback__scheme="greedy", uplink__budget_bits=30))


def test_a_grant_that_is_too_small_is_pointed_out():
    summary = pathalign.run(with_policy("mean", lambda *_: {0: 23}, slots=2)).summary
    assert summary["ledger"]["ul_bits"]["total"] == 0 and any("below an MS's" in each for each in summary["warnings"])


@pytest.mark.parametrize(
    ("settings", "enough"),
    [({}, 24), (SMART, 8), ({"uplink.policy": "contention"}, 25), ({"ms.1.feedback.bits": 8, "ms.1.join_slot": 1}, 48)],
)
def test_a_budget_too_small_says_what_would_do(settings, enough, tmp_path):
    with pytest.raises(pathalign.InputError, match=f"uplink.budget_bits is {enough - 1}, .*allowed: {enough} or more"):
        pathalign.run(small(settings, uplink__budget_bits=enough - 1), out=tmp_path / "run")
    assert not (tmp_path / "run").exists()
    assert bits_sent(records_of(small(settings, uplink__budget_bits=enough, slots=8)), 2)[..., 0].any()


@pytest.mark.parametrize(("given", "resources", "chance"), [({}, 3, 0.5), ({"access_probability": 1.0}, 3, 1)])
def test_contention_matches_slotted_aloha(given, resources, chance):
    uplink = {"budget_bits": 90, "policy": "contention", **given}
    station = Bench(small(ms=SMALL["ms"] * 3, uplink=uplink)).station
    picks = np.array([[ms.access.pick(slot) for ms in station.mobiles] for slot in range(3000)], float)
    alone = (picks[:, :, None] == picks[:, None]).sum(axis=2) == 1
    # The standard error is about 0.005.
    assert np.isfinite(picks).mean() == pytest.approx(chance, abs=0.015)
    assert alone.sum() / np.isfinite(picks).sum() == pytest.approx((1 - chance / resources) ** 5, abs=0.015)

    for record in records_of(small(ms=SMALL["ms"] * 3, uplink=uplink, slots=20)):
        exchanges, sends = record.exchanges.values(), np.isfinite(picks[record.slot])
        lost = (sends & ~alone[record.slot]).tolist()
        assert [each.collided for each in exchanges] == [each.ul_lost for each in exchanges] == lost
        assert bits_sent([record], 6)[0, :, 0].tolist() == ((24 + 3) * sends).tolist()
        assert record.reserved_bits == 90 and all(each.grant is None for each in exchanges)


def test_a_report_under_contention_must_name_a_resource_and_its_sender():
    bench = Bench(small(uplink={"budget_bits": 50, "policy": "contention"}))
    good = bench.answer(0)
    for k, resource, cause in ((0, None, "resource is None"), (0, 2, "resource is 2"), (1, 0, "the sender is 0")):
        with pytest.raises(DecodeError, match=cause):
            bench.cell.check(k, Uplink(good.report, resource=resource))


def test_an_ms_without_a_grant_hears_nothing_and_may_send_nothing():
    bench = Bench(small(uplink__budget_bits=24))
    assert bench.cell.heard(1) is None and bench.answer(1).silent
    with pytest.raises(DecodeError, match="must send no bits"):
        bench.cell.check(1, bench.answer(0))


@pytest.mark.parametrize("uplink", [{}, {"budget_bits": 1100, "policy": "oldest-first"}])
def test_the_event_triggered_example_skips_and_shortens_and_pays_for_saying_so(uplink):
    for example in ("event_triggered.py", "oldest_first.py"):
        runpy.run_path(str(ROOT / "examples" / example))
    speeds = {"ms.0.rho": 0.999, "ms.1.rho": 0.9, "ms.spread_deg": 20, "cell.antennas": 128, "cell.tones": 1024}
    scenario = small(speeds, feedback__scheme="event-triggered", uplink=uplink)
    records = records_of(scenario)
    sent = bits_sent(records, 2)[:, :, 0]
    assert set(sent.ravel()) - {0} == {2, 2 + 512, 2 + 1024} and sent[:, 0].sum() < sent[:, 1].sum() / 2
    assert [record.exchanges[0].skipped for record in records] == (sent[:, 0] == 2).tolist()
    assert pathalign.run(scenario).summary["ms"][0]["nmse_db"] < -6


def test_only_a_cell_with_newer_messages_needs_a_newer_ms():
    older = small({"ms.0.link.ul_loss": 0.1, "ms.1.feedback.period_slots": 2, "ms.1.feedback.offset_slots": 1})
    assert beyond_revision(Bench(older).station, 1) is None
    for key in ("uplink.budget_bits", "link.control_delay_slots"):
        assert key in beyond_revision(Bench(small({key: 30})).station, 1)
