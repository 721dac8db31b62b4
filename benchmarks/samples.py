"""Urban macro samples, beside Sionna's if it is installed here or in the Python that SIONNA_PYTHON names."""

import os
import subprocess
import sys
import time
from importlib.util import find_spec
from pathlib import Path

import pathalign
from benchmarks.timing import Findings

COUNT, BATCHES = 512, (4, 8, 32)


def measure() -> Findings:
    pathalign.samples("uma", 1, progress=False)
    started = time.process_time()
    pathalign.samples("uma", COUNT, progress=False)
    ours = 10_000 * (time.process_time() - started) / COUNT
    yield f"10,000 urban macro samples: {ours:.0f} s of one core (target: about a minute)", None
    python = os.environ.get("SIONNA_PYTHON") or (find_spec("sionna") and sys.executable)
    if not python:
        yield "Sionna is not installed; SIONNA_PYTHON may name a Python that has sionna-no-rt", None
        return
    command = [python, "-I", str(Path(__file__).with_name("sionna_samples.py")), str(COUNT)]
    theirs, batch = min((10_000 * float(subprocess.check_output([*command, str(each)])), each) for each in BATCHES)
    yield f"Sionna, in its best batches, of {batch}: {theirs:.0f} s, {theirs / ours:.2f} times as long", None
