"""What the benchmarks share."""

import subprocess
import time
from collections.abc import Callable, Iterator
from typing import IO

import psutil

#: Lines to print, each with whether it meets its target, or None if it has none.
Findings = Iterator[tuple[str, bool | None]]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def fastest(repeats: int, *works: Callable[[], object]) -> list[float]:
    """The least time of each, taken in turns so that all meet the same load."""
    return [min(times) for times in zip(*([seconds(work) for work in works] for _ in range(repeats)), strict=True)]


def watched(command: list[str], environment: dict[str, str], output: IO[bytes], memory: bool) -> tuple[float, float]:
    """The seconds of a command, and with `memory` the peak of its processes' summed resident memory, in MB."""
    started, peak = time.perf_counter(), 0
    child = psutil.Popen(command, env=environment, stdout=output, stderr=subprocess.DEVNULL)
    while memory and child.poll() is None:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (child, *child.children(recursive=True))))
        except psutil.Error:
            continue
        time.sleep(0.05)
    if child.wait():
        raise RuntimeError(f"{' '.join(command)} ended with {child.returncode}")
    return time.perf_counter() - started, peak / 1e6
