"""Eight runs of the example `3gpp` on all cores, against the release, which plays them on one."""

from benchmarks.release import against
from benchmarks.timing import Findings


def measure() -> Findings:
    yield against("run 3gpp --runs 8", ["run", "3gpp", "--runs", "8"], turns=2, target=1.7)
