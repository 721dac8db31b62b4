"""The published frontier of the example `3gpp` against the release, which takes about seven minutes on two cores."""

from typing import Any

from benchmarks.release import timed, verdict
from benchmarks.timing import Findings

SCHEMES = "smart-innovation,nr-type1,nr-etype2,nr-fetype2,nr-doppler"
CASES = ("--vary", "link.delay_slots=0,1", "--vary", "ms.doppler_hz=5.56,55.6")
#: Round-off, as a replay allows it.
_TOLERANCE = 1e-4


def measure() -> Findings:
    return _compare("--runs", "3", "--budgets", "16,32,64,256", target=2.5)


def small() -> Findings:
    """In under a third of the time. Its points have less in common, so it is held only to being no slower."""
    return _compare("--runs", "1", "--budgets", "32")


def _compare(*size: str, target: float | None = None) -> Findings:
    command = ["frontier", "3gpp", "--schemes", SCHEMES, *CASES, *size]
    new, old = (timed(*command, released=released) for released in (False, True))
    yield verdict(f"frontier 3gpp {' '.join(size)}", new.seconds, old.seconds, target)
    now, then = new.result["points"], old.result["points"]
    worse = [point for point in then if not any(_as_good(each, point) for each in now)]
    names = "".join(f"; {each['case']}, {each['curve']}, {each['bits_per_slot']:.0f} bits" for each in worse)
    yield f"{len(now)} points against {len(then)}, of which {len(worse)} are now worse (target 0){names}", not worse


def _as_good(new: dict[str, Any], old: dict[str, Any]) -> bool:
    return (
        (new["case"], new["scheme"]) == (old["case"], old["scheme"])
        and new["bits_per_slot"] <= old["bits_per_slot"] * (1 + _TOLERANCE)
        and new["sgcs_subband"] >= old["sgcs_subband"] - _TOLERANCE
    )
