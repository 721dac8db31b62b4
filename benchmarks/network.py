"""The paper's 8 MSs on `dumb-schedule`, against release 2.0.0: on the stream in one process, and over HTTP in eight."""

from statistics import median

from benchmarks.release import settings, timed
from benchmarks.timing import Findings

FIGURES = ("nmse_db", "sgcs", "sgcs_subband")


def _against_release(name: str, flags: list[str], slots: int, turns: int, target: float) -> tuple[str, bool]:
    """A run of today lasts until its last slot has been scored, as the release's does."""
    command = ["run", *flags, *settings(feedback__scheme="dumb-schedule", slots=slots)]
    pairs = [[timed(*command, released=released).result for released in (False, True)] for _ in range(turns)]
    now, then = (median(pair[side]["slots_per_s"] for pair in pairs) for side in (0, 1))
    same = all(
        new["digest"] == old["digest"] and all(abs(new[key] - old[key]) < 1e-6 for key in FIGURES) for new, old in pairs
    )
    line = f"{name}, {slots} slots: {now:.0f} slots/s against {then:.0f}, {now / then:.2f} times (target {target:g}); "
    return line + f"{'the same' if same else 'ANOTHER'} digest and figures", same and now >= target * then


def measure() -> Findings:
    stream = ["--transport", "stream", "--processes", "1"]
    yield _against_release("stream", stream, 4000, 3, 2)
    # Until about slot 500 the filters have not settled, and the BS's own work is three times as long.
    yield _against_release("stream", stream, 600, 1, 2)[0], None
    yield _against_release("HTTP", ["--transport", "http"], 600, 1, 1)
