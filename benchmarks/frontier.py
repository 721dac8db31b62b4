"""The published frontier of the example `3gpp` against the release, which takes about seven minutes on two cores."""

from collections.abc import Sequence
from typing import Any

from benchmarks.release import timed, verdict
from benchmarks.timing import Findings

SCHEMES = "smart-innovation,nr-type1,nr-etype2,nr-fetype2,nr-doppler"
CASES = ("--vary", "link.delay_slots=0,1", "--vary", "ms.doppler_hz=5.56,55.6")
#: Round-off, as a replay allows it.
_TOLERANCE = 1e-4
#: A last report that serves only part of its period may take a point this far over its budget.
_OVERCHARGE = 1.05


def measure() -> Findings:
    return _compare(3, (16, 32, 64, 256), target=2.5)


def small() -> Findings:
    """In about a third of the time. Its points have less in common, so it is held only to being no slower."""
    return _compare(1, (32,))


def _compare(runs: int, budgets: Sequence[int], target: float | None = None) -> Findings:
    size = ["--runs", str(runs), "--budgets", ",".join(map(str, budgets))]
    new, old = (timed("frontier", "3gpp", "--schemes", SCHEMES, *CASES, *size, released=each) for each in (False, True))
    yield verdict(f"frontier 3gpp {' '.join(size)}", new.seconds, old.seconds, target)
    now, then = (_bests(each.result["points"], budgets) for each in (new, old))
    worse = [
        f"; {' '.join(key)}: {now.get(key, 0):.3f} against {value:.3f}"
        for key, value in then.items()
        if now.get(key, 0) < value * (1 - _TOLERANCE)
    ]
    yield f"{len(worse)} of {len(then)} choices are worse (target 0){''.join(worse)}", not worse


def _bests(points: list[dict[str, Any]], budgets: Sequence[int]) -> dict[tuple[str, ...], float]:
    """What the frontier chooses its points for: each scheme's best SGCS within each budget, and its best net SE."""
    bests: dict[tuple[str, ...], float] = {}
    for point in points:
        fitting = (each for each in (budgets[0] / 4, *budgets) if point["ul_bits_per_slot"] <= _OVERCHARGE * each)
        aims = {"net SE": point["net_se_zf_subband"]} | {f"SGCS at {each:g}": point["sgcs_subband"] for each in fitting}
        for aim, value in aims.items():
            key = point["case"], point["scheme"], aim
            bests[key] = max(bests.get(key, 0), value)
    return bests
