"""The lock-step on a fake clock, and seeded schedules of faults."""

import json
from contextlib import ExitStack
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pytest

import pathalign
from bs_server.http.refusals import Refusal
from bs_server.http.session import Session
from bs_server.journal import End, Slot, read_journal
from ms_client.core import MobileStation
from pathalign.air.ms_air import MsAir
from pathalign.measure.summary import summarise
from pathalign.play.network.bs_process import open_session
from pathalign.registry.lookup import ms_half
from shared.pilots import FftPilots
from shared.wire.messages import Report
from tests.helpers import Bench, close_to, small


def settle(session, now_s):
    for _ in range(1000):
        if (wake := session.tick(now_s)) is not None:
            return wake
    raise AssertionError("the session never rests")


def refusal(call, *arguments):
    with pytest.raises(Refusal) as caught:
        call(*arguments)
    return caught.value.error


@pytest.fixture
def cell():
    bench = Bench(small())
    session = Session(bench.cell, deadline_s=2, join_timeout_s=30)
    assert [session.join("a", None), session.join("b", None), session.join("a", None)] == [0, 1, 0]
    assert [session.turn(k).state for k in (0, 1)] == ["waiting"] * 2
    settle(session, 0)
    return session, lambda k: session.submit(k, bench.station.slot, bench.answer(k), 0)


def test_a_stalled_ms_costs_one_deadline_and_is_waited_for_again_on_its_return(cell):
    session, report = cell
    report(0)
    assert settle(session, 1.9) == 2 and session.answer(0) is None
    settle(session, 2)
    report(0)
    settle(session, 2)
    assert session.answer(0).slot == 2
    assert session.turn(1).downlink.setup is not None
    report(0)
    assert settle(session, 2.5) == 4 and session.station.slot == 2


def test_a_seat_changes_hands_only_once_its_holder_has_missed_a_deadline(cell):
    session, report = cell
    assert [refusal(session.join, "c", each) for each in (None, 2, 0)] == ["cell_full", "unknown_id", "claim_pending"]
    report(0)
    assert refusal(session.join, "c", 0) == "id_in_use"
    assert refusal(session.join, "a", 1) == refusal(session.authorise, 1, "a") == "forbidden"
    assert refusal(session.join, "d", 1) == "claim_pending"
    settle(session, 2)
    assert session.join("d", 1) == 1 and refusal(session.authorise, 1, "b") == "forbidden"


def test_a_key_is_told_whether_it_lost_its_seat_or_is_of_another_run(cell):
    session, report = cell
    report(0)
    settle(session, 2)
    session.join("c", 1)
    for ms_id, key, words in ((1, "b", "gone to another MS"), (0, "z", "another run"), (5, "z", "another run")):
        with pytest.raises(Refusal, match=words):
            session.authorise(ms_id, key)


def test_a_resumed_bs_hands_the_ids_of_mss_that_are_gone_to_new_ones(tmp_path):
    with ExitStack() as stack:
        session = open_session(small(), tmp_path, True, None, stack)[1]
        for key in "ab":
            session.turn(session.join(key, None))
        settle(session, 0), settle(session, 10)
        stack.close()
        session = open_session(small(), tmp_path, True, None, stack)[1]
        assert [refusal(session.join, key, None) for key in "cdce"] == [*["claim_pending"] * 3, "cell_full"]
        settle(session, 0), settle(session, 10)
        assert [session.join(key, None) for key in "cd"] == [0, 1]


def test_an_ms_that_never_comes_is_named():
    session = Session(Bench(small()).cell, deadline_s=2, join_timeout_s=30)
    session.join("a", 0)
    assert settle(session, 0) == 30
    with pytest.raises(pathalign.RunError, match="MS 1 never joined"):
        session.tick(30)


def test_a_cell_that_everyone_has_left_ends(cell):
    with pytest.raises(pathalign.RunError, match="no MS has answered for 30 s"):
        for now_s in range(0, 40, 2):
            settle(cell[0], now_s)


def test_pacing_holds_a_full_slot_back(cell):
    session, report = cell
    session.slot_interval_s = 0.5
    report(0), report(1)
    assert settle(session, 0.1) == 0.5 and session.answer(0) is None
    settle(session, 0.5)
    assert session.answer(0).slot == 1


