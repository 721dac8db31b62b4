"""Small scenarios, and ways to run them as a user would."""

import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import httpx
import pytest
import tomli_w

import pathalign
from ms_client.core import MobileStation
from pathalign.measure.tally import Tally
from pathalign.play.network.bs_process import Serving, hosting
from pathalign.play.world import World
from pathalign.registry.lookup import ms_half
from pathalign.scenario.loading import resolved

ROOT = Path(__file__).parent.parent
PATHALIGN = (sys.executable, "-P", "-m", "pathalign")
SMALL = {
    "slots": 40,
    "cell": {"antennas": 16, "tones": 128, "deltas": [5, 6, 7, 8]},
    "ms": [
        {"taps": [1, 6, 11], "aods_deg": [-30, 10, 10]},
        {"taps": [0, 7, 14], "aods_deg": [40, 40, -10], "powers_db": [0, -2, -5], "snr_db": 15},
    ],
}
#: The NMSE is exact whatever is sampled for the other figures.
NMSE_ALONE = {"score.tones": 1, "score.subbands": 1}
#: With enough tones for NR's subbands.
WIDE = {"cell.tones": 384}


def dotted(settings):
    return {key.replace("__", "."): value for key, value in settings.items()}


def small(overrides=None, **settings):
    return pathalign.load_scenario(SMALL, {**(overrides or {}), **dotted(settings)})


def first_ms(runs=32, **settings):
    """The summary of MS 0 of the paper's scenario, for its NMSE. It does not depend on the other MSs."""
    return pathalign.run(None, {"runs": runs, "population.count": 1, **NMSE_ALONE, **dotted(settings)}).summary["ms"][0]


def saved(folder, scenario):
    path = folder / "input.toml"
    path.write_text(tomli_w.dumps(resolved(scenario)))
    return path


def comparable(summary):
    """Without what depends on the transport."""
    skipped = ("transport", "slots_per_s", "http_bytes", "timing")
    return {key: value for key, value in summary.items() if key not in skipped}


def close_to(value, tolerance=1e-7):
    """`value` with every float inside it approximate."""
    if isinstance(value, dict):
        return {key: close_to(item, tolerance) for key, item in value.items()}
    if isinstance(value, list):
        return [close_to(item, tolerance) for item in value]
    return pytest.approx(value, abs=tolerance) if isinstance(value, float) else value


class Bench:
    """The cores of one run, to step by hand."""

    def __init__(self, scenario):
        self.world = World(scenario, range(1), Tally(scenario))
        self.cell, self.station = self.world.cell, self.world.station
        self.mobiles = [MobileStation(ms_half) for _ in scenario.mobiles]

    def hear(self, k):
        return self.world.air[k].receiver.hear(self.station.slot, self.station.pilots(k))

    def answer(self, k):
        return self.mobiles[k].step(self.station.slot, self.cell.heard(k), partial(self.hear, k))

    def step(self, slots=1):
        for _ in range(slots):
            sent = {k: self.answer(k) for k in self.station.active}
            self.cell.close(sent)
        return sent


def command(*arguments, cwd, env=None, program=PATHALIGN, **options):
    return subprocess.run(
        [*program, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        capture_output=True,
        text=True,
        timeout=240,
        **options,
    )


def summary_of(process):
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    return json.loads(out)


def announced_url(process):
    line = next((line for line in process.stderr if not line.startswith("warning:")), "")
    found = re.search(r"http://127\.0\.0\.1:\d+", line)
    assert found, line + process.stderr.read()
    return found[0]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def until(condition, seconds=60):
    give_up = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < give_up, "the condition never held"
        time.sleep(0.02)
    return result


def status(url):
    with httpx.Client(trust_env=False, verify=False) as client:
        return client.get(f"{url}/v1/status").json()


@contextmanager
def served(scenario, folder=None, **serving):
    with (
        hosting(scenario, folder, Serving(**serving)) as hosted,
        httpx.Client(base_url=hosted.url, trust_env=False, timeout=30) as client,
    ):
        yield hosted, client


def tool(name):
    path = shutil.which(name)
    if path is None:
        (pytest.fail if os.environ.get("PATHALIGN_REQUIRE_TOOLS") else pytest.skip)(f"{name} is not installed")
    return path


TRACKERS = ("dumb-dft", "dumb-schedule", "dumb-joint", "ideal", "smart", "smart-innovation")
