"""1,000 MSs for 50 slots, in four processes on the stream and in memory."""

from benchmarks.release import settings, timed
from benchmarks.timing import Findings


def measure() -> Findings:
    keys = settings(population__count=1000, slots=50)
    stream = timed("run", "--transport", "stream", "--processes", "4", *keys, memory=True)
    memory = timed("run", "--transport", "memory", *keys, memory=True)
    same = stream.result["digest"] == memory.result["digest"]
    yield (
        f"1,000 MSs, 50 slots: {stream.seconds:.0f} s and {stream.megabytes:.0f} MB on the stream, "
        f"{memory.seconds:.0f} s and {memory.megabytes:.0f} MB in memory; {'the same' if same else 'ANOTHER'} digest",
        same,
    )
