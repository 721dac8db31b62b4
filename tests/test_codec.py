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
from shared.quantisers import trellis
from shared.quantisers.scalar import dequantise, error_model, quantise, unit_step
from shared.schemes.halves import scheme_code
from shared.schemes.smart.innovation import allocate
from shared.streams import complex_normal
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


@pytest.mark.parametrize("bits", [1, 2, 4, 6, 7, 12, 16])
@pytest.mark.parametrize("variance", [0.002, 0.3, 1, 9])
def test_the_error_model_is_the_measured_error(bits, variance):
    x, step = complex_normal([np.random.default_rng(bits)], (100_000,), variance), unit_step(bits)
    gain, noise = error_model(np.array([variance]), bits, step)
    error = dequantise(quantise(x, bits, step), x.size, bits, step) / gain - x
    # Overload at the design variance is too rare for this many draws to measure finely.
    assert np.mean(np.abs(error) ** 2) == pytest.approx(noise[0], rel=0.2 if bits > 6 and variance == 1 else 0.04)
    assert abs(np.vdot(x, error)) / x.size < 0.015 * np.sqrt(variance * noise[0])


def test_steps_are_maxs_for_a_gaussian():
    assert [unit_step(bits) * 2**0.5 for bits in (2, 3, 4)] == pytest.approx([0.996, 0.586, 0.335], rel=0.05)


@pytest.mark.parametrize("rate", [1, 2, 4])
def test_the_trellis_lies_between_scalar_quantisers_and_the_rate_distortion_bound(rate):
    rates = np.full(56 // rate, rate)
    x = complex_normal([np.random.default_rng(run) for run in range(300)], rates.shape)
    message = trellis.encode(x, rates)
    distortion = np.mean(np.abs(trellis.decode(message, rates) - x) ** 2)
    lloyd_max = {1: 1 - 1 / np.pi, 2: 0.3634, 4: 0.1175}[rate]
    assert message.shape == (300, 56) and 2.0**-rate < distortion < 0.85 * lloyd_max
    assert distortion == pytest.approx(trellis.performance(56, rate)[1], rel=0.06)


@given(st.lists(st.integers(1, 4), min_size=8, max_size=30), st.integers(0, 1000))
def test_a_codeword_of_mixed_rates_is_found_again(rates, seed):
    rates = np.array(rates)
    message = np.random.default_rng(seed).integers(0, 2, (1, rates.sum()), np.uint8)
    word = trellis.decode(message, rates)
    np.testing.assert_allclose(trellis.decode(trellis.encode(word, rates), rates), word, atol=1e-6)


def test_bits_go_where_they_lower_the_error_most():
    assert allocate(np.array([1.0, 17, 0.1, 4.5]), 0.5 ** np.arange(1, 7), 8).tolist() == [0, 5, 0, 3]


def test_crc_sizes():
    sizes = (0, 11, 12, 19, 20, 1012, 1013, 1706, 1707)
    assert [uci_bits(size) - size for size in sizes] == [0, 0, 6, 6, 11, 11, 23, 22, 22]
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
        shape = (1, sum(bench.station.mobiles[0].report_parts))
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
