"""The frontier of the `cdl` example against the first release, which takes a quarter of an hour over it."""

from benchmarks.release import timed
from benchmarks.timing import Findings


def measure() -> Findings:
    new, old = (timed("frontier", "cdl", "--runs", "4", released=released) for released in (False, True))
    now, then = (f"{each.seconds:.0f} s for {len(each.result['points'])} points" for each in (new, old))
    ratio = old.seconds / new.seconds
    yield f"frontier cdl --runs 4: {now}, against {then}: {ratio:.1f} times (target 4)", ratio >= 4
