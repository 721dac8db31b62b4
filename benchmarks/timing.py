"""What the benchmarks share."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator

import psutil

#: Lines to print, each with whether it meets its target, or None if it has none.
Findings = Iterator[tuple[str, bool | None]]
PATHALIGN = [sys.executable, "-m", "pathalign"]


def seconds(work: Callable[[], object]) -> float:
    started = time.perf_counter()
    work()
    return time.perf_counter() - started


def fastest(repeats: int, *works: Callable[[], object]) -> list[float]:
    """The least time of each, taken in turns so that all meet the same load."""
    return [min(times) for times in zip(*([seconds(work) for work in works] for _ in range(repeats)), strict=True)]


def peak_memory(*arguments: str) -> tuple[float, float]:
    """The peak, in MB, of the summed resident memory of a command's processes, and its seconds."""
    started, peak = time.perf_counter(), 0
    child = psutil.Popen([*PATHALIGN, *arguments], stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    while child.poll() is None:
        try:
            peak = max(peak, sum(each.memory_info().rss for each in (child, *child.children(recursive=True))))
        except psutil.Error:
            continue
        time.sleep(0.05)
    if child.returncode:
        raise RuntimeError(f"pathalign {' '.join(arguments)} ended with {child.returncode}")
    return peak / 1e6, time.perf_counter() - started
