"""What the journal logs beside the reports, and its lock."""

import errno
import json
import os
import sys
from contextlib import closing

import pytest

import pathalign
from bs_server.journal import Journal, read_statistics
from bs_server.policies.turns import Equal, RoundRobin
from bs_server.sounding.sounder import Sounder
from tests.helpers import close_to, comparable, small

DRIFTING = {"cell.statistics": "sounded", "cell.train_slots": 32, "ms.0.drift_deg_per_s": 1500.0, "runs": 2}
DRIFTING |= {"ms.0.spread_deg": 2, "cell.antennas": 32, "cell.tones": 256}
DRIFTING |= {"sounding.period_slots": 2, "sounding.refresh_slots": 16}


@pytest.fixture(autouse=True)
def no_pages(monkeypatch):
    monkeypatch.setattr("pathalign.pages.run_report.write_report", lambda *_: None)


def test_replay_uses_the_logged_statistics_and_never_learns(tmp_path, monkeypatch):
    played = pathalign.run(small(DRIFTING), out=tmp_path).summary
    logged = read_statistics(tmp_path / "messages.jsonl")
    refreshes = [len(logged[run][0].later) for run in (0, 1)]
    assert sum(refreshes) == 2 * played["ms"][0]["refreshes"] > 0 and logged[1][1].until == 40
    monkeypatch.delattr(Sounder, "_learn")
    assert comparable(pathalign.replay(tmp_path).summary) == close_to(comparable(played))


def test_a_journal_that_has_lost_its_statistics_is_refused(tmp_path):
    pathalign.run(small(DRIFTING, slots=2, runs=1), out=tmp_path)
    path = tmp_path / "messages.jsonl"
    events = [json.loads(line) for line in path.read_text().splitlines()]
    path.write_text("".join(json.dumps(event) + "\n" for event in events if event.get("id") != 1))
    with pytest.raises(pathalign.InputError, match="lacks the statistics that MS 1"):
        pathalign.replay(tmp_path)


@pytest.mark.parametrize("policy", ["equal", "contention"])
def test_replay_follows_the_logged_grants_and_resources(policy, tmp_path, monkeypatch):
    settings = {"feedback.scheme": "smart-innovation", "link.dl_loss": 0.1, "link.control_delay_slots": 1}
    played = pathalign.run(small(settings, uplink={"budget_bits": 40, "policy": policy}), out=tmp_path).summary
    monkeypatch.setattr(Equal, "grant", lambda self, *now: RoundRobin(self.context).grant(*now))
    assert comparable(pathalign.replay(tmp_path).summary) == close_to(comparable(played))


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no flock")
@pytest.mark.parametrize("code", [errno.ENOSYS, errno.ENOLCK, errno.EIO])
def test_a_file_system_without_locks_gives_a_warning(code, tmp_path, monkeypatch, caplog):
    def flock(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr("fcntl.flock", flock)
    if code == errno.EIO:
        with pytest.raises(pathalign.RunError, match="cannot lock"), closing(Journal(tmp_path / "journal")):
            pass
    else:
        assert pathalign.run(small(slots=2), out=tmp_path).digest == pathalign.replay(tmp_path).digest
        assert "has no locks" in caplog.text
