"""The first release, set beside this checkout so that both can be timed in one run."""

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

RELEASE = "ae4d486"
ROOT = Path(__file__).parent.parent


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


def timed(*arguments: str, released: bool = False, memory: bool = False) -> Timed:
    """One `pathalign` command, of this checkout or of the release, with the same dependencies."""
    environment = os.environ | {"PYTHONPATH": (str(ROOT), _released().name)[released]}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        command = [sys.executable, "-P", "-m", "pathalign", *arguments, "--json", "--out", folder]
        seconds, megabytes = watched(command, environment, output, memory)
        output.seek(0)
        return Timed(json.load(output), seconds, megabytes)


def settings(**keys: object) -> list[str]:
    """`--set` flags, with `__` for each dot of a key."""
    return [word for key, value in keys.items() for word in ("--set", f"{key.replace('__', '.')}={value}")]
