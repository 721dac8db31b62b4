import numpy as np
import pytest

import pathalign
from pathalign.measure.notices import above_note, line, listed, merged, over_points, spoilt
from pathalign.scenario.loading import example_names
from shared.notices import Code
from tests.helpers import small


def test_notices_that_differ_in_a_number_alone_become_one_with_its_range():
    joins = [listed(Code.NO_WARMUP(f"it joins in slot {slot}, 2.5 dB"), [k]) for k, slot in enumerate((30, 1200, 9))]
    keys = [listed(Code.NO_EFFECT(f"ms.{k}.rho has no effect on Δ = [5, {k}, 9]")) for k in range(2)]
    found = merged([listed(Code.LEARNT("learnt"), [5]), *joins, *keys, listed(Code.NO_ROOM("it needs 1,500 %"))])
    assert list(map(line, found)) == [
        "do not use the net SE or throughput: it needs 1,500 %",
        "MS 0 to 2: it joins in slot 9 to 1200, 2.5 dB",
        "ms.0.rho has no effect on Δ = [5, 0, 9]",
        "ms.1.rho has no effect on Δ = [5, 1, 9]",
        "MS 5: learnt",
    ]


def test_a_study_names_the_points_of_a_notice_unless_it_holds_at_all():
    always, some = listed(Code.LEARNT("learnt")), listed(Code.ALIASED("aliased"), [1])
    found = over_points((f"x={x}", [always, *[some] * (x > 0)]) for x in range(6))
    assert list(map(line, found)) == ["MS 1: aliased (at x=1; x=2; x=3 and 2 more)", "learnt"]


def test_a_wrong_notice_marks_its_own_figures_and_mobiles():
    entry = {"notices": [listed(Code.DROWNED("noise"), [1]), listed(Code.NO_ROOM("full"))]}
    assert [bool(spoilt(entry, "predicted_nmse_db", ms)) for ms in (None, 0, 1)] == [True, False, True]
    assert spoilt(entry, "net_se.zf") and not spoilt(entry, "sum_se.zf")


def test_a_call_prints_each_notice_above_a_note_once(capsys):
    overrides = {"radio.symbols_per_slot": 1, "link.burst_slots": 3, "cell.statistics": "sounded", "slots": 4}
    summary = pathalign.run(small(), overrides).summary
    printed = capsys.readouterr().err.splitlines()
    assert {each["code"] for each in summary["notices"]} >= {"no-room", "no-effect", "learnt"}
    assert sorted(printed) == sorted(f"warning: {line(each)}" for each in above_note(summary["notices"]))
    assert any(text.startswith("warning: do not use the net SE") for text in printed)


@pytest.mark.slow
@pytest.mark.parametrize("name", example_names())
def test_no_example_has_a_notice_above_a_note(name):
    assert above_note(pathalign.run(name).summary["notices"]) == []


@pytest.fixture
def traced(tmp_path):
    """Two MSs of 8 antennas on slowly turning paths, with 16 steps of training."""
    rng, mobiles = np.random.default_rng(0), []
    for k in range(2):
        beams = np.exp(1j * np.pi * np.outer(np.arange(8), rng.uniform(-1, 1, 2)))
        turning = np.exp(1j * np.outer(np.arange(60), rng.uniform(-0.1, 0.1, 2)))
        np.savez(tmp_path / f"{k}.npz", a=turning[:, None] * beams, tau=np.array([0, 4 / (96 * 15e3)]))
        mobiles.append({"trace": str(tmp_path / f"{k}.npz")})
    return {"slots": 40, "cell": {"antennas": 8, "tones": 96, "train_slots": 16}, "ms": mobiles}


@pytest.mark.parametrize(("runs", "codes"), [(1, []), (2, ["trace-intervals"])])
def test_a_trace_has_only_notes_unless_runs_pretend_to_an_interval(traced, runs, codes):
    notices = pathalign.run(traced, {"runs": runs, "feedback.scheme": "smart-innovation"}).summary["notices"]
    assert [each["code"] for each in above_note(notices)] == codes


@pytest.mark.parametrize(
    ("overrides", "soundings"), [({}, 40), ({"slots": 6}, 16), ({"sounding.refresh_slots": 0}, 16)]
)
def test_a_trace_is_charged_the_sounding_that_would_go_on(traced, overrides, soundings):
    summary = pathalign.run(traced, overrides).summary
    assert summary["ledger"]["ul_pilots"]["total"] == 2 * soundings * 96 // 2
