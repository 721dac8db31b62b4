"""Loss, delay, report periods and churn."""

from dataclasses import replace

import numpy as np
import pytest

import pathalign
from bs_server.core.ledger import Exchange, SlotRecord, costs
from pathalign.air.link import loss_pattern
from pathalign.registry.lookup import find_scheme
from shared.wire.bits import BitReader
from shared.wire.signalling import Header, Uplink
from tests.helpers import TRACKERS, WIDE, Bench, first_ms, small

#: The NMSE covers all tones whatever these are, and the other figures are not looked at.
NMSE_ONLY = {"tones": 1, "subbands": 1}


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "lossless_db"), [("dumb-dft", -8.63), ("smart", -9.08)])
def test_a_tenth_lost_each_way_costs_little_and_is_predicted(scheme, lossless_db):
    ms = first_ms(16, feedback__scheme=scheme, link={"ul_loss": 0.1, "dl_loss": 0.1}, score=NMSE_ONLY)
    assert ms["nmse_db"] <= lossless_db + 1.5
    assert ms["nmse_db"] == pytest.approx(ms["predicted_nmse_db"], abs=0.5)
    assert ms["ul_setup_bits"] == 0


@pytest.mark.slow
@pytest.mark.parametrize("scheme", TRACKERS)
def test_prediction_stays_true_under_bursts_delay_and_a_period(scheme):
    link = {"ul_loss": 0.25, "dl_loss": 0.25, "burst_slots": 4, "delay_slots": 3}
    feedback = {"scheme": scheme, "period_slots": 3, "bits": 6, "budget_bits": 12}
    scenario = small(runs=10, slots=160, warmup=20, link=link, feedback=feedback, ms__rho=0.97, score=NMSE_ONLY)
    summary = pathalign.run(scenario).summary
    assert summary["nmse_db"] == pytest.approx(summary["predicted_nmse_db"], abs=0.5)
    assert summary["ledger"]["ul_setup"]["total"] < 5


@pytest.mark.parametrize(("burst", "mean_length"), [(None, 1.25), (5, 5)])
def test_loss_has_its_rate_and_burst_length(burst, mean_length):
    lost = loss_pattern(np.random.default_rng(1), 100_000, 0.2, burst)
    assert lost.mean() == pytest.approx(0.2, abs=0.01)
    assert lost.sum() / np.sum(lost[1:] & ~lost[:-1]) == pytest.approx(mean_length, rel=0.05)


def test_lost_bits_are_spent_and_an_ms_that_hears_nothing_is_silent():
    uplink = pathalign.run(small(link__ul_loss=1.0)).summary["ms"][0]
    assert (uplink["ul_bits_per_slot"], uplink["ul_lost"], uplink["setups"], uplink["nmse_db"]) == (24, 40, 40, 0)
    downlink = pathalign.run(small(link__dl_loss=1.0)).summary["ms"][0]
    assert (downlink["ul_bits_per_slot"], downlink["dl_bits_per_slot"], downlink["dl_lost"]) == (0, 12, 40)


def test_delay_ages_the_estimate_as_theory_says():
    prompt, late = (pathalign.run(small(link__delay_slots=d)).series()["predicted_nmse_db"][:, 0] for d in (0, 5))
    np.testing.assert_allclose(10 ** (late[5:] / 10), 1 - 0.99**10 * (1 - 10 ** (prompt[:-5] / 10)), atol=1e-4)
    np.testing.assert_allclose(late[:5], 0, atol=1e-9)


def test_churn_is_scored_and_charged_only_while_an_ms_is_there():
    result = pathalign.run(small({"ms.0.leave_slot": 10, "ms.1.join_slot": 25}))
    first, second = result.summary["ms"]
    assert (first["slots"], first["nmse_db"], first["ul_bits_per_slot"], second["slots"]) == (10, None, 24, 15)
    assert result.summary["ledger"]["ul_report"]["total"] == 24 * 25
    assert np.isnan(result.series()["se_zf"]).tolist() == [False] * 10 + [True] * 15 + [False] * 15


def test_a_period_that_meets_one_delta_is_pointed_out():
    summary = pathalign.run(small(feedback__period_slots=4)).summary
    assert summary["ms"][0]["ul_bits_per_slot"] == 6 and "only Δ = [5]" in summary["warnings"][0]


