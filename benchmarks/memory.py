"""Single runs in memory, set-up and report included, against the release."""

from benchmarks.release import against, settings
from benchmarks.timing import Findings

CASES = (
    ("paper", {"feedback__scheme": "dumb-schedule", "slots": 1000}),
    ("paper", {"feedback__scheme": "dumb-dft", "slots": 600}),
    ("paper", {"feedback__scheme": "smart-innovation"}),
    ("cdl", {"feedback__scheme": "smart-innovation"}),
    ("3gpp", {"feedback__scheme": "nr-etype2"}),
)


def measure() -> Findings:
    for example, keys in CASES:
        command = ["run", example, "--transport", "memory", *settings(**keys)]
        yield against(f"{example}, {keys['feedback__scheme']}", command, turns=2)
