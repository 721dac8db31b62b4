"""Real processes on loopback: equal results, and what happens when one of them dies."""

import csv
import json
import os
import platform
import resource
import signal
import sys
from pathlib import Path

import psutil
import pytest

import pathalign
from pathalign.progress import Progress
from pathalign.registry.lookup import BUILT_IN
from pathalign.scenario.loading import resolved
from tests.bs_server.http.hosted import play, summary_when_over
from tests.helpers import (
    PATHALIGN,
    ROOT,
    SMALL,
    WIDE,
    announced_url,
    close_to,
    command,
    comparable,
    free_port,
    saved,
    served,
    small,
    status,
    summary_of,
    until,
)


@pytest.fixture
def bs(spawn, tmp_path):
    def start(scenario, *flags, port=0):
        arguments = (saved(tmp_path, scenario), "--port", port, "--out", "out", "--json", *flags)
        process = spawn(*PATHALIGN, "bs", *arguments)
        return process, announced_url(process)

    return start


@pytest.fixture
def ms(spawn):
    return lambda url, *flags, env=None: spawn(*PATHALIGN, "ms", "--bs", url, *flags, env=env)


def in_memory(scenario):
    return close_to(comparable(pathalign.run(scenario).summary))


@pytest.mark.slow
def test_the_default_run_equals_memory_and_its_replay(tmp_path):
    (tmp_path / "shared").mkdir()
    (tmp_path / "shared" / "__init__.py").write_text("raise ImportError('the user has a package of this name')")
    proxies = dict.fromkeys(("HTTP_PROXY", "ALL_PROXY", "http_proxy"), f"http://127.0.0.1:{free_port()}")
    done = command("run", "--json", cwd=tmp_path, env=proxies)
    assert done.returncode == 0, done.stderr
    summary, (folder,) = json.loads(done.stdout), (tmp_path / "results").iterdir()
    assert comparable(summary) == in_memory(None) and summary["transport"] == "http"
    assert summary["http_bytes"]["received"] > summary["ledger"]["ul_bits"]["total"] / 8
    assert json.loads((folder / "summary.json").read_text()) == summary
    assert json.loads(command("replay", folder, "--json", cwd=tmp_path).stdout) == close_to(summary)


@pytest.mark.slow
def test_every_scheme_in_one_cell_on_a_bad_link_in_any_join_order(bs, ms, tmp_path):
    settings = {f"ms.{k}.feedback.scheme": name for k, name in enumerate(BUILT_IN)}
    settings |= {"ms.0.join_slot": 7, "ms.6.leave_slot": 30, "ms.7.feedback.period_slots": 3}
    link = {"ul_loss": 0.2, "dl_loss": 0.2, "burst_slots": 2, "delay_slots": 1, "crc": True}
    population = {"count": len(BUILT_IN), "last_tap": 20, "taps": 3}
    scenario = small(WIDE | settings, link=link, population=population, cell__delta_order="random")
    scenario = pathalign.load_scenario(resolved(scenario) | {"population": {}})
    station, url = bs(scenario)
    late = ms(url, "--id", 6, "--count", len(BUILT_IN) - 6, "--transport", "stream")
    until(lambda: status(url)["ms"][-1]["state"] == "waiting" == status(url)["ms"][6]["state"])
    early = ms(url, "--id", 0, "--count", 6, "--remote-air")
    summary = summary_of(station)
    assert comparable(summary) == in_memory(scenario) and [late.wait(30), early.wait(30)] == [0, 0]
    assert summary["transport"] == "http+stream"
    assert pathalign.replay(tmp_path / "out").summary == close_to(summary)


def test_learnt_statistics_on_the_stream(tmp_path):
    mobiles = [{"cdl": "D", "max_taps": 3}, {"taps": [1, 6], "aods_deg": [0, 30], "drift_deg_per_s": 1500}]
    scenario = small(ms=mobiles, slots=70, feedback__scheme="smart-innovation", cell__statistics="sounded")
    result = pathalign.run(scenario, transport="stream", out=tmp_path)
    assert comparable(result.summary) == in_memory(scenario) and result.summary["ms"][1]["refreshes"] >= 1
    assert pathalign.replay(tmp_path).summary == close_to(result.summary)


