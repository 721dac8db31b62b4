"""Real time and the measures of time, on a fake clock."""

import heapq
import json
from contextlib import ExitStack, suppress
from functools import partial
from itertools import count

import numpy as np
import pytest

import pathalign
from bs_server.http.refusals import Refusal
from bs_server.http.timing import COLUMNS
from bs_server.journal import End
from ms_client.core import MobileStation
from ms_client.transports.player import Player
from pathalign.measure.summary import summarise
from pathalign.play.network.bs_process import open_session
from pathalign.play.network.ms_process import LocalAir
from pathalign.registry.lookup import ms_half
from shared.wire.calls import Answer, Cued, Reply
from tests.helpers import close_to, small

SLOT_S = 0.005


class Played:
    """A session and the MSs' own scripts. An MS needs `takes(id, slot)` for a report, the BS `work_s` for each."""

    def __init__(self, scenario, takes, work_s=0.0, folder=None, realtime=True):
        with ExitStack() as stack:
            self.world, self.session, journal = open_session(scenario, folder, False, None, stack, realtime)
            self.now_s, self.news, self.warned_at_s = 0.0, [], None
            self._takes, self._work_s, self._events, self._order, self._held = takes, work_s, [], count(), {}
            self.session.log = lambda news, k: self.news.append((news, k))
            self._scripts = [self._script(scenario, k) for k in range(len(scenario.mobiles))]
            for k in range(len(self._scripts)):
                self._reply(k, None)
            self._play()
            self.world.finish()
            self.timing, end = self.session.times.timing(), End(transport="stream", slots_per_s=1.0)
            self.summary = summarise(scenario, self.world.tally, end)
            self.rows = [dict(zip(COLUMNS, row, strict=True)) for row in self.session.times.rows()]
            if folder is not None:
                journal.write(end)
                (folder / "summary.json").write_text(json.dumps(self.summary))

    def _script(self, scenario, k):
        player = Player(None, k)
        player.id = self.session.join(str(k), k)
        air = LocalAir(scenario.changed(ms=[scenario.mobiles[k]]), self.world.plan, k, 1, lambda chore: None)
        return player.play(MobileStation(ms_half), air)

    def _reply(self, k, reply):
        with suppress(StopIteration):
            call = self._scripts[k].send(reply)
            delay_s = self._takes(k, call.slot) if isinstance(call, Answer) else 0.0
            heapq.heappush(self._events, (self.now_s + delay_s, next(self._order), k, call))

    def _take(self, k, call):
        try:
            if isinstance(call, Answer):
                self.session.submit(k, call.slot, call.uplink, self.now_s)
            self._held[k] = partial(self.session.answer if isinstance(call, Answer) else self.session.turn, k)
            self._look(k)
        except Refusal as refusal:
            self._reply(k, Reply(tag=k, refusal=refusal.problem))

    def _look(self, k):
        if k in self._held and (cue := self._held[k]()) is not None and cue.state != "waiting":
            del self._held[k]
            self._reply(k, Cued(k, cue))

    def _work(self, record):
        self.now_s += self._work_s * sum(not each.uplink.silent for each in record.exchanges.values())

    def _play(self):
        session = self.session
        session.notify = self._look
        session.cell.before_close.append(self._work)
        for _ in range(100_000):
            while self._events and self._events[0][0] <= self.now_s:
                self._take(*heapq.heappop(self._events)[2:])
            wake_s = session.tick(self.now_s)
            if session.realtime and session.realtime.holds_s and self.warned_at_s is None:
                self.warned_at_s = self.now_s
            if wake_s is not None:
                if session.finished(self.now_s):
                    return
                self.now_s = min([wake_s, *(event[0] for event in self._events[:1])])
        raise AssertionError("the cell hung")

    def late(self, k):
        return [row["slot"] for row in self.rows if row["ms"] == k and row["late"]]


def cell(slots, slot_s=SLOT_S, **settings):
    return small({"cell.slot_s": slot_s, "score.tones": 1, "score.subbands": 1}, slots=slots, **settings)


