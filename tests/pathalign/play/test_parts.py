"""Runs that are played apart, in any process, add up to what one process gives that plays them in turn."""

import json
import os
import sys
import time
from collections import Counter
from contextlib import closing
from functools import partial

import numpy as np
import pytest

import pathalign
from pathalign.measure.merging import Summed, add_part, part_of
from pathalign.measure.summary import summarise
from pathalign.measure.tally import Tally
from pathalign.play import parts
from pathalign.play.pools import LocalPool
from pathalign.play.stepping import play
from pathalign.play.world import World, batches
from pathalign.progress import Progress
from pathalign.store.plain import from_bytes, to_bytes
from shared.notices import Code
from tests.helpers import comparable, small

LOSSY = {"runs": 3, "slots": 12, "link.ul_loss": 0.2, "link.dl_loss": 0.1}
SHARED = {"feedback.scheme": "smart-innovation", "uplink.budget_bits": 40, "uplink.policy": "round-robin"}


class Inner(Summed):
    def __init__(self):
        self.blocks, self.run_worst = 0, np.full(3, np.nan)


class Everything:
    def __init__(self):
        self.fixed, self.seen, self.sums = 7, np.zeros(2, bool), np.zeros(2)
        self.by_ms, self.texts, self.grown, self.inner = [Counter(), Counter()], {}, [], Inner()

    def play(self, run):
        self.seen[run % 2] = True
        self.sums += 0.1 * run
        self.by_ms[1][run % 2] += 2
        self.texts.setdefault(Code.PLUGIN("mind"), run)
        self.grown.append((run, None))
        self.inner.blocks += 1
        self.inner.run_worst[run] = -run


def test_every_kind_of_attribute_is_merged_after_a_round_trip_through_a_file():
    in_turn, merged = Everything(), Everything()
    for run in range(3):
        in_turn.play(run)
        (alone := Everything()).play(run)
        part = part_of(alone, Everything(), range(run, run + 1))
        assert "fixed" not in part and len(part["inner"]["run_worst"]) == 1
        add_part(merged, Everything(), from_bytes(to_bytes(part)), range(run, run + 1))
    np.testing.assert_equal(vars(vars(merged).pop("inner")), vars(vars(in_turn).pop("inner")))
    np.testing.assert_equal(vars(merged), vars(in_turn))
    assert [text.code for text in merged.texts] == [Code.PLUGIN]


def test_what_no_rule_merges_or_stores_is_a_fault_and_damage_is_noticed():
    with pytest.raises(TypeError, match="no rule merges the tally's fixed"):
        add_part(Everything(), Everything(), {"fixed": 8}, range(1, 2))
    with pytest.raises(TypeError, match="not plain data"):
        to_bytes([Inner()])
    data = to_bytes({"a": np.arange(100)})
    assert all(from_bytes(data[:size]) is None for size in range(0, len(data), 37))


@pytest.mark.parametrize(
    "keys",
    [
        SHARED,
        {"cell.statistics": "sounded", "cell.train_slots": 32, "runs": 2},
        {"population": {"rule": "random", "count": 2, "redraw": True, "taps": 2, "last_tap": 9}, "ms": []},
    ],
)
def test_parts_add_up_to_the_tally_of_runs_played_in_turn(keys):
    scenario = small(LOSSY | keys)
    tally, whole = Tally(scenario), parts.Whole(scenario)
    for runs in batches(scenario):
        play(World(scenario, runs, tally), Progress())
        played = parts.play_part(scenario, runs, Progress())
        played.tally.pop("statistics", None)
        whole.add(parts.Played(runs, from_bytes(to_bytes(played.tally)), played.seconds))
    assert summarise(scenario, whole.tally, whole.end()) == summarise(scenario, tally, whole.end())
    for name, value in vars(tally).items():
        if isinstance(value, np.ndarray):
            np.testing.assert_array_equal(getattr(whole.tally, name), value, err_msg=name)


@pytest.mark.slow
def test_jobs_change_neither_the_figures_nor_the_journal(tmp_path):
    scenario = small(LOSSY, cell__delta_order="optimised", cell__deltas=[5, 8], runs=5)
    one, two = (pathalign.run(scenario, out=tmp_path / str(jobs), jobs=jobs) for jobs in (1, 2))
    assert comparable(one.summary) == comparable(two.summary)
    assert (one.folder / "slots.csv").read_bytes() == (two.folder / "slots.csv").read_bytes()
    first, second = ((each.folder / "messages.jsonl").read_text().splitlines() for each in (one, two))
    assert first[:-1] == second[:-1] and json.loads(second[-1])["event"] == "end"
    assert pathalign.replay(two.folder).digest == one.digest


@pytest.mark.parametrize("options", [{"jobs": 0}, {"jobs": 1.5}, {"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}])
def test_bad_jobs_are_refused(options):
    with pytest.raises(pathalign.InputError, match="jobs is"):
        pathalign.run(small(), **options)
    with pytest.raises(pathalign.InputError, match="need the transport memory"):
        pathalign.run(small(), transport="http", **options)


def test_an_interrupted_study_keeps_its_finished_runs(tmp_path, monkeypatch):
    monkeypatch.setattr("pathalign.studies.sweep.study.write_sweep_page", lambda *_: None)
    played, whole = [], parts.play_part

    def interrupted(scenario, runs, *more):
        played.append((scenario.feedback.bits, runs.start))
        if len(played) == 5:
            raise KeyboardInterrupt
        return whole(scenario, runs, *more)

    def sweep(name):
        return pathalign.sweep(small(LOSSY), vary={"feedback.bits": [2, 4]}, out=tmp_path / name, jobs=1)

    unbroken = sweep("unbroken")
    monkeypatch.setattr(parts, "play_part", interrupted)
    with pytest.raises(KeyboardInterrupt):
        sweep("broken")
    assert played == [(2, 0), (4, 0), (2, 1), (4, 1), (2, 2)]
    kept = sorted((tmp_path / "broken" / "points").iterdir())
    kept[0].write_bytes(kept[0].read_bytes()[:-20])
    assert sweep("broken") == unbroken
    assert [run for _, run in played[5:]] == [0, 2, 2]
    assert {path.suffix for path in (tmp_path / "broken" / "points").iterdir()} == {".json"}


@pytest.mark.slow
def test_a_worker_that_keeps_much_is_not_started_anew():
    def grow(megabytes):
        vars(sys).setdefault("kept", []).append(np.ones(megabytes << 17))
        time.sleep(1.1)  # The pool looks at a worker's memory once a second.
        return os.getpid()

    with closing(LocalPool(1, "")) as pool:
        ids = [pool.submit(0, partial(grow, size)) or pool.next_result()[1] for size in (1, 330, 1)]
    assert len(set(ids)) == 1