def test_crc_sizes_join_the_ledger_and_leave_the_bits_alone():
    plain, coded = (pathalign.run(small(link__crc=crc)).summary for crc in (False, True))
    assert (coded["ms"][0]["ul_bits_per_slot"], coded["ms"][0]["dl_bits_per_slot"]) == (24 + 11, 12 + 24)
    assert coded["digest"] == plain["digest"]


def test_each_ms_of_a_mixed_cell_does_as_it_would_in_a_cell_of_its_own_scheme():
    mixed = pathalign.run(small({"ms.1.feedback.scheme": "smart", "feedback.bits": 6})).summary["ms"]
    for k, scheme in enumerate(("dumb-dft", "smart")):
        assert mixed[k] == pathalign.run(small(feedback={"scheme": scheme, "bits": 6})).summary["ms"][k]


def test_each_ms_has_its_own_link_and_the_others_are_untouched():
    own = {"ul_loss": 0.5, "delay_slots": 3}
    mixed = pathalign.run(small({"ms.1.link": own})).summary["ms"]
    for k, link in enumerate(({}, own)):
        alike = pathalign.run(small(link=link)).summary["ms"][k]
        assert (mixed[k]["nmse_db"], mixed[k]["ul_lost"]) == (pytest.approx(alike["nmse_db"]), alike["ul_lost"])


@pytest.mark.parametrize("scheme", ["dumb-schedule", "smart-innovation"])
def test_prediction_stays_true_with_loss_late_control_and_grants(scheme):
    link, uplink = {"ul_loss": 0.1, "dl_loss": 0.1, "control_delay_slots": 4}, {"budget_bits": 40, "policy": "max-min"}
    settings = {"feedback.scheme": scheme, "ms.rho": 0.9, "score": NMSE_ONLY}
    for ms in pathalign.run(small(settings, slots=300, warmup=20, link=link, uplink=uplink)).summary["ms"]:
        assert ms["nmse_db"] == pytest.approx(ms["predicted_nmse_db"], abs=0.5) and ms["nmse_db"] < -1
        assert ms["ul_setup_bits"] == 0


@pytest.mark.parametrize("scheme", ["dumb-schedule", "smart-innovation"])
def test_an_offset_staggers_reports_at_no_cost(scheme):
    bench = Bench(small({"ms.1.feedback.offset_slots": 2}, feedback={"scheme": scheme, "period_slots": 3}))
    senders = [[k for k, uplink in bench.step().items() if not uplink.silent] for _ in range(6)]
    assert senders == [[0], [], [1]] * 2


def test_late_control_is_refused_for_a_scheme_that_sends_control_and_ignores_it():
    pathalign.register("prompt", replace(find_scheme("dumb-dft"), late_control=False))
    with pytest.raises(pathalign.InputError, match=r"is 2 for ms\[1\], but scheme prompt sends control"):
        Bench(small({"ms.1.link.control_delay_slots": 2, "ms.1.join_slot": 9}, feedback__scheme="prompt"))


def test_only_those_who_use_delta_are_charged_for_it():
    scenario = small(WIDE | {"ms.0.leave_slot": 10, "ms.1.feedback.scheme": "nr-type1"})
    bench = Bench(scenario)
    assert [bench.cell.heard(k).broadcast.shape[1] for k in (0, 1)] == [2, 0]
    assert [Header.read(BitReader(bench.cell.heard(k).setup)).deltas for k in (0, 1)] == [(5, 6, 7, 8), (1,)]
    assert pathalign.run(scenario).summary["ledger"]["dl_broadcast"]["total"] == 2 * 10


def test_set_up_within_a_report_or_its_control_is_counted_as_set_up():
    bits = np.zeros((1, 30), np.uint8)
    exchange = Exchange(None, bits, Uplink(bits), (30,), False, False, False, 0, setup_within=(30, 20))
    record = SlotRecord(0, 5, bits, 0, {0: exchange})
    assert [costs(record, 1, crc)[0].tolist() for crc in (False, True)] == [[[0, 30, 10, 20, 0]], [[0, 41, 10, 44, 0]]]


def test_a_long_report_has_a_second_crc_at_a_low_code_rate_and_a_warning_at_none():
    def run(**link):
        feedback = {"scalars_per_tap": 8, "bits": 12}
        summary = pathalign.run(small(slots=1, feedback=feedback, link={"crc": True, **link})).summary
        return summary["ms"][0]["ul_bits_per_slot"] - 384, any("lower bound" in text for text in summary["warnings"])

    assert [run(), run(code_rate=0.5), run(code_rate=0.3)] == [(11, True), (11, False), (22, False)]
