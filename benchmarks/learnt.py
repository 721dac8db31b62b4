"""`smart-innovation` on learnt statistics, set-up included, against the first release."""

from statistics import median

from benchmarks.release import settings, timed
from benchmarks.timing import Findings


def measure() -> Findings:
    command = ["run", "cdl", "--transport", "memory", *settings(feedback__scheme="smart-innovation", runs=2)]
    olds = [timed(*command, released=True) for _ in range(2)]
    then = median(old.seconds for old in olds)
    for covariance in ("full", "modes"):
        keys = settings(feedback__covariance=covariance)
        turns = [[timed(*command, *keys, compiled=on) for on in (True, False)] for _ in range(3)]
        now, plain = (median(each.seconds for each in side) for side in zip(*turns, strict=True))
        loss = turns[0][0].result["nmse_db"] - olds[0].result["nmse_db"]
        yield (
            f"cdl, covariance {covariance}: {now:.1f} s against {then:.1f}, {then / now:.1f} times (target 8); "
            f"not compiled {plain:.1f} s, {then / plain:.1f} times; NMSE {loss:+.2f} dB (target 0.2)",
            then >= 8 * now and loss <= 0.2,
        )
