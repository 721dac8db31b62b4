"""The project as installed outside the checkout, and the compose file's own commands."""

import json
import runpy
import shlex
import subprocess
import sys
import sysconfig
import venv
from unittest.mock import Mock

import pytest
import yaml

import pathalign
from tests.helpers import ROOT, announced_url, command, free_port, saved, small, status, summary_of, tool, until


def install(folder, source):
    """A new environment with the project from `source`. It borrows the dependencies, so nothing is fetched."""
    venv.create(folder)
    (packages,) = folder.glob("lib/python*/site-packages")
    (packages / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    python, flags = folder / "bin" / "python", ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    subprocess.run([python, "-m", "pip", "install", "--quiet", *flags, source], check=True, cwd=folder)
    where = command("-c", "import bs_server; print(bs_server.__file__)", program=[python], cwd=folder)
    assert where.stdout.startswith(str(packages))
    return folder / "bin" / "pathalign"


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, ROOT], check=True)
    return install(folder / "env", next(folder.glob("*.whl")))


def assert_runs(program, folder):
    done = command("run", "--set", "population.count=2", "--out", "out", program=[program], cwd=folder)
    assert done.returncode == 0 and "NMSE" in done.stdout, done.stderr
    expected = pathalign.run(None, {"population.count": 2}).digest
    assert json.loads((folder / "out" / "summary.json").read_text())["digest"] == expected


def test_from_a_wheel(from_wheel, tmp_path):
    assert_runs(from_wheel, tmp_path)


@pytest.mark.slow
@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="not a clone")
def test_from_a_git_url(tmp_path):
    assert_runs(install(tmp_path / "env", f"git+{ROOT.as_uri()}"), tmp_path)


def services(**settings):
    done = command("-f", "docker-compose.yml", "config", program=[tool("docker-compose")], cwd=ROOT, env=settings)
    assert done.returncode == 0, done.stderr
    return yaml.safe_load(done.stdout)["services"]


def test_compose_defaults():
    found = services()
    assert found["ms"]["deploy"]["replicas"] == 8 and "population.count" not in found["bs"]["command"]
    assert found["bs"]["ports"] == ["127.0.0.1:8000:8000/tcp"] and "--stay" in found["bs"]["command"]
    assert not {"ports", "container_name"} & set(found["ms"]) and found["bs"]["healthcheck"]
    mounts = [mount for service in found.values() for mount in service["volumes"] if str(mount)[0] == "/"]
    assert len(mounts) == 4 and all("z" in mount.split(":")[-1].split(",") for mount in mounts)
    assert "--stay" not in services(PATHALIGN_WATCH="")["bs"]["command"]
    assert "USER pathalign\n" in (ROOT / "Dockerfile").read_text()


@pytest.mark.parametrize("folder", ["study", "/data/study"])
def test_the_users_files_are_a_folder_however_it_is_named(folder):
    for service in services(PATHALIGN_FILES=folder).values():
        (mount,) = (each for each in service["volumes"] if isinstance(each, dict))
        assert mount == {"type": "bind", "source": folder, "target": "/lab/files", "read_only": True}


@pytest.mark.parametrize(("count", "added"), [("", []), ("3", ["--set", "population.count=3"])])
def test_a_container_becomes_the_clones_owner_and_sets_the_count_only_if_asked(count, added, tmp_path):
    start, system = runpy.run_path(ROOT / "docker" / "start.py")["main"], Mock(environ={"PATHALIGN_MS": count})
    start.__globals__.update(os=system, OWNED=tmp_path, hand_over=system.hand_over)
    start("bs", "mine.toml")
    assert [call[0] for call in system.method_calls] == ["hand_over", "setgroups", "setgid", "setuid", "execvpe"]
    system.setuid.assert_called_with(tmp_path.stat().st_uid)
    assert system.execvpe.call_args.args[1] == ["pathalign", "bs", *added, "mine.toml"]


def test_the_compose_services_as_local_processes(from_wheel, spawn, tmp_path):
    arguments = "--set population.count=3 --set slots=12 --set warmup=6"
    found, port = services(PATHALIGN_MS="3", PATHALIGN_ARGS=arguments), free_port()

    def start(service):
        line = found[service]["command"].replace("0.0.0.0", "127.0.0.1").replace("//bs:", "//127.0.0.1:")
        return spawn(from_wheel, *shlex.split(line.replace("8000", str(port)).replace("/run/pathalign/", "")))

    mobiles = [start("ms") for _ in range(found["ms"]["deploy"]["replicas"])]
    station = start("bs")
    url = announced_url(station)
    assert [mobile.wait(90) for mobile in mobiles] == [0] * 3
    until(lambda: "stays at" in station.stderr.readline())
    assert status(url)["state"] == "done" and status(url)["report"]
    _, _, *check = found["bs"]["healthcheck"]["test"]
    subprocess.run([sys.executable, *(part.replace("8000", str(port)) for part in check)], check=True)
    station.terminate()
    assert station.wait(30) == 0
    (summary,) = tmp_path.glob("results/*/summary.json")
    expected = pathalign.run(None, {"population.count": 3, "slots": 12, "warmup": 6}).digest
    assert json.loads(summary.read_text())["digest"] == expected


def test_a_scheme_from_an_entry_point(spawn, tmp_path):
    info = tmp_path / "strongest_tap-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: strongest-tap\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[pathalign.schemes]\nstrongest-tap = strongest_tap:scheme\n")
    scenario = saved(tmp_path, small({"ms.0.taps": [9], "ms.0.aods_deg": [5], "ms.0.snr_db": 30}))
    arguments = ("run", scenario, "--set", "ms.0.feedback.scheme=strongest-tap", "--json")
    environment = {"PYTHONPATH": f"{tmp_path}:{ROOT / 'examples'}"}
    own, built_in = summary_of(spawn(sys.executable, "-P", "-m", "pathalign", *arguments, env=environment))["ms"]
    assert (own["scheme"], own["ul_bits_per_slot"], built_in["scheme"]) == ("strongest-tap", 1024, "dumb-dft")
    assert own["nmse_db"] < -35
