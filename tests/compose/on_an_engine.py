"""docker-compose.yml on whatever Docker engine is there. Only `make test-compose` runs this file."""

import json
import os
import secrets
import shutil
import subprocess
from contextlib import suppress

import httpx
import numpy as np
import pytest

import pathalign
from tests.helpers import ROOT, command, free_port, status, until

#: Where the tests run as root, the clone is given to this user, who is not the image's.
STRANGER = 1234
SCENARIO = """
slots = 30
cell = { antennas = 8, tones = 128, train_slots = 30 }

[[ms]]
trace = "paths.npz"

[[ms]]
taps = [9]
aods_deg = [5]
feedback.scheme = "strongest-tap"
"""


def compose_command():
    for candidate in (["docker", "compose"], ["docker-compose"]):
        if shutil.which(candidate[0]) and subprocess.run([*candidate, "version"], capture_output=True).returncode == 0:
            return candidate
    pytest.fail("neither `docker compose` nor `docker-compose` is installed")


class Clone:
    """A fresh copy of the project, as a compose project of its own."""

    def __init__(self, folder):
        self.folder, self.program = folder, compose_command()
        shutil.copytree(ROOT, folder, ignore=shutil.ignore_patterns(".*cache", ".git", ".venv", "results", "tests"))
        if os.geteuid() == 0:
            for path in (folder, *folder.rglob("*")):
                os.chown(path, STRANGER, STRANGER)
        self.name, port = f"pathalign-test-{secrets.token_hex(4)}", free_port()
        self.url, self.settings = f"http://127.0.0.1:{port}", {}
        self._fixed = {"COMPOSE_PROJECT_NAME": self.name, "PATHALIGN_PORT": str(port)}

    def call(self, *arguments):
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PATHALIGN_")}
        environment = inherited | self._fixed | {f"PATHALIGN_{name}": value for name, value in self.settings.items()}
        done = subprocess.run(arguments, cwd=self.folder, env=environment, capture_output=True, text=True, timeout=1800)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def compose(self, *arguments):
        return self.call(*self.program, *arguments)

    def up(self, **settings):
        """Gives the ids of the BS's container and of the MSs'."""
        self.settings = settings
        self.compose("up", "--detach")
        return self.containers("bs")[0], self.containers("ms")

    def containers(self, service):
        labels = (f"project={self.name}", f"service={service}")
        return self.call("docker", "ps", "-aq", *(f"--filter=label=com.docker.compose.{x}" for x in labels)).split()

    def exit_codes(self, *containers):
        return [int(code) for code in self.call("docker", "wait", *containers).split()]

    def status(self):
        with suppress(httpx.TransportError):
            return status(self.url)
        return {"slot": 0, "report": None}

    def summary(self, name):
        return json.loads((self.folder / "results" / "compose" / name / "summary.json").read_text())


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    clone = Clone(tmp_path_factory.mktemp("compose") / "clone")
    clone.compose("build")
    yield clone
    clone.compose("down", "--volumes", "--rmi", "local")


@pytest.fixture
def clone(built):
    yield built
    print(built.compose("logs", "--no-color"))
    built.compose("down", "--timeout", "2")


def test_eight_replicas_give_the_digest_of_memory_in_a_folder_of_the_clones_owner(clone):
    station, mobiles = clone.up(WATCH="--stay")
    assert clone.exit_codes(*mobiles) == [0] * 8
    until(lambda: clone.status()["report"], 300)
    assert clone.call("docker", "inspect", "--format", "{{.State.Health.Status}}", station).strip() == "healthy"
    results = clone.folder / "results"
    (run,) = (results / "compose").iterdir()
    assert clone.summary(run.name)["digest"] == pathalign.run().digest
    assert {path.stat().st_uid for path in (results, *results.rglob("*"))} == {clone.folder.stat().st_uid}


def test_a_killed_bs_resumes_with_the_digest_of_memory(clone):
    arguments = "--set link.deadline_s=60 --out results/resumed"
    station, mobiles = clone.up(MS="3", TRANSPORT="stream", WATCH="--pace 20", ARGS=arguments)
    until(lambda: clone.status()["slot"] > 20, 300)
    clone.call("docker", "kill", station)
    clone.call("docker", "start", station)
    assert clone.exit_codes(station, *mobiles) == [0] * 4 and "resuming at slot" in clone.compose("logs", "bs")
    assert clone.summary("resumed")["digest"] == pathalign.run(None, {"population.count": 3}).digest


def test_a_killed_ms_is_started_again_and_takes_its_id_back(clone):
    station, mobiles = clone.up(MS="2", WATCH="--pace 10", ARGS="--set link.deadline_s=2 --out results/rejoined")
    until(lambda: clone.status()["slot"] > 5, 300)
    clone.call("docker", "kill", mobiles[0])
    until(lambda: any(ms["state"] == "stalled" for ms in clone.status()["ms"]))
    clone.call("docker", "start", mobiles[0])
    assert clone.exit_codes(station, *mobiles) == [0] * 3
    summary = clone.summary("rejoined")
    assert sorted(ms["setups"] > 1 and ms["missed"] > 0 for ms in summary["ms"]) == [False, True]
    assert pathalign.replay(clone.folder / "results" / "compose" / "rejoined").digest == summary["digest"]


def test_a_users_scenario_trace_and_plug_in_run_with_no_invented_ms(clone, tmp_path):
    rng = np.random.default_rng(0)
    np.savez(tmp_path / "paths.npz", a=rng.normal(size=(60, 8, 2, 2)) @ [1, 1j], tau=[0, 2e-6], dt=0.5e-3)
    (tmp_path / "mine.toml").write_text(SCENARIO)
    shutil.copy(ROOT / "examples" / "strongest_tap.py", tmp_path / "mine.py")
    tmp_path.chmod(0o755)
    arguments = "files/mine.toml --out results/mine"
    _, mobiles = clone.up(FILES=str(tmp_path), PLUGINS="files/mine.py", WATCH="--stay", ARGS=arguments)
    assert clone.exit_codes(*mobiles) == [0] * 8 and clone.compose("logs", "ms").count("is not needed") == 6
    until(lambda: clone.status()["report"], 300)
    here = command("run", "mine.toml", "--plugin", "mine.py", "--transport", "memory", "--json", cwd=tmp_path)
    assert (
        len(clone.summary("mine")["ms"]) == 2 and clone.summary("mine")["digest"] == json.loads(here.stdout)["digest"]
    )


def test_an_edit_of_the_code_does_not_install_the_dependencies_again(built):
    def installed_at():
        built.compose("build", "bs")
        (image,) = built.call("docker", "images", "-q", f"{built.name}?bs").split()
        script = "import os, numpy, shared; print(*(os.stat(each.__file__).st_mtime for each in (numpy, shared)))"
        return built.call("docker", "run", "--rm", "--entrypoint", "python", image, "-c", script).split()

    before = installed_at()
    with open(built.folder / "shared" / "limits.py", "a") as file:
        file.write("# An edit.\n")
    after = installed_at()
    assert after[0] == before[0] and after[1] != before[1]
