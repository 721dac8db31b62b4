"""Runs the benchmarks named, or all of them. Exits with 1 if a target is missed."""

import os
import sys
from importlib import import_module

from pathalign.__main__ import ONE_BLAS_THREAD

#: Each is a module with a `measure`. Those that take many minutes come last.
NAMES = (
    "step",
    "batch",
    "memory",
    "runs",
    "network",
    "realtime",
    "crowd",
    "scale",
    "commands",
    "samples",
    "throughput",
    "frontier",
    "drops",
)
#: A module's `small`, which runs only if it is named.
SMALL = ("frontier-small", "drops-small")


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)
    names, met = sys.argv[1:] or NAMES, True
    if not set(names) <= {*NAMES, *SMALL}:
        sys.exit(f"allowed: {', '.join(NAMES + SMALL)}")
    for name in names:
        module, _, size = name.partition("-")
        for line, passed in getattr(import_module(f"benchmarks.{module}"), size or "measure")():
            print(f"{name:15}{'' if passed is None else 'met' if passed else 'MISSED':7}{line}", flush=True)
            met &= passed is not False
    sys.exit(not met)


if __name__ == "__main__":
    main()
