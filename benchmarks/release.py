"""Release 2.0.0, set beside this checkout so that both can be timed in one run."""

import compileall
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

from benchmarks.timing import watched
from shared.kernels import SWITCH

RELEASE = "1f2fd67"
ROOT = Path(__file__).parent.parent
#: Keywords of `timed`: this checkout with its kernels, the same without them, and the release.
SIDES = ({}, {"compiled": False}, {"released": True})


@dataclass(frozen=True)
class Timed:
    #: What the command printed with --json.
    result: Any
    seconds: float
    megabytes: float


@cache
def _released() -> tempfile.TemporaryDirectory[str]:
    folder = tempfile.TemporaryDirectory()
    archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder.name, filter="data")
    for source in (folder.name, *(ROOT / name for name in ("shared", "bs_server", "ms_client", "pathalign"))):
        compileall.compile_dir(source, quiet=1)
    return folder


@cache
def _compile_kernels() -> None:
    """An install compiles them once, which is no part of a run."""
    names = ", ".join(f"shared.kernels.{name}" for name in ("greedy", "prediction", "viterbi"))
    subprocess.run([sys.executable, "-c", f"import {names}"], cwd=ROOT, check=True)


def timed(*arguments: str, released: bool = False, memory: bool = False, compiled: bool = True) -> Timed:
    """One `pathalign` command, of this checkout or of the release, with the same dependencies.

    Without `compiled`, this checkout runs as it does where the extra `fast` is not installed.
    """
    _compile_kernels()
    environment = os.environ | {"PYTHONPATH": (str(ROOT), _released().name)[released], SWITCH: str(int(compiled))}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        command = [sys.executable, "-P", "-m", "pathalign", *arguments, "--json", "--out", folder]
        seconds, megabytes = watched(command, environment, output, memory)
        output.seek(0)
        return Timed(json.load(output), seconds, megabytes)


def settings(**keys: object) -> list[str]:
    """`--set` flags, with `__` for each dot of a key."""
    return [word for key, value in keys.items() for word in ("--set", f"{key.replace('__', '.')}={value}")]
