"""Statistics that the MS learns from CSI-RS and reports."""

import numpy as np
import pytest

import pathalign
from shared.errors import DecodeError
from shared.schemes.reported import Control, Cut, Stage
from shared.wire.signalling import Uplink
from tests.helpers import Bench, comparable, small

MS = {"taps": [1, 6, 11], "aods_deg": [-30, 0, 20], "spread_deg": 3}
BASE = {
    "ms": [MS],
    "cell": {"antennas": 8, "tones": 192, "deltas": [19, 21, 22], "statistics": "reported", "train_slots": 32},
    "feedback": {"scheme": "smart-innovation", "budget_bits": 16},
    "sounding.refresh_slots": 20,
    "score.tones": 2,
}
DRIFT = {"ms.drift_deg_per_s": 800, "slots": 80, "warmup": 50}
LOSS = {"link.ul_loss": 0.2, "link.dl_loss": 0.2}
LINKS = {
    "clean": {},
    "lossy": LOSS,
    "late": LOSS | {"link.control_delay_slots": 2},
    "slow": {"feedback.period_slots": 3, "feedback.offset_slots": 1, "link.delay_slots": 1},
    "smart": {"feedback.scheme": "smart", "link.ul_loss": 0.2},
    "granted": LOSS | {"uplink.budget_bits": 64, "link.control_delay_slots": 1},
    "contended": {"uplink.budget_bits": 64, "uplink.policy": "contention", "feedback.budget_bits": 64},
}


def summary(*settings):
    return pathalign.run(small({key: value for each in (BASE, *settings) for key, value in each.items()})).summary


def test_a_control_literally():
    inner = np.array([[1, 0]], np.uint8)
    assert Control(Stage.REPORT, Cut(inner)).pack().tolist() == [[0, 1, 0]]
    bits = Control(Stage.REPORT, Cut(inner, place=1), piece=range(16, 19), parity=1).pack()
    assert "".join(map(str, bits[0])) == "1" + "1" + "111" + "0010100" + "01" + "110" + "011" + "10"
    told = Control.unpack(bits)
    assert told.piece == range(16, 19) and told.inner.whole(np.ones((1, 2), np.uint8)).tolist() == [[1, 1, 1, 0]]


def test_the_statistics_are_counted_on_the_ul_and_serve_as_well_as_sounded_ones():
    bench = Bench(small(BASE))
    length, letter, report = (bench.step()[0].report for _ in range(3))
    assert length.size == 16 and int("".join(map(str, length[0])), 2) == letter.size and report.size == 16
    once = {"sounding.refresh_slots": 0}
    (ms,), (twin,) = (summary(once, {"cell.statistics": kind})["ms"] for kind in ("reported", "sounded"))
    assert ms["ul_setup_bits"] == 16 + letter.size and ms["ul_pilot_elements"] == 0
    assert ms["details"]["taps"] == MS["taps"] and ms["nmse_db"] < twin["nmse_db"] + 1


def test_neither_the_statistics_nor_their_differences_are_sent_back():
    bench, letters, controls = Bench(small(BASE | DRIFT)), [], []
    for _ in range(50):
        controls.append(bench.station.downlink(0).control.size)
        letters += [size for size in [bench.step()[0].report.size] if size > 16 + 16]
    # The one long control holds the rest of the scheme's set-up.
    assert len(letters) > 1 and min(letters) > 100 and max(controls) < letters[0] and sorted(controls)[-2] < 40


def test_every_csi_rs_is_counted_once_for_the_cell():
    bench, elements = Bench(small(BASE, ms=[MS, MS], slots=45)), 0
    while not bench.station.done:
        elements += bench.station.pilot_elements()
        bench.step()
    assert elements == 45 * 192 + (32 + 40) // 2 * 16 * 8


@pytest.mark.parametrize("link", LINKS)
def test_drifting_paths_are_refreshed_on_any_link_and_the_ends_stay_in_step(link):
    bench = Bench(small(BASE | DRIFT | LINKS[link], slots=64))
    served, answered = bench.station.mobiles[0], False
    while not bench.station.done:
        uplink = bench.step()[0]
        assert not answered or (uplink.request is None and not served.needs_setup)
        answered = not served.needs_setup
    assert served.refreshes
    held = bench.mobiles[0].half._then.statistics, bench.mobiles[0].half._held.statistics
    assert served.half._inbox.letter.statistics.parts in [each.parts for each in held]


def test_a_refresh_pays():
    stale, fresh = (summary(DRIFT, LOSS, {"sounding.refresh_slots": every})["ms"][0] for every in (0, 20))
    assert stale["refreshes"] == 0 < fresh["refreshes"] and fresh["nmse_db"] < stale["nmse_db"] - 2


def test_http_and_replay_give_what_memory_does(tmp_path):
    scenario = small(BASE | DRIFT | LOSS, slots=50, warmup=20)
    in_memory = pathalign.run(scenario, out=tmp_path / "run").summary
    assert in_memory["ms"][0]["refreshes"] and comparable(pathalign.replay(tmp_path / "run").summary) == comparable(
        in_memory
    )
    assert pathalign.run(scenario, transport="http").digest == in_memory["digest"]


def test_a_letter_that_cannot_be_read_is_refused_and_changes_nothing():
    bench = Bench(small(BASE))
    bench.step()
    letter = bench.answer(0)
    with pytest.raises(DecodeError):
        bench.cell.check(0, Uplink(np.ones_like(letter.report)))
    bench.cell.check(0, letter)
    bench.cell.close({0: letter})
    assert bench.step()[0].report.size == 16


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"feedback.scheme": "dumb-dft"}, "whose MS keeps no statistics"),
        ({"feedback.scheme": "smart", "uplink.budget_bits": 100}, "cannot plan for"),
        ({"ms.taps": [1, 6, 16]}, "only cell.tones / 12 = 16 delays apart"),
        ({"sounding.period_slots": 5}, "up to train_slots / 8 = 4"),
    ],
)
def test_what_cannot_report_is_refused(settings, message):
    with pytest.raises(pathalign.InputError, match=message):
        small(BASE | settings)


def test_statistics_that_never_arrive_are_warned_of():
    (ms,) = summary({"link.ul_loss": 1.0, "slots": 4})["ms"]
    assert ms["nmse_db"] == 0 and any("had not reached the BS" in text for text in ms["warnings"])
