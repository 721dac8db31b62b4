"""Slots a second in memory, for 8 MSs of the paper's cell, against the first release."""

from benchmarks.release import settings, timed
from benchmarks.timing import Findings

CASES = (("dumb-schedule", 200, 4), ("dumb-schedule", 2000, 4), ("dumb-dft", 200, 2), ("smart-innovation", 200, 3))


def measure() -> Findings:
    for scheme, slots, target in CASES:
        command = ["run", "--transport", "memory", *settings(feedback__scheme=scheme, slots=slots)]
        pairs = [[timed(*command, released=old).result for old in (False, True)] for _ in range(1 + (slots <= 200))]
        now, then = (max(summary["slots_per_s"] for summary in side) for side in zip(*pairs, strict=True))
        same = all(new["digest"] == old["digest"] for new, old in pairs)
        line = (
            f"{scheme}, {slots} slots: {now:.0f} slots/s against {then:.0f}, {now / then:.1f} times (target {target})"
        )
        yield f"{line}; {'the same' if same else 'ANOTHER'} digest", same and now >= target * then
