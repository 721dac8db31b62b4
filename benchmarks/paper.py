"""The two commands that a new user waits for."""

import tempfile

from benchmarks.timing import Findings, peak_memory


def measure() -> Findings:
    for command, limit_s in (("run", 30), ("paper", 300)):
        with tempfile.TemporaryDirectory() as folder:
            took = peak_memory(command, "--out", folder)[1]
        yield f"pathalign {command} takes {took:.0f} s (target {limit_s})", took < limit_s
