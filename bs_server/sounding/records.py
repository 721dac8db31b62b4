"""What a sounder has learnt, as a line of text for the journal, so that a replay need not learn it again.

A record is words with spaces between them. The last is in Base64, and the first says what it holds:

    derived FILE                the array of `Scheme.from_soundings`, as a NumPy file
    learnt NOISE DOUBTS BITS    the noise variance unrounded, `Doubts` as a number, and `write_statistics`' bits
"""

import base64
import io
from dataclasses import replace

import numpy as np

from shared.errors import DecodeError
from shared.learning.doubts import Doubts
from shared.learning.learner import Learnt, Lesson
from shared.statistics.codec import read_statistics, write_statistics
from shared.statistics.derived import Derived
from shared.statistics.paths import PathStatistics
from shared.wire.bits import BitReader, BitWriter


def record_of(lesson: Lesson | Derived) -> str:
    if isinstance(lesson, Derived):
        np.save(file := io.BytesIO(), lesson.values, allow_pickle=False)
        words, octets = ["derived"], file.getvalue()
    else:
        write_statistics(out := BitWriter(), lesson.statistics)
        words = ["learnt", repr(float(lesson.statistics.noise_var)), str(int(lesson.doubts))]
        octets = np.packbits(out.bits()).tobytes()
    return " ".join([*words, base64.b64encode(octets).decode()])


def read_record(record: str, antennas: int, tones: int) -> Lesson | Derived:
    """The inverse of `record_of`."""
    try:
        kind, *words, payload = record.split(" ")
        octets = base64.b64decode(payload, validate=True)
        if kind == "derived":
            return Derived(np.lib.format.read_array(io.BytesIO(octets), allow_pickle=False))
        source = BitReader(np.unpackbits(np.frombuffer(octets, np.uint8))[None])
        statistics, noise_var = read_statistics(source, antennas, tones, (1,)), float(words[0])
        doubts = Doubts(int(words[1]))
        if kind != "learnt" or not isinstance(statistics, Learnt) or np.float32(noise_var) != statistics.noise_var:
            raise DecodeError("they are not as a sounder writes them")
    except (ValueError, IndexError, EOFError, MemoryError) as error:
        raise DecodeError(f"the logged statistics are damaged: {error}") from None
    if isinstance(statistics, PathStatistics) or statistics.noise_var == noise_var:
        return Lesson(statistics, doubts)
    return Lesson(replace(statistics, noise_var=noise_var), doubts)
