"""Learnt statistics as a line of text for the journal, so that a replay need not learn them again."""

import base64
import io
from dataclasses import replace

import numpy as np

from shared.errors import DecodeError
from shared.statistics.derived import Derived
from shared.statistics.interface import Statistics
from shared.statistics.learnt import LearntStatistics
from shared.wire.bits import BitReader, BitWriter


def record_of(statistics: Statistics) -> str:
    """`derived` and a NumPy file in Base64; or `learnt`, the taps, the noise variance and the bits in Base64."""
    if isinstance(statistics, Derived):
        file = io.BytesIO()
        np.save(file, statistics.values, allow_pickle=False)
        return "derived " + base64.b64encode(file.getvalue()).decode()
    assert isinstance(statistics, LearntStatistics)
    out = BitWriter()
    statistics.write(out)
    taps = ",".join(map(str, statistics.taps))
    return f"learnt {taps} {statistics.noise_var!r} {base64.b64encode(np.packbits(out.bits()).tobytes()).decode()}"


def statistics_in(record: str, antennas: int) -> Statistics:
    """The inverse of `record_of`."""
    try:
        kind, *words, payload = record.split(" ")
        octets = base64.b64decode(payload, validate=True)
        if kind == "derived":
            return Derived(np.load(io.BytesIO(octets), allow_pickle=False))
        source = BitReader(np.unpackbits(np.frombuffer(octets, np.uint8))[None, 1:])
        taps = tuple(map(int, words[0].split(",")))
        return replace(LearntStatistics.read(source, antennas, taps), noise_var=float(words[1]))
    except (ValueError, IndexError, EOFError) as error:
        raise DecodeError(f"the logged statistics are damaged: {error}") from None
