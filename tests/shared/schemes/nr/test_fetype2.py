"""Rel-17 port selection, held to sizes and a report worked out from TS 38.212 and 38.214."""

import numpy as np
import pytest

from shared.errors import DecodeError, InputError
from shared.schemes.nr.config import port_selection
from shared.schemes.nr.fetype2 import FeType2, FeType2Report
from shared.schemes.nr.subbands import Band
from tests.shared.schemes.nr.reports import bits, decode

SMALL = FeType2(8, 8, 5, 4)
EXAMPLE = FeType2Report((1, 3), (0, 3), (1, 1), 11, ((0, 0, 5, 4), (1, 1, 7, 0), (2, 1, 4, 14), (3, 0, 7, 9)))
EXAMPLE_BITS = "11  001 10 101  1011 101 0100 100101  111 100 1001 1110 10"


@pytest.mark.parametrize(
    ("ports", "window", "sizes"),
    [
        (8, 4, [29, 36, 50, 56, 41, 59, 75, 103]),
        (16, 4, [60, 73, 101, 113, 82, 117, 148, 204]),
        (32, 4, [121, 146, 202, 226, 162, 232]),
        (16, 2, [60, 73, 101, 113, 80, 115, 146, 202]),
        (32, 2, [121, 146, 202, 226, 160, 230]),
        (64, 2, [243, 291, 403, 451, 321, 460, 580]),
    ],
)
def test_part_2_sizes_for_every_combination(ports, window, sizes):
    assert [FeType2(ports, 13, pc, window).parts[1] for pc in range(1, len(sizes) + 1)] == sizes


def test_example_bits():
    assert SMALL.parts == (2, 41)
    assert SMALL.pack(EXAMPLE).tolist() == bits(EXAMPLE_BITS).tolist()
    assert decode(SMALL, bits(EXAMPLE_BITS)) == EXAMPLE


def test_example_precoders():
    w = SMALL.precoders(EXAMPLE)
    expected = [
        [0.4041j, 0.8081, 0.1010 - 0.1010j, -0.3733 - 0.1546j],
        [0.4041j, -0.5714 + 0.5714j, 0.1429j, -0.3733 - 0.1546j],
    ]
    np.testing.assert_allclose(w[:2, 1::2], expected, atol=1e-4)
    assert not w[:, ::2].any()


def test_a_report_with_every_cell_has_no_bitmap():
    codebook = FeType2(4, 8, 4)
    report = FeType2Report((0, 1), (0,), (2, 0), 3, ((0, 0, 1, 2), (1, 0, 3, 4), (2, 0, 7, 0), (3, 0, 5, 6)))
    message = bits("11  10  0011 001 0010  011 101 0100 0110")
    assert codebook.pack(report).tolist() == message.tolist()
    assert decode(codebook, message) == report


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("001 10 101", "110 10 101", "i1,2 is 6"),
        ("001 10 101", "001 11 101", "i1,6 is 3"),
        ("001 10 101", "001 10 001", "does not mark"),
        ("100101", "110101", "marks 5"),
    ],
)
def test_an_invalid_field_is_named(good, bad, message):
    with pytest.raises(DecodeError, match=message):
        decode(SMALL, bits(EXAMPLE_BITS.replace(good, bad)))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ((Band(52, 4), 128, 1, 2), "allowed: 4, 8, 12, 16, 24, 32, 48, 64"),
        ((Band(52, 4), 32, 7, 2), "at 32 ports: 1, 2, 3, 4, 5, 6$"),
        ((Band(52, 4), 12, 6, 2), "at 12 ports: 2, 3, 4, 5, 7, 8$"),
        ((Band(52, 4), 64, 8, 2), "at 64 ports"),
        ((Band(52, 4), 32, 5, 3), "2 or 4"),
        ((Band(52, 4, 2), 32, 4, 2), "1 precoder per subband"),
        ((Band(52, 0), 32, 4, 2), "4 or 8"),
    ],
)
def test_what_the_standard_bars_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        port_selection(*settings)