@pytest.mark.parametrize("settings", [{"link.dl_loss": 0.2, "feedback.period_slots": 3}, {"feedback.bits": 32}])
def test_a_client_that_knows_only_the_protocol_sends_the_same_bits(spawn, settings):
    client = ROOT / "examples" / "minimal_ms.py"
    scenario = small(settings, population__count=1, cell={"antennas": 12, "tones": 101})
    with served(scenario) as (hosted, _):
        spawn(sys.executable, "-I", client, hosted.url)
        assert summary_when_over(hosted)["digest"] == pathalign.run(scenario).digest
    assert not any(
        f"{word} {name}" in client.read_text() for word in ("import", "\nfrom") for name in ("shared", "ms_")
    )


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="the kernel is x86's")
def test_a_smart_ms_on_another_blas_kernel_is_as_accurate(ms):
    settings = {"population.count": 2, "feedback.scheme": "smart", "ms.1.feedback.scheme": "smart-innovation"}
    scenario = pathalign.load_scenario(None, settings)
    with served(scenario) as (hosted, _):
        ms(hosted.url, "--count", 2, env={"OPENBLAS_CORETYPE": "Sandybridge"})
        found = [(each["nmse_db"], each["setups"]) for each in summary_when_over(hosted)["ms"]]
    assert found == [(pytest.approx(each["nmse_db"], abs=0.01), 1) for each in pathalign.run(scenario).summary["ms"]]


def test_killed_mss_rejoin_and_recover(ms, tmp_path):
    mobiles = [SMALL["ms"][0], SMALL["ms"][0] | {"feedback": {"scheme": "smart"}}, SMALL["ms"][1]]
    with served(small(ms=mobiles, slots=400, warmup=350, link__deadline_s=1), tmp_path, pace=20) as (hosted, _):
        session = hosted.service.session
        victim, _ = ms(hosted.url, "--id", 0, "--count", 2), ms(hosted.url, "--id", 2)
        until(lambda: session.station.slot > 5)
        victim.kill()
        holders = {seat.holder for seat in session.seats}
        again = ms(hosted.url, "--id", 0, "--count", 2, "--transport", "stream")
        until(lambda: all(seat.ready and seat.holder not in holders for seat in session.seats[:2]))
        session.slot_interval_s = 0
        summary = summary_when_over(hosted)
    assert again.wait(30) == 0 and summary["ms"][2]["setups"] == 1
    for each in summary["ms"][:2]:
        assert each["missed"] >= 1 and each["ul_setup_bits"] >= 1 and each["setups"] >= 2
        assert each["nmse_db"] < each["predicted_nmse_db"] + 3 < -7
    assert pathalign.replay(tmp_path).summary == close_to(summary)


def test_the_cell_goes_on_past_a_stalled_ms_and_takes_it_back(ms):
    with served(small(slots=200, link__deadline_s=1, feedback__scheme="smart"), pace=30) as (hosted, _):
        session = hosted.service.session
        sleeper, _ = ms(hosted.url, "--id", 0), ms(hosted.url, "--id", 1)
        until(lambda: session.station.slot > 5)
        sleeper.send_signal(signal.SIGSTOP)
        until(lambda: status(hosted.url)["ms"][0]["missed"] >= 10)
        sleeper.send_signal(signal.SIGCONT)
        until(lambda: not session.seats[0].stalled)
        session.slot_interval_s = 0
        summary = summary_when_over(hosted)
    assert sleeper.wait(30) == 0 and 10 <= summary["ms"][0]["missed"] < 100 and summary["ms"][0]["nmse_db"] < -7
    assert any("deadlines were missed" in warning for warning in summary["warnings"])


