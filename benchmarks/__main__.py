"""Runs the benchmarks named, or all of them. Exits with 1 if a target is missed."""

import os
import sys
from importlib import import_module

from pathalign.__main__ import ONE_BLAS_THREAD

NAMES = ("step", "batch", "memory", "learnt", "network", "scale", "commands", "frontier", "samples", "throughput")


def main() -> None:
    os.environ.update(ONE_BLAS_THREAD)
    names, met = sys.argv[1:] or NAMES, True
    if not set(names) <= set(NAMES):
        sys.exit(f"allowed: {', '.join(NAMES)}")
    for name in names:
        for line, passed in import_module(f"benchmarks.{name}").measure():
            print(f"{name:9}{'' if passed is None else 'met' if passed else 'MISSED':7}{line}", flush=True)
            met &= passed is not False
    sys.exit(not met)


if __name__ == "__main__":
    main()
