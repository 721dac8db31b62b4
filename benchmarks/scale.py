"""256 MSs against the release, and growth with the slots, the MSs and the length of a trace."""

import tempfile
from pathlib import Path
from statistics import median

import numpy as np

from benchmarks.release import Timed, against, settings, timed
from benchmarks.timing import Findings


def measure() -> Findings:
    many = settings(population__count=256, slots=100, warmup=50)
    for transport, more in (("memory", []), ("http", ["--processes", "2"])):
        yield against(f"256 MSs, {transport}", ["run", "--transport", transport, *more, *many])
    yield from growth()


def growth() -> Findings:
    yield _growth("slots", settings(slots=200), settings(slots=2000))
    yield _growth("MSs", settings(population__count=8), settings(population__count=80))
    with tempfile.TemporaryDirectory() as folder:
        yield _growth("steps of a trace", *([str(_traced(Path(folder), slots))] for slots in (500, 5000)))


def _growth(what: str, *jobs: list[str]) -> tuple[str, bool]:
    """Start-up would hide the growth of the time, so that is taken from the rate of the slots."""
    turns = [[timed("run", "--transport", "memory", *job, memory=True) for job in jobs] for _ in range(3)]
    time = median(_seconds(large) / _seconds(small) for small, large in turns)
    memory = median(large.megabytes / small.megabytes for small, large in turns)
    line = f"ten times the {what}: {time:.1f} times the time and {memory:.2f} times the memory (target 12 for each)"
    return line, max(time, memory) <= 12


def _seconds(run: Timed) -> float:
    return run.result["slots"] / run.result["slots_per_s"]


def _traced(folder: Path, slots: int) -> Path:
    """A scenario that plays a trace of 8 paths, each of 10 rays."""
    rng, steps = np.random.default_rng(0), np.arange(slots + 100)[:, None, None, None]
    sines, turns, phases = rng.uniform(-1, 1, (3, 8, 10))
    rays = np.exp(1j * (np.pi * (0.1 * sines * np.arange(32)[:, None, None] + phases) + 0.1 * turns * steps))
    np.savez(folder / f"{slots}.npz", a=rays.sum(axis=3), tau=np.arange(8) * 1e-7)
    path = folder / f"{slots}.toml"
    path.write_text(f'slots = {slots}\n[cell]\nantennas = 32\n[[ms]]\ntrace = "{slots}.npz"\n')
    return path