@pytest.mark.slow
def test_a_real_time_run_writes_its_times_and_logs_its_mss(bs, ms, tmp_path):
    scenario = small(slots=6, cell__slot_s=0.3)
    station, url = bs(scenario, "--realtime")
    ms(url, "--count", 2, "--transport", "stream")
    out, err = station.communicate(timeout=120)
    summary, rows = json.loads(out), list(csv.DictReader((tmp_path / "out" / "timing.csv").read_text().splitlines()))
    assert all(line in err for line in ("MS 0 joins", "MS 1 joins", "Slot 6: MS 1 leaves"))
    timing, late = summary["timing"], sum(int(row["late"]) for row in rows)
    assert [(row["slot"], row["ms"]) for row in rows] == [(str(n), k) for n in range(6) for k in "01"]
    assert timing["realtime"] and timing["late_share"] == late / 12 and summary["slots_per_s"] <= 1 / 0.3
    assert timing["slot_ms"]["max"] == pytest.approx(max(float(row["slot_ms"]) for row in rows), abs=1e-3)
    # Only a busy machine makes a report late here.
    assert late or comparable(summary) == in_memory(scenario)
    assert pathalign.replay(tmp_path / "out").summary == close_to(summary)


@pytest.mark.slow
def test_slots_that_no_machine_can_hold_are_named_and_still_replay(tmp_path):
    scenario = saved(tmp_path, small(cell__slot_s=1e-5, slots=300))
    done = command("run", scenario, "--realtime", "--json", "--out", "out", cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert summary["timing"]["late_share"] > 0.5 and summary["transport"] == "stream"
    assert f"could hold slots of about {summary['timing']['holds_slot_ms']:g} ms" in done.stderr
    assert pathalign.replay(tmp_path / "out").summary == close_to(summary)


@pytest.mark.skipif(len(os.sched_getaffinity(0)) < 2, reason="with one core the BS scores for itself")
def test_a_run_whose_scoring_process_is_killed_fails_and_says_so():
    before = set(psutil.Process().children())
    with pytest.raises(pathalign.RunError, match="the process that scores"), served(small()) as (hosted, _):
        (scorer,) = set(psutil.Process().children()) - before
        scorer.kill()
        play(hosted.url, "stream")
        hosted.wait(Progress())


@pytest.mark.slow
def test_a_killed_bs_resumes_with_the_digest_of_an_unbroken_run(bs, ms, tmp_path):
    scenario, port = small({"ms.1.feedback.scheme": "smart", "link.ul_loss": 0.1}, slots=80), free_port()
    mobiles = ms(f"http://127.0.0.1:{port}", "--count", 2)
    station, url = bs(scenario, "--pace", 30, port=port)
    until(lambda: status(url)["slot"] > 15)
    station.kill()
    station.wait()
    journal = tmp_path / "out" / "messages.jsonl"
    journal.write_bytes(torn := journal.read_bytes()[:-30])

    other = command("bs", "input.toml", "--set", "seed=2", "--out", "out", "--port", 0, cwd=tmp_path)
    assert other.returncode == 2 and "seed is 1, not 2" in other.stderr and journal.read_bytes() == torn
    assert "unfinished" in command("replay", "out", cwd=tmp_path).stderr

    station, _ = bs(scenario, port=port)
    assert comparable(summary_of(station)) == in_memory(scenario) and mobiles.wait(30) == 0
    assert "finished run" in command("bs", "input.toml", "--out", "out", "--port", 0, cwd=tmp_path).stderr


@pytest.mark.parametrize(
    ("number", "transport"), [(signal.SIGINT, "http"), (signal.SIGTERM, "stream"), (signal.SIGKILL, "stream")]
)
def test_a_stopped_run_leaves_no_process_behind(spawn, tmp_path, number, transport):
    launcher = spawn(*PATHALIGN, "run", saved(tmp_path, small(slots=2000)), "--pace", 20, "--transport", transport)
    url = announced_url(launcher)
    until(lambda: status(url)["slot"] > 2)
    children = psutil.Process(launcher.pid).children(recursive=True)
    # On Windows, a thread that waits for input can hang the loading of a library. So the MSs' parent has one thread,
    # and an MS only one more, for its HTTP connection. With a core to spare there is also a process that scores.
    threads = [1] * (len(os.sched_getaffinity(0)) > 1) + {"http": [1, 2, 2], "stream": [1, 1, 1]}[transport]
    assert sorted(child.num_threads() for child in children) == threads
    launcher.send_signal(number)
    assert launcher.wait(30) == (-9 if number == signal.SIGKILL else 130)

    def gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(lambda: all(map(gone, children)), 10)
    assert "Traceback" not in launcher.stderr.read()


DYING = """
import dataclasses, os, pathalign, strongest_tap

class Ms(strongest_tap.Ms):
    def report(self, slot, *rest):
        if slot == 3:
            {fate}
        return super().report(slot, *rest)

pathalign.register("dying", dataclasses.replace(strongest_tap.scheme, ms=Ms))
"""


@pytest.mark.slow
def test_a_run_outlives_an_ms_that_is_killed_whatever_its_exit_code_but_not_one_that_fails(tmp_path):
    def run(fate):
        (tmp_path / "dying.py").write_text(DYING.format(fate=fate))
        arguments = ("--plugin", "dying.py", "--set", "ms.0.feedback.scheme=dying", "--json")
        return command("run", scenario, *arguments, cwd=tmp_path, env={"PYTHONPATH": f"{ROOT}:{ROOT / 'examples'}"})

    scenario = saved(tmp_path, small(slots=8, link__deadline_s=1))
    # This is the code that a process has on Windows when it is killed.
    killed = run("os._exit(1)")
    assert killed.returncode == 0 and json.loads(killed.stdout)["ms"][0]["missed"] == 5, killed.stderr
    failed = run("1 / 0")
    assert failed.returncode == 1 and all(x in failed.stderr for x in ("MS 0 failed", "dying.py", "ZeroDivisionError"))


@pytest.mark.slow
def test_a_low_limit_on_open_files_is_raised_or_named(tmp_path):
    def run(hard):
        def limit():
            resource.setrlimit(resource.RLIMIT_NOFILE, (32, hard))

        return command("run", scenario, "--processes", 1, "--json", cwd=tmp_path, preexec_fn=limit)

    scenario = saved(tmp_path, small(slots=2, population={"count": 33, "last_tap": 14, "taps": 1}))
    assert len(json.loads(run(256).stdout)["ms"]) == 33
    refused = run(32)
    assert refused.returncode == 1 and "needs 97 open files" in refused.stderr and "ulimit -n" in refused.stderr


def test_an_id_that_the_cell_lacks_is_bad_input(ms):
    with served(small()) as (hosted, _):
        refused = ms(hosted.url, "--id", 2)
        assert refused.wait(60) == 2 and "id is 2, allowed: 0 to 1" in refused.stderr.read()


def test_waits_end_with_a_message(bs, tmp_path):
    station, _ = bs(small(link__join_timeout_s=0.3))
    assert station.wait(30) == 1 and "MS 0, 1 never joined" in station.stderr.read()
    done = command("ms", "--bs", f"127.0.0.1:{free_port()}", "--wait", 0.3, cwd=tmp_path)
    assert done.returncode == 1 and "no answer from the BS" in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_a_full_disk_ends_the_run_with_a_message(tmp_path):
    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    for transport in ("http", "memory"):
        arguments = (saved(tmp_path, small()), "--transport", transport, "--out", transport)
        done = command("run", *arguments, cwd=tmp_path, preexec_fn=limit, env={"PYTHONDONTWRITEBYTECODE": "1"})
        assert done.returncode == 1 and "cannot write" in done.stderr and "Traceback" not in done.stderr
