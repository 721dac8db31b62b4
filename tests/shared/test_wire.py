import struct
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bs_server.core.ledger import dci_bits, uci_bits
from ms_client.core import MobileStation
from pathalign.registry.lookup import BUILT_IN, ms_half
from shared.errors import DecodeError
from shared.quantisers.scalar import quantise
from shared.schemes.halves import scheme_code
from shared.wire.bits import BitReader, BitWriter, from_hex, pack_uints, to_hex, unpack_uints
from shared.wire.signalling import Downlink, Uplink
from tests.helpers import WIDE, Bench, small


def text(bits):
    return "".join(map(str, bits[0]))


def test_literal_bit_patterns():
    assert text(pack_uints(np.array([[5, 0, 127]]), 7)) == "000010100000001111111"
    assert to_hex(pack_uints(np.array([[5, 0, 127]]), 7)) == ["0a03f8"]
    assert text(quantise(np.array([[0.1 - 0.1j, 9 - 9j]]), 3, 0.5)) == "100011111000"
    assert to_hex(quantise(np.array([[1.5 - 2j]]), 32, 1.0)) == [struct.pack(">ff", 1.5, -2).hex()]


def test_the_set_up_of_dumb_dft_field_by_field():
    source = BitReader(Bench(small()).cell.heard(0).setup)
    assert source.uints(4, 16) == [scheme_code("dumb-dft"), 16, 128, 1]
    assert [source.uint(8), source.uints(4, 16), source.uint(8), source.uints(3, 16)] == [
        3,
        [5, 6, 7, 8],
        3,
        [1, 6, 11],
    ]
    assert [source.uints(3, 12), source.uint(8), source.remaining] == [[1, 1, 1], 4, 32]


def test_scheme_codes_differ():
    assert len(set(map(scheme_code, BUILT_IN))) == len(BUILT_IN)


@given(st.integers(0, 32).flatmap(lambda w: st.tuples(st.just(w), st.lists(st.integers(0, 2**w - 1), max_size=20))))
def test_fields_round_trip(case):
    width, values = case
    bits, out = pack_uints(np.array([values], np.int64), width), BitWriter()
    out.uints(values, width)
    np.testing.assert_array_equal(out.bits(), bits)
    assert unpack_uints(from_hex(to_hex(bits), bits.shape[1]), len(values), width).tolist() == [values]
    assert BitReader(bits).uints(len(values), width) == values


@pytest.mark.parametrize(("rows", "length", "cause"), [("f", 4, "hex"), ("ff", 9, "bytes"), ("f8", 4, "padding")])
def test_bad_payloads_are_named(rows, length, cause):
    with pytest.raises(DecodeError, match=cause):
        from_hex([rows], length)


def test_crc_sizes():
    sizes = (0, 11, 12, 19, 20, 1012, 1013, 1706, 1707)
    assert [uci_bits(size) - size for size in sizes] == [0, 0, 6, 6, 11, 11, 23, 22, 22]
    assert [uci_bits(size, 0.25) - size for size in (359, 360, 361)] == [11, 22, 23]
    assert [uci_bits(size, 0.5) - size for size in (532, 533)] == [11, 23]
    assert [dci_bits(size) for size in (0, 2, 49, 140, 141)] == [0, 36, 73, 164, 200]


def damaged(bits, rng):
    if bits is None or rng.random() < 0.1:
        return None if rng.random() < 0.5 else rng.integers(0, 2, (1, rng.integers(40)), np.uint8)
    if rng.random() < 0.2:
        return np.resize(bits, (1, rng.integers(bits.shape[1] + 9)))
    return bits ^ (rng.random(bits.shape) < rng.choice([1.5 / max(bits.shape[1], 1), 0.5]))


FUZZED = [*({"feedback.scheme": name} for name in BUILT_IN), {"feedback.bits": 32}]
FUZZED += [
    {"feedback.scheme": "smart", "ms": [{"cdl": "D", "max_taps": 2}], "cell.tracker": t} for t in ("auto", "plain")
]


@pytest.mark.parametrize("settings", FUZZED, ids=str)
def test_damaged_reports_are_refused_cleanly_or_give_a_finite_estimate(settings):
    bench, rng = Bench(small(WIDE | settings, slots=100)), np.random.default_rng(1)
    refused = 0
    while not bench.station.done:
        shape = (1, sum(bench.station.mobiles[0].standing.report_parts))
        uplink = Uplink(damaged(np.zeros(shape, np.uint8), rng))
        try:
            bench.cell.check(0, uplink)
        except DecodeError:
            refused, uplink = refused + 1, Uplink()
        assert np.isfinite(bench.station.close({0: uplink})[0].gains).all()
    assert 0 < refused < 100


@pytest.mark.parametrize("settings", FUZZED, ids=str)
def test_damaged_downlinks_are_refused_cleanly_or_answered(settings):
    bench, rng = Bench(small(WIDE | settings)), np.random.default_rng(2)
    good, y, answered = bench.cell.heard(0), bench.hear(0), 0
    for _ in range(80):
        broadcast, setup, control = good.broadcast, good.setup, good.control
        if rng.random() < 0.6:
            setup = damaged(setup, rng)
        else:
            broadcast, control = rng.integers(0, 2, (1, rng.choice([2, 2, 2, 3])), np.uint8), damaged(control, rng)
        with suppress(DecodeError):
            uplink = MobileStation(ms_half).step(0, Downlink(broadcast, setup, control), lambda: y)
            assert (uplink.report is None) != (uplink.request is None)
            answered += 1
    assert 0 < answered < 80
