"""Slots a second in memory, for 8 MSs of the paper's cell, against the first release."""

from statistics import median

from benchmarks.release import SIDES, settings, timed
from benchmarks.timing import Findings

CASES = (("dumb-schedule", 200, 4), ("dumb-schedule", 2000, 4), ("dumb-dft", 200, 2), ("smart-innovation", 200, 3))


def measure() -> Findings:
    for scheme, slots, target in CASES:
        command = ["run", "--transport", "memory", *settings(feedback__scheme=scheme, slots=slots)]
        rounds = [[timed(*command, **side).result for side in SIDES] for _ in range(5 if slots <= 200 else 3)]
        now, plain, then = (median(each["slots_per_s"] for each in side) for side in zip(*rounds, strict=True))
        same = len({summary["digest"] for summaries in rounds for summary in summaries}) == 1
        yield (
            f"{scheme}, {slots} slots: {now:.0f} slots/s against {then:.0f}, {now / then:.1f} times (target {target}); "
            f"not compiled {plain:.0f}, {plain / then:.1f} times; {'the same' if same else 'ANOTHER'} digest",
            same and now >= target * then,
        )
