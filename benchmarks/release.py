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
#: Nothing may take this many times as long as in the release.
SLOWEST = 1.2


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
    return folder


@cache
def _compile(tree: Path) -> None:
    """An install compiles its modules and kernels once, which is no part of a run."""
    for package in ("shared", "bs_server", "ms_client", "pathalign"):
        compileall.compile_dir(tree / package, quiet=1)
    names = ", ".join(f"shared.kernels.{path.stem}" for path in tree.glob("shared/kernels/[a-z]*.py"))
    subprocess.run([sys.executable, "-c", f"import {names}"], cwd=tree, check=True)


def timed(*arguments: str, released: bool = False, memory: bool = False) -> Timed:
    """One `pathalign` command, of this checkout or of the release, with the same dependencies and kernels."""
    _compile(tree := Path(_released().name) if released else ROOT)
    environment = os.environ | {"PYTHONPATH": str(tree), SWITCH: "1"}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        command = [sys.executable, "-P", "-m", "pathalign", *arguments, "--json", "--out", folder]
        seconds, megabytes = watched(command, environment, output, memory)
        output.seek(0)
        return Timed(json.load(output), seconds, megabytes)


def verdict(what: str, now: float, then: float, target: float | None = None) -> tuple[str, bool]:
    """On the seconds of this checkout and of the release. Without a `target` it need only not be a fifth slower."""
    least = target or 1 / SLOWEST
    line = f"{what}: {now:.1f} s against {then:.1f}, {then / now:.2f} times as fast (target {least:.2f})"
    return line, then >= least * now


def against(what: str, command: list[str], turns: int = 1, target: float | None = None) -> tuple[str, bool]:
    """A `run` on both sides in turn. Each side's quickest turn counts, and all must give one digest."""
    rounds = [[timed(*command, released=released) for released in (False, True)] for _ in range(turns)]
    now, then = (min(each.seconds for each in side) for side in zip(*rounds, strict=True))
    line, met = verdict(what, now, then, target)
    same = len({each.result["digest"] for sides in rounds for each in sides}) == 1
    return f"{line}; {'the same' if same else 'ANOTHER'} digest", met and same


def settings(**keys: object) -> list[str]:
    """`--set` flags, with `__` for each dot of a key."""
    return [word for key, value in keys.items() for word in ("--set", f"{key.replace('__', '.')}={value}")]
