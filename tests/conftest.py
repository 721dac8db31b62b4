import os

from pathalign.__main__ import ONE_BLAS_THREAD

os.environ.update(ONE_BLAS_THREAD)
# The suite tests the plain install, unless it is told otherwise. tests/shared/test_kernels.py tests both.
os.environ.setdefault("PATHALIGN_COMPILED", "0")

import subprocess
import sys

import pytest
from hypothesis import settings

from pathalign.registry.users.table import REGISTERED

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=60)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--schedules", type=int, default=36, help="seeded fault schedules to play")


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    """What a test registers is gone after it."""
    before = dict(REGISTERED)
    monkeypatch.setattr(sys, "path", list(sys.path))
    yield
    REGISTERED.clear()
    REGISTERED.update(before)


@pytest.fixture
def spawn(tmp_path):
    """Starts a process in the test's folder, and ends it by its id afterwards."""
    children = []

    def start(*command, env=None):
        child = subprocess.Popen(
            list(map(str, command)),
            cwd=tmp_path,
            env=os.environ | (env or {}),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
        )
        children.append(child)
        return child

    yield start
    for child in children:
        child.kill()
        child.wait()
        child.stdout.close()
        child.stderr.close()
