"""The paper's 8 MSs on `dumb-schedule` in real time, with NR's 5 ms between reports. It needs a quiet machine."""

from benchmarks.release import settings, timed
from benchmarks.timing import Findings


def measure() -> Findings:
    keys = settings(feedback__scheme="dumb-schedule", cell__slot_s=0.005, slots=10_000)
    timing = timed("run", "--realtime", "--processes", "1", *keys).result["timing"]
    yield f"10,000 slots of 5 ms: {100 * timing['late_share']:.2f} % late (target 2)", timing["late_share"] < 0.02
    for name in ("slot_ms", "report_ms", "bs_ms"):
        yield f"{name}: " + ", ".join(f"{key} {value:.2f}" for key, value in timing[name].items()), None
