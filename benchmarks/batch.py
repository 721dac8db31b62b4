"""100 runs of the paper's scenario in memory, against one, and against the release."""

import pathalign
from benchmarks.release import against
from benchmarks.timing import Findings, fastest


def measure() -> Findings:
    one, hundred = fastest(3, pathalign.run, lambda: pathalign.run(None, {"runs": 100}))
    yield (
        f"100 runs take {hundred:.1f} s and one {one:.2f} s: {hundred / one:.1f} times (target 15)",
        hundred <= 15 * one,
    )
    yield against("100 runs", ["run", "--runs", "100"])
