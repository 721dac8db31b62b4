"""What scheduling and its two references add to the CPU time of one drop of `uma`, with 10 MSs."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pathalign
from benchmarks.timing import Findings
from pathalign.progress import held_warnings

CASES = {
    "the example": {},
    "nr-etype2": {"feedback": {"scheme": "nr-etype2"}},
    "nr-type1": {"feedback": {"scheme": "nr-type1"}},
}


def _cpu_seconds(keys: dict[str, object]) -> float:
    """After a small run on other channels, which loads the code."""
    with held_warnings():
        pathalign.run("uma", keys | {"seed": 2, "slots": 22, "population.count": 1})
        started = time.process_time()
        pathalign.run("uma", keys)
    return time.process_time() - started


def measure() -> Findings:
    # A process for each run, since a second run in one would find its statistics already learnt.
    with ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1) as pool:
        for name, keys in CASES.items():
            times = list(pool.map(_cpu_seconds, [keys | {"downlink.scheduler": each} for each in ("pf", "all") * 2]))
            scheduled, plain = min(times[::2]), min(times[1::2])
            ratio = scheduled / plain
            yield f"{name}: {scheduled:.1f} s against {plain:.1f}, {ratio:.2f} times (target 1.5)", ratio <= 1.5