def test_with_no_late_report_slots_follow_the_clock_and_give_the_digest_of_memory():
    scenario, rng = cell(30, link__ul_loss=0.1, link__dl_loss=0.1), np.random.default_rng(0)
    played = Played(scenario, lambda k, slot: rng.uniform(0, 0.003), work_s=0.0005)
    assert played.summary["digest"] == pathalign.run(scenario).digest and played.timing.late_share == 0
    starts = {row["slot"]: row["start_ms"] for row in played.rows}
    assert starts == pytest.approx({slot: 5 * slot for slot in range(30)}) and played.now_s == pytest.approx(0.15)
    assert played.news == [("joins", 0), ("joins", 1), ("leaves", 0), ("leaves", 1)]


def test_in_lock_step_the_times_are_those_that_passed():
    played = Played(cell(20), lambda k, slot: (0.002, 0.03 if slot == 7 else 0.004)[k], realtime=False)
    slot_ms, report_ms = played.timing.slot_ms, played.timing.report_ms
    assert (slot_ms.p50, slot_ms.max, report_ms.p50, report_ms.max) == pytest.approx((4, 30, 3, 30))
    assert slot_ms.p99 == pytest.approx(np.percentile([4] * 19 + [30], 99)) and played.timing.late_share == 0
    assert [(row["slot"], row["ms"], row["report_ms"]) for row in played.rows[14:16]] == [(7, 0, 2), (7, 1, 30)]
    assert played.session.times.timing(5).slot_ms.max == pytest.approx(4)


@pytest.mark.parametrize("scheme", ["dumb-dft", "smart"])
def test_an_ms_stopped_for_a_second_loses_only_its_own_reports_and_recovers(scheme, tmp_path):
    scenario = cell(120, 0.02, warmup=90, feedback__scheme=scheme)
    played = Played(scenario, lambda k, slot: 1.001 if (k, slot) == (0, 10) else 0.001, folder=tmp_path)
    assert played.late(0) == list(range(10, 60)) and played.late(1) == [] and played.now_s == pytest.approx(2.4)
    assert played.timing.late_share == 50 / 240 and played.timing.report_ms.max == pytest.approx(1001)
    assert [each for each in played.news if each[0] in ("stalls", "returns")] == [("stalls", 0), ("returns", 0)]
    assert played.warned_at_s is None
    (stopped, other), unbroken = played.summary["ms"], pathalign.run(scenario).summary["ms"]
    assert (stopped["missed"], other["missed"]) == (50, 0) and other["nmse_db"] == pytest.approx(unbroken[1]["nmse_db"])
    assert stopped["nmse_db"] == pytest.approx(unbroken[0]["nmse_db"], abs=1)
    assert pathalign.replay(tmp_path).summary == close_to(played.summary)


def test_one_late_report_costs_a_smart_ms_neither_its_seat_nor_its_set_up():
    played = Played(cell(30, feedback__scheme="smart"), lambda k, slot: 0.012 if (k, slot) == (0, 10) else 0.001)
    assert played.late(0) == [10, 11, 12] and played.summary["ms"][0]["setups"] == 1
    assert ("stalls", 0) not in played.news


def test_the_clock_stands_for_a_set_up_and_for_nothing_else():
    scenario = cell(20, **{"ms.1.join_slot": 5})
    played = Played(scenario, lambda k, slot: 0.04 if slot == 5 * k else 0.001)
    assert played.timing.late_share == 0 and played.now_s == pytest.approx(18 * SLOT_S + 2 * 0.04)
    assert played.news[-3:] == [("arrives", 1), ("leaves", 0), ("leaves", 1)]


@pytest.mark.parametrize(("ms_s", "bs_s"), [(0.03, 0.001), (0.002, 0.015), (0.014, 0.006)])
def test_a_machine_that_cannot_keep_up_says_at_once_what_it_could_hold(ms_s, bs_s):
    played = Played(cell(100, 0.02), lambda k, slot: ms_s, bs_s)
    holds_s = played.session.realtime.holds_s
    assert played.warned_at_s < 1.2 and ms_s + 2 * bs_s <= holds_s + 1e-9 < 2 * (ms_s + 2 * bs_s)
    again = Played(cell(20, holds_s + 1e-6), lambda k, slot: ms_s, bs_s)
    assert again.timing.late_share == 0 and again.warned_at_s is None


def test_one_hitch_is_no_verdict_on_the_machine():
    played = Played(cell(80, 0.02), lambda k, slot: 0.2 if slot == 10 else 0.001)
    assert played.timing.late_share > 0.1 and played.warned_at_s is None
