"""The commands that a new user waits for."""

from benchmarks.release import timed, verdict
from benchmarks.timing import Findings


def measure() -> Findings:
    seconds = {}
    for command, turns in (("run", 2), ("run 3gpp", 2), ("paper", 1)):
        rounds = [[timed(*command.split(), released=old).seconds for old in (False, True)] for _ in range(turns)]
        seconds[command], then = map(min, zip(*rounds, strict=True))
        yield verdict(f"pathalign {command}", seconds[command], then)
    default, panels, paper = seconds.values()
    yield f"pathalign run takes {default:.1f} s (target 30)", default < 30
    yield f"pathalign run 3gpp takes {panels / default:.1f} times that (target 3)", panels <= 3 * default
    yield f"pathalign paper takes {paper:.0f} s (target 300)", paper < 300
