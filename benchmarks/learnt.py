"""`smart-innovation` on learnt statistics, set-up included, against the first release."""

from benchmarks.release import settings, timed
from benchmarks.timing import Findings


def measure() -> Findings:
    command = ["run", "cdl", "--transport", "memory", *settings(feedback__scheme="smart-innovation", runs=2)]
    old = timed(*command, released=True)
    for covariance in ("full", "modes"):
        new, plain = (timed(*command, *settings(feedback__covariance=covariance), compiled=on) for on in (True, False))
        ratio, loss = old.seconds / new.seconds, new.result["nmse_db"] - old.result["nmse_db"]
        line = f"cdl, covariance {covariance}: {new.seconds:.1f} s against {old.seconds:.1f}, {ratio:.1f} times"
        line += f" (target 8); not compiled {plain.seconds:.1f} s, {old.seconds / plain.seconds:.1f} times"
        yield f"{line}; NMSE {loss:+.2f} dB (target 0.2)", ratio >= 8 and loss <= 0.2
