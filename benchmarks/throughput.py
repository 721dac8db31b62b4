"""What scheduling and its two references add to the CPU time of one drop of `uma`, with 10 MSs."""

import time

import pathalign
from benchmarks.timing import Findings

CASES = {
    "the example": {},
    "nr-etype2, rank 2": {"feedback": {"scheme": "nr-etype2", "max_rank": 2}},
    "nr-etype2": {"feedback": {"scheme": "nr-etype2"}},
    "nr-type1": {"feedback": {"scheme": "nr-type1"}},
}


def _cpu_seconds(keys: dict[str, object], scheduler: str) -> float:
    started = time.process_time()
    pathalign.run("uma", keys | {"downlink.scheduler": scheduler})
    return time.process_time() - started


def measure() -> Findings:
    for name, keys in CASES.items():
        # The first turn fills the caches, so the least of two is fair to both.
        turns = [[_cpu_seconds(keys, scheduler) for scheduler in ("pf", "all")] for _ in range(2)]
        scheduled, plain = map(min, zip(*turns, strict=True))
        ratio = scheduled / plain
        yield f"{name}: {scheduled:.1f} s against {plain:.1f}, {ratio:.2f} times (target 1.5)", ratio <= 1.5
