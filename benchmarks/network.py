"""8 processes on `dumb-schedule`, over HTTP and on the stream, against the first release over HTTP."""

from benchmarks.release import settings, timed
from benchmarks.timing import Findings


def _rate(transport: str, slots: int, released: bool = False) -> float:
    keys = settings(feedback__scheme="dumb-schedule", slots=slots)
    return float(timed("run", "--transport", transport, *keys, released=released).result["slots_per_s"])


def measure() -> Findings:
    then, now = _rate("http", 600, released=True), _rate("http", 600)
    yield f"HTTP: {now:.0f} slots/s against {then:.0f}, {now / then:.1f} times (target 1)", now >= then
    for slots in (600, 4000):
        now = _rate("stream", slots)
        yield f"stream, {slots} slots: {now:.0f} slots/s, {now / then:.1f} times (target 6)", now >= 6 * then
