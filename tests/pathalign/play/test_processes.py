"""Real processes on loopback: equal results, and what happens when one of them dies."""

import json
import platform
import signal
import sys
from pathlib import Path

import psutil
import pytest

import pathalign
from pathalign.registry.lookup import BUILT_IN
from tests.helpers import (
    PATHALIGN,
    ROOT,
    WIDE,
    announced_url,
    close_to,
    command,
    comparable,
    free_port,
    saved,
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


def test_every_scheme_in_one_cell_on_a_bad_link_in_any_join_order(bs, ms, tmp_path):
    settings = {f"ms.{k}.feedback.scheme": name for k, name in enumerate(BUILT_IN)}
    settings |= {"ms.0.join_slot": 7, "ms.6.leave_slot": 30, "ms.7.feedback.period_slots": 3}
    link = {"ul_loss": 0.2, "dl_loss": 0.2, "burst_slots": 2, "delay_slots": 1, "crc": True}
    population = {"count": len(BUILT_IN), "last_tap": 20, "taps": 3}
    scenario = small(WIDE | settings, link=link, population=population, cell__delta_order="random")
    station, url = bs(scenario)
    late = ms(url, "--id", 6, "--count", 5)
    until(lambda: status(url)["ms"][10]["state"] == "waiting" == status(url)["ms"][6]["state"])
    early = ms(url, "--id", 0, "--count", 6, "--remote-air")
    summary = summary_of(station)
    assert comparable(summary) == in_memory(scenario) and [late.wait(30), early.wait(30)] == [0, 0]
    assert pathalign.replay(tmp_path / "out").summary == close_to(summary)


def test_learnt_statistics_over_http(tmp_path):
    mobiles = [{"cdl": "D", "max_taps": 3}, {"taps": [1, 6], "aods_deg": [0, 30], "drift_deg_per_s": 1500}]
    scenario = small(ms=mobiles, slots=70, feedback__scheme="smart-innovation", cell__statistics="sounded")
    result = pathalign.run(scenario, transport="http", out=tmp_path)
    assert comparable(result.summary) == in_memory(scenario) and result.summary["ms"][1]["refreshes"] >= 1
    assert pathalign.replay(tmp_path).summary == close_to(result.summary)


@pytest.mark.parametrize("settings", [{"link.dl_loss": 0.2, "feedback.period_slots": 3}, {"feedback.bits": 32}])
def test_a_client_that_knows_only_the_protocol_sends_the_same_bits(bs, spawn, settings):
    client = ROOT / "examples" / "minimal_ms.py"
    scenario = small(settings, population__count=1, cell={"antennas": 12, "tones": 101})
    station, url = bs(scenario)
    spawn(sys.executable, "-I", client, url)
    assert summary_of(station)["digest"] == pathalign.run(scenario).digest
    assert not any(
        f"{word} {name}" in client.read_text() for word in ("import", "\nfrom") for name in ("shared", "ms_")
    )


@pytest.mark.skipif(platform.machine() not in ("x86_64", "AMD64"), reason="the kernel is x86's")
@pytest.mark.parametrize("scheme", ["smart", "smart-innovation"])
def test_a_smart_ms_on_another_blas_kernel_is_as_accurate(bs, ms, scheme):
    scenario = pathalign.load_scenario(None, {"population.count": 2, "feedback.scheme": scheme})
    station, url = bs(scenario)
    ms(url, "--count", 2, env={"OPENBLAS_CORETYPE": "Sandybridge"})
    summary = summary_of(station)
    assert summary["nmse_db"] == pytest.approx(pathalign.run(scenario).nmse_db, abs=0.01)
    assert [each["setups"] for each in summary["ms"]] == [1, 1]


@pytest.mark.parametrize("scheme", ["dumb-dft", "smart"])
def test_a_killed_ms_rejoins_and_recovers(bs, ms, scheme, tmp_path):
    station, url = bs(small(slots=400, warmup=350, link__deadline_s=2, feedback__scheme=scheme), "--pace", 50)
    victim, _ = ms(url, "--id", 0), ms(url, "--id", 1)
    until(lambda: status(url)["slot"] > 10)
    victim.kill()
    again = ms(url, "--id", 0)
    summary = summary_of(station)
    first, second = summary["ms"]
    assert again.wait(30) == 0 and first["missed"] >= 1 and first["ul_setup_bits"] >= 1 and first["setups"] >= 2
    assert first["nmse_db"] < first["predicted_nmse_db"] + 3 < -7 and second["setups"] == 1
    assert pathalign.replay(tmp_path / "out").summary == close_to(summary)


def test_the_cell_goes_on_past_a_stalled_ms_and_takes_it_back(bs, ms):
    station, url = bs(small(slots=200, link__deadline_s=1, feedback__scheme="smart"), "--pace", 50)
    sleeper, _ = ms(url, "--id", 0), ms(url, "--id", 1)
    until(lambda: status(url)["slot"] > 5)
    sleeper.send_signal(signal.SIGSTOP)
    until(lambda: status(url)["ms"][0]["missed"] >= 10)
    sleeper.send_signal(signal.SIGCONT)
    summary = summary_of(station)
    assert sleeper.wait(30) == 0 and 10 <= summary["ms"][0]["missed"] < 100 and summary["ms"][0]["nmse_db"] < -7
    assert any("deadlines were missed" in warning for warning in summary["warnings"])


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


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_stopped_run_leaves_no_process_behind(spawn, tmp_path, number):
    launcher = spawn(*PATHALIGN, "run", saved(tmp_path, small(slots=2000)), "--pace", 20)
    url = announced_url(launcher)
    until(lambda: status(url)["slot"] > 2)
    children = psutil.Process(launcher.pid).children(recursive=True)
    launcher.send_signal(number)
    assert launcher.wait(30) == (-9 if number == signal.SIGKILL else 130) and len(children) == 2

    def gone(child):
        try:
            return child.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    until(lambda: all(map(gone, children)), 10)
    assert "Traceback" not in launcher.stderr.read()


def test_an_id_that_the_cell_lacks_is_bad_input(bs, ms):
    refused = ms(bs(small())[1], "--id", 2)
    assert refused.wait(60) == 2 and "id is 2, allowed: 0 to 1" in refused.stderr.read()


def test_waits_end_with_a_message(bs, tmp_path):
    station, _ = bs(small(link__join_timeout_s=0.3))
    assert station.wait(30) == 1 and "MS 0, 1 never joined" in station.stderr.read()
    done = command("ms", "--bs", f"127.0.0.1:{free_port()}", "--wait", 0.3, cwd=tmp_path)
    assert done.returncode == 1 and "no answer from the BS" in done.stderr


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux")
def test_a_full_disk_ends_the_run_with_a_message(tmp_path):
    import resource

    def limit():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))

    for transport in ("http", "memory"):
        arguments = (saved(tmp_path, small()), "--transport", transport, "--out", transport)
        done = command("run", *arguments, cwd=tmp_path, preexec_fn=limit, env={"PYTHONDONTWRITEBYTECODE": "1"})
        assert done.returncode == 1 and "cannot write" in done.stderr and "Traceback" not in done.stderr
