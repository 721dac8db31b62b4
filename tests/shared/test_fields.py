import numpy as np

from shared.wire.bits import BitReader, pack_uints, unpack_uints
from shared.wire.fields import Field, Recorder, note, recording, section, splice


def bits(*rows):
    return np.array([[int(c) for c in row.replace(" ", "")] for row in rows], np.uint8)


def test_fields_are_those_that_the_readers_read_and_cover_every_bit():
    message = bits("101 01 10 1100 111")
    with recording() as recorder:
        dissection, source = recorder.watch(message), BitReader(message)
        source.uint(3, "count", means=lambda value: value + 1)
        with section("taps"):
            source.uints(2, 2, "tap", means=lambda values: 10 * values)
        unpack_uints(source.take(4, "rest")[:, :3], 1, 3, "index")
        unpack_uints(message[:, :3], 1, 3)
        note(message.copy(), "another message")
    assert dissection.fields() == [
        Field("count", "101", 6),
        Field("tap [0]", "01", 10, ("taps",)),
        Field("tap [1]", "10", 20, ("taps",)),
        Field("index", "110", 6),
        Field("rest", "0"),
        Field("not named by its reader", "111"),
    ]


def test_one_run_of_a_batch_is_dissected_however_its_bits_are_laid_out():
    message = pack_uints(np.array([[0, 0, 1], [1, 0, 1]]), 1)
    with recording(Recorder(run=1)) as recorder:
        dissection = recorder.watch(message)
        unpack_uints(message[:, 1:], 2, 1, lambda i: "ab"[i])
        for run, row in reversed(list(enumerate(message))):
            BitReader(row[None]).uint(1, f"of run {run}")
    assert dissection.fields() == [Field("of run 1", "1", 1), Field("a", "0", 0), Field("b", "1", 1)]


def test_reads_of_a_spliced_copy_are_traced_to_the_message():
    message = bits("0 10 111")
    with recording() as recorder:
        dissection, source = recorder.watch(message), BitReader(splice(message[:, 1:], 2, bits("0000")))
        assert [source.uint(width, name) for width, name in ((2, "a"), (4, "put in"), (3, "b"))] == [2, 0, 7]
    assert dissection.fields()[1:] == [Field("a", "10", 2), Field("b", "111", 7)]


def test_a_look_ahead_reads_nothing_and_is_zero_past_the_end():
    source = BitReader(bits("1011"))
    assert [source.peek(2), source.uint(1), source.peek(5), source.uint(3), source.peek(4)] == [2, 1, 0b01100, 3, 0]
