"""More MSs, more slots and a larger array."""

import tempfile
from unittest.mock import patch

import numpy as np

import pathalign
from benchmarks.timing import Findings, fastest, peak_memory


def measure() -> Findings:
    def without_zf(count: int) -> None:
        with patch("pathalign.measure.rates._zero_forced", lambda truth, basis, gram, *_: np.zeros(gram.shape)):
            pathalign.run(None, {"population.count": count})

    few, many = fastest(2, lambda: without_zf(8), lambda: without_zf(80))
    yield (
        f"80 MSs take {many:.1f} s and 8 take {few:.2f} s, without ZF: {many / few:.1f} times (target 12)",
        many <= 12 * few,
    )

    def run(*arguments: str) -> tuple[float, float]:
        with tempfile.TemporaryDirectory() as folder:
            return peak_memory("run", "--out", folder, *arguments)

    memory, took = run("--set", "population.count=256", "--processes", "2")
    yield f"256 MSs over HTTP, in 2 processes: {memory:.0f} MB in all (target 2000), {took:.0f} s", memory < 2000
    short, long = (run("--set", f"slots={slots}")[0] for slots in (200, 2000))
    yield (
        f"2000 slots take {long:.0f} MB and 200 take {short:.0f} MB: {long / short:.2f} times (target 1.1)",
        long <= 1.1 * short,
    )
    memory, took = run("--set", "cell.antennas=1024", "--set", "cell.tones=8192")
    yield f"M = 1024 and N = 8192, 8 MSs over HTTP: {memory:.0f} MB, {took:.0f} s", True