@dataclass
class Client:
    """An MS process, which may at any step lose a request or a reply."""

    key: str
    core: MobileStation = field(default_factory=lambda: MobileStation(ms_half))
    report: Report | None = None
    turn: object = None
    asleep_until: float = 0

    def step(self, session, k, hear, rng, sent, acknowledged):
        session.join(self.key, k)
        if self.report is not None:
            session.submit(k, self.report.slot, self.report.unpack(), 0)
            answer = session.answer(k)
            if answer is not None and rng.random() > 0.2:
                acknowledged[k, self.report.slot] = self.report
                self.turn, self.report = answer, None
        elif self.turn is None or self.turn.state != "open":
            self.turn = session.turn(k)
        else:
            slot, downlink = self.turn.slot, self.turn.downlink
            self.report = Report.of(slot, self.core.step(slot, downlink, partial(hear, k, slot)))
            sent.append((k, self.key, self.report))


def pytest_generate_tests(metafunc):
    if "schedule" in metafunc.fixturenames:
        metafunc.parametrize("schedule", range(metafunc.config.getoption("schedules")))


#: These policies plan anew at each restart, which takes less time in a small cell that forgets quickly.
QUICK = {"cell.antennas": 8, "ms.rho": 0.9}
#: Their number has no factor in common with 3, so each meets both gentle and harsh schedules.
UPLINKS = [
    {},
    {"uplink": {"budget_bits": 40, "policy": "min-error"}, "link.control_delay_slots": 2, **QUICK},
    {"uplink": {"budget_bits": 30, "policy": "round-robin"}},
    {},
    {"uplink": {"budget_bits": 90, "policy": "contention"}},
    {"uplink": {"budget_bits": 40, "policy": "max-min"}, **QUICK},
    {"link.control_delay_slots": 3},
]


def test_drops_repeats_reordering_and_restarts(schedule, tmp_path):
    rng, gentle = np.random.default_rng(schedule), schedule % 3 == 0
    schemes = rng.choice(["dumb-dft", "smart", "smart-innovation", "dumb-schedule"], 2).tolist()
    settings = {
        "feedback": {"period_slots": int(rng.choice([1, 1, 3])), "budget_bits": 12},
        "link": {"ul_loss": 0.15, "dl_loss": 0.15, "deadline_s": 86400 if gentle else 25, "join_timeout_s": 86400},
    }
    settings |= {f"ms.{k}.feedback.scheme": scheme for k, scheme in enumerate(schemes)}
    scenario = small(settings | UPLINKS[schedule % len(UPLINKS)], seed=schedule, slots=24)
    air = [MsAir(scenario, ms, k, range(1)).receiver for k, ms in enumerate(scenario.mobiles)]
    clients, sent, acknowledged = [Client(f"first-{k}") for k in range(2)], [], {}

    def hear(k, slot):
        return air[k].hear(slot, FftPilots(5 + slot % 4))

    with ExitStack() as stack:
        world, session, journal = open_session(scenario, tmp_path, True, None, stack)
        for now_s in range(20_000):
            if session.finished(now_s):
                break
            k, luck = int(rng.integers(2)), rng.random()
            try:
                if luck < 0.008:
                    stack.close()
                    with open(tmp_path / "messages.jsonl", "ab") as file:
                        file.write(b'{"event":"slot","slot":'[: rng.integers(24)])
                    world, session, journal = open_session(scenario, tmp_path, True, None, stack)
                elif luck < 0.02 and not gentle:
                    clients[k] = Client(f"restarted-{now_s}")
                elif luck < 0.03 and not gentle:
                    clients[k].asleep_until = now_s + 60
                elif luck < 0.2 and sent:
                    k, key, late_copy = sent[rng.integers(max(0, len(sent) - 6), len(sent))]
                    session.authorise(k, key)
                    session.submit(k, late_copy.slot, late_copy.unpack(), now_s)
                elif now_s >= clients[k].asleep_until:
                    clients[k].step(session, k, hear, rng, sent, acknowledged)
            except Refusal as refused:
                assert refused.status == 409 or refused.error == "forbidden"
                assert refused.error not in ("cell_full", "client_too_old")
                if luck >= 0.2:
                    clients[k].report = clients[k].turn = None
                    clients[k].key += "+" if refused.error == "id_in_use" else ""
            session.tick(now_s)
        assert session.finished(now_s), "the cell hung"
        world.finish()
        journal.write(end := End(transport="http", slots_per_s=1.0))

    summary = summarise(scenario, world.tally, end)
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert pathalign.replay(tmp_path).summary == close_to(summary)
    slots = [event for event in read_journal(tmp_path / "messages.jsonl") if isinstance(event, Slot)]
    assert [event.slot for event in slots] == list(range(24)) and len(acknowledged) > 2
    for (k, slot), report in acknowledged.items():
        logged = slots[slot].ms[k]
        assert not logged.missed and (logged.report and logged.report.hex) == (report.report and report.report.hex)
    if gentle:
        unbroken = pathalign.run(scenario)
        assert (summary["digest"], summary["nmse_db"]) == (unbroken.digest, pytest.approx(unbroken.nmse_db))
