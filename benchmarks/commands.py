"""The commands that a new user waits for."""

from benchmarks.release import timed
from benchmarks.timing import Findings


def measure() -> Findings:
    default, panels = timed("run").seconds, timed("run", "3gpp").seconds
    yield f"pathalign run takes {default:.1f} s (target 30)", default < 30
    yield (
        f"pathalign run 3gpp takes {panels:.1f} s: {panels / default:.1f} times that (target 3)",
        panels <= 3 * default,
    )
    took = timed("paper").seconds
    yield f"pathalign paper takes {took:.0f} s (target 300)", took < 300
