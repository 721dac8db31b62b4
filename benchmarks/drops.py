"""Six schemes at one budget on urban macro drops of 10 MSs, screening included, and its memory against few drops."""

from benchmarks.release import Timed, timed
from benchmarks.timing import Findings

SCHEMES = "smart-precoder,smart-innovation,nr-type1,nr-etype2,nr-fetype2,nr-doppler"
DROPS, FEW, MOST_MINUTES = 24, 2, 20
#: Drops differ in their numbers of paths, and the largest of many needs a little more than the largest of few.
MOST_GROWTH = 1.2


def measure() -> Findings:
    few, many = _frontier(FEW), _frontier(DROPS)
    minutes = many.seconds / 60
    yield f"{10 * DROPS} links: {minutes:.1f} minutes (target {MOST_MINUTES})", minutes <= MOST_MINUTES
    yield _growth(few, many, DROPS)


def small() -> Findings:
    """Six drops, from which the time of all is projected."""
    few, more = _frontier(FEW), _frontier(6)
    minutes = (few.seconds + (more.seconds - few.seconds) * (DROPS - FEW) / (6 - FEW)) / 60
    yield f"60 links: {more.seconds:.0f} s, which projects to {minutes:.1f} minutes for {10 * DROPS}", None
    yield _growth(few, more, 6)


def _frontier(drops: int) -> Timed:
    size = ["--budgets", "64", "--runs", str(drops), "--jobs", "2"]
    return timed("frontier", "uma", "--schemes", SCHEMES, *size, memory=True)


def _growth(few: Timed, many: Timed, drops: int) -> tuple[str, bool]:
    ratio = many.megabytes / few.megabytes
    line = f"{many.megabytes:.0f} MB for {drops} drops and {few.megabytes:.0f} for {FEW}: {ratio:.2f} times"
    return f"{line} (target {MOST_GROWTH})", ratio <= MOST_GROWTH
