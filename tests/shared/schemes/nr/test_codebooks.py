"""The NR report layouts and decoders, held to sizes and bit patterns worked out from TS 38.212 and 38.214."""

from dataclasses import replace
from itertools import combinations, product
from math import comb

import numpy as np
import pytest

from shared.errors import DecodeError, InputError
from shared.panel import Panel
from shared.schemes.nr.combinations import subset_at, subset_index
from shared.schemes.nr.etype2 import Doppler, EType2Report
from shared.schemes.nr.shapes import Shape, offered_shape, panel_shape, standard_shapes
from shared.schemes.nr.subbands import Band, subband_sizes
from shared.schemes.nr.type1 import Type1Report
from shared.wire.bits import BitReader
from tests.shared.schemes.nr.reports import bits, decode, etype2, random_report, type1

SMALL = etype2(Shape(4, 1), 32, 4, 2, 1)
EXAMPLE = EType2Report(
    rotation=(1, 0),
    beams=(0, 3),
    taps=(0, 3),
    window_start=0,
    strongest=1,
    reference=11,
    coefficients=((0, 0, 5, 4), (1, 0, 7, 0), (2, 1, 7, 9), (3, 1, 4, 14)),
)
EXAMPLE_PART_2 = "01 011 01  1011 100 101 0100 110000  111 100 1001 1110 11"


def test_only_the_tabled_shapes_are_standard():
    assert standard_shapes(128) == [Shape(16, 4), Shape(8, 8)]
    assert standard_shapes(10) == []
    assert [p for p in range(200) if standard_shapes(p)] == [4, 8, 12, 16, 24, 32, 48, 64, 128]
    assert all(shape.ports == p for p in range(200) for shape in standard_shapes(p))
    assert Shape(16, 1).standard
    assert not Shape(64, 1).standard


def test_subband_sizes_change_at_the_tabled_bandwidths():
    sizes = [subband_sizes(prbs) for prbs in (23, 24, 72, 73, 144, 145, 400)]
    assert sizes == [(), (4, 8), (4, 8), (8, 16), (8, 16), (16, 32), (16, 32)]


def test_a_last_subband_is_split_only_if_it_is_over_half_the_size():
    assert [Band(prbs, 8, 2).num_precoders for prbs in (84, 85)] == [21, 22]


@pytest.mark.parametrize(
    ("panel", "shape"),
    [((8, 2, 2), (8, 2)), ((2, 4, 2), (2, 4)), ((8, 2, 1), (4, 2)), ((1, 4, 2), (4, 1)), ((3, 2, 1), None)],
)
def test_a_panel_has_the_shape_whose_beams_are_its_own(panel, shape):
    found = panel_shape(Panel(**dict(zip(("columns", "rows", "polarisations"), panel, strict=True))))
    assert found == (shape and Shape(*shape))


def test_subset_indices_count_down_in_lexicographic_order():
    for index, members in enumerate(reversed(list(combinations(range(7), 3)))):
        assert subset_index(members, 7) == index
        assert subset_at(index, 3, 7) == members
    assert subset_at(comb(64, 6) - 1, 6, 64) == (0, 1, 2, 3, 4, 5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Shape(1, 1), "too small"),
        (lambda: offered_shape(2, 8), r"allowed at 32 ports: \(4,4\), \(8,2\), \(16,1\)$"),
        (lambda: type1(Shape(4, 1), 0, 0, 1), "0 PRBs"),
        (lambda: type1(Shape(4, 1), 85, 8, 3), "allowed: 1 or 2"),
        (lambda: type1(Shape(64, 1), 85, 8, 2), "stops at 32 ports"),
        (lambda: type1(Shape(4, 1), 85, 4, 1), "8 or 16"),
        (lambda: type1(Shape(4, 1), 23, 4, 1), "wideband"),
        (lambda: etype2(Shape(4, 1), 23, 4, 1, 1), "24 PRBs"),
        (lambda: etype2(Shape(4, 1), 85, 0, 1, 1), "8 or 16"),
        (lambda: etype2(Shape(4, 1), 85, 8, 9, 1), "1 to 8"),
        (lambda: etype2(Shape(4, 1), 85, 8, 1, 3), "1 or 2"),
        (lambda: etype2(Shape(2, 1), 85, 8, 3, 1), "at 4 ports: 1 to 2"),
        (lambda: etype2(Shape(3, 1), 85, 8, 3, 1), "at 6 ports: 1 to 2"),
        (lambda: etype2(Shape(12, 1), 85, 8, 7, 1), "32 ports or more"),
        (lambda: etype2(Shape(16, 1), 85, 8, 8, 2), "1 precoder per subband"),
        (lambda: Doppler(Shape(8, 1), 13, 8), "at 16 ports: 1 to 7"),
        (lambda: Doppler(Shape(8, 2), 13, 10), "1 to 9"),
        (lambda: Doppler(Shape(8, 2), 13, 1, 1, 3), "1, 2, 4 or 8"),
    ],
)
def test_what_the_standard_bars_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


@pytest.mark.parametrize(
    ("shape", "mode", "sizes"),
    [
        ((16, 1), 1, [8, 28, 32]),
        ((8, 2), 1, [10, 30, 34]),
        ((8, 2), 2, [10, 50, 58]),
        ((16, 4), 1, [12, 32, 36]),
        ((64, 1), 1, [10, 30, 34]),
    ],
)
def test_type1_sizes_for_wideband_and_11_and_13_subbands(shape, mode, sizes):
    bands = [(85, 0), (85, 8), (52, 4)]
    assert [type1(Shape(*shape), *band, mode).max_bits for band in bands] == sizes


def test_type1_sends_even_subbands_first():
    codebook = type1(Shape(3, 2), 32, 8, 1)
    assert codebook.pack(Type1Report(11, 5, (0, 1, 2, 3))).tolist() == bits("1011 101 00 10 01 11").tolist()
    with pytest.raises(DecodeError, match="i1,1 is 12"):
        decode(codebook, bits("1100 101 00 10 01 11"))


@pytest.mark.parametrize(
    ("shape", "mode", "report", "beam"),
    [((4, 2), 1, (5, 3, 1), (5, 3)), ((4, 2), 2, (5, 3, 9), (10, 7)), ((4, 1), 2, (7, 0, 13), (17, 0))],
)
def test_type1_precoder_is_a_beam_and_a_co_phase(shape, mode, report, beam):
    n1, n2 = shape
    turns = [beam[0] * a / (4 * n1) + beam[1] * b / (4 * n2) for a in range(n1) for b in range(n2)]
    v = np.exp(2j * np.pi * np.array(turns))
    w = type1(Shape(n1, n2), 10, 0, mode).precoders(Type1Report(*report[:2], report[2:]))
    np.testing.assert_allclose(w, [np.append(v, 1j * v) / np.sqrt(2 * n1 * n2)], atol=1e-12)


@pytest.mark.parametrize(
    ("shape", "band", "sizes"),
    [
        ((8, 2), (52, 4), [62, 91, 111, 168, 225, 279, 243, 328]),
        ((16, 4), (52, 4), [66, 95, 120, 177, 234, 288, 257, 342]),
        ((16, 4), (85, 8), [53, 75, 96, 139, 182, 250, 201, 264]),
        ((64, 1), (85, 8), [51, 73, 94, 137, 180, 248, 199, 262]),
    ],
)
def test_etype2_part_2_sizes_for_every_combination(shape, band, sizes):
    assert [etype2(Shape(*shape), *band, pc, 1).parts[1] for pc in range(1, 9)] == sizes


def test_etype2_size_with_a_tap_window():
    codebook = etype2(Shape(16, 4), 85, 8, 6, 2)
    assert (codebook.num_precoders, codebook.num_taps, codebook.max_coefficients) == (22, 6, 24)
    assert (codebook.parts, codebook.max_bits) == ((5, 255), 260)


def test_etype2_example_precoders():
    first = [0.4041 + 0.2020j, 0.0773 - 0.1867j, -0.4286 - 0.1429j, -0.5600 + 0.2319j]
    expected = [
        [*first, -0.1361 - 0.1278j, -0.1702 - 0.2088j, -0.1487 - 0.1867j, -0.0273 - 0.1360j],
        [*first, 0.1867 - 0.0059j, 0.2680 + 0.0273j, 0.2372 + 0.0268j, 0.1155 + 0.0769j],
    ]
    np.testing.assert_allclose(SMALL.precoders(EXAMPLE)[:2], expected, atol=1e-4)


def test_etype2_example_bits():
    message = bits("11" + EXAMPLE_PART_2)
    assert SMALL.parts == (2, 43)
    assert SMALL.pack(EXAMPLE).tolist() == message.tolist()
    assert decode(SMALL, message) == EXAMPLE


def test_etype2_numbers_beams_along_n1_but_ports_along_n2():
    report = EType2Report((1, 2), (0, 6), (0, 3), 0, 1, 15, ((1, 0, 7, 0),))
    w = etype2(Shape(4, 2), 32, 4, 2, 1).precoders(report)[0]
    turns = np.array([9 * a / 16 + 6 * b / 8 for a in range(4) for b in range(2)])
    np.testing.assert_allclose(w, np.append(np.exp(2j * np.pi * turns) / np.sqrt(8), np.zeros(8)), atol=1e-12)


def test_etype2_bits_with_a_tap_window():
    """N3 = 22 and M = 3. Taps 2 and 21 in the window from -2 have i1,5 = 4 and i1,6 = C(3,2) + C(0,1)."""
    codebook = etype2(Shape(2, 1), 85, 8, 1, 2)
    report = EType2Report((3, 0), (0, 1), (0, 2, 21), -2, 2, 9, ((0, 1, 1, 2), (2, 0, 7, 0), (3, 2, 5, 6)))
    message = bits("10  11 00  1001 100 0011 101 0110 00100001100  001 0010 0")
    assert codebook.pack(report).tolist() == message.tolist()
    assert decode(codebook, message) == report


def test_taps_that_cancel_give_a_zero_precoder():
    report = replace(EXAMPLE, taps=(0, 4), coefficients=((1, 0, 7, 0), (1, 1, 7, 0)))
    np.testing.assert_allclose(np.linalg.norm(SMALL.precoders(report), axis=1), [1, 0] * 4, rtol=1e-12)


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("01 011 01", "01 110 01", "i1,2 is 6"),
        ("01 011 01", "01 011 10", "tap 0 has 2"),
        ("1011 100", "0000 100", "i2,3 is 0"),
        ("1011 100", "1011 111", "i1,6 is 7"),
        ("110000", "110100", "marks 5"),
        ("1110 11", "1110 1", "ends after 44"),
    ],
)
def test_etype2_names_the_invalid_field(good, bad, message):
    with pytest.raises(DecodeError, match=message):
        decode(SMALL, bits("11" + EXAMPLE_PART_2.replace(good, bad)))


ETYPE2 = [
    etype2(Shape(2, 1), 24, 8, 1, 1),
    etype2(Shape(3, 2), 52, 4, 5, 1),
    etype2(Shape(64, 1), 85, 8, 8, 1),
    etype2(Shape(16, 4), 85, 8, 6, 2),
    etype2(Shape(4, 1), 275, 16, 2, 2),
    etype2(Shape(4, 1), 330, 16, 6, 1),
    Doppler(Shape(4, 1), 8, 2, 1, 2),
    Doppler(Shape(4, 2), 22, 5, 2, 8),
]
TYPE1 = [type1(Shape(3, 2), 52, 4, 2), type1(Shape(5, 1), 9, 0, 2), type1(Shape(8, 3), 85, 8, 1)]


@pytest.mark.parametrize("codebook", ETYPE2)
def test_etype2_reports_survive_packing_and_padding(codebook):
    rng = np.random.default_rng(1)
    for _ in range(30):
        report = random_report(codebook, rng)
        message = codebook.pack(report)
        assert message.shape == (1, codebook.parts[0] + codebook.part2_bits(len(report.coefficients)))
        reader = BitReader(np.hstack([message, bits("101")]))
        assert codebook.unpack(reader) == (report,)
        assert reader.remaining == 3


@pytest.mark.parametrize("codebook", ETYPE2 + TYPE1)
def test_any_bits_give_a_decode_error_or_a_sound_report(codebook):
    rng = np.random.default_rng(2)
    accepted = 0
    for trial in range(150):
        message = rng.integers(2, size=(1, codebook.max_bits), dtype=np.uint8)
        if trial % 10 == 0:
            message = message[:, : rng.integers(codebook.max_bits)]
        elif trial % 2 and codebook in ETYPE2:
            message = codebook.pack(random_report(codebook, rng)).copy()
            message[0, rng.integers(message.shape[1], size=2)] ^= 1
        try:
            (report,) = codebook.unpack(BitReader(message))
        except DecodeError:
            continue
        accepted += 1
        norms = np.linalg.norm(codebook.precoders(report), axis=1)
        assert len(norms) == codebook.num_precoders * getattr(codebook, "intervals", 1)
        assert np.all((norms == 0) | (np.abs(norms - 1) < 1e-12))
        assert decode(codebook, codebook.pack(report)) == report
    assert 5 < accepted < 150


@pytest.mark.parametrize(
    ("intervals", "sizes"),
    [
        (1, [35, 91, 111, 111, 168, 225, 279, 243, 328]),
        (2, [58, 164, 200, 200, 313, 426, 532, 460, 629]),
        (4, [60, 166, 202, 202, 315, 428, 534, 462, 631]),
        (8, [61, 167, 203, 203, 316, 429, 535, 463, 632]),
    ],
)
def test_doppler_part_2_sizes_for_every_combination(intervals, sizes):
    assert [Doppler(Shape(8, 2), 13, pc, 1, intervals).parts[1] for pc in range(1, 10)] == sizes


def test_doppler_with_one_interval_is_rel_16():
    assert Doppler(Shape(4, 1), 8, 2).pack(EXAMPLE).tolist() == bits("11" + EXAMPLE_PART_2).tolist()


#: N3 = 12, M = 3 and N4 = 4. Rel-16 would send tap 11 before tap 2. The strongest is row 1 in the second Doppler bin,
#: after one other coefficient on tap 0, and i1,6 = C(9,2) + C(0,1).
PREDICTED = EType2Report(
    (1, 0), (0, 3), (0, 2, 11), 0, 5, 11, ((0, 2, 5, 4), (1, 3, 7, 0), (2, 0, 6, 9), (3, 1, 4, 14)), 3
)


def test_doppler_sends_its_cells_in_plain_order_and_may_have_its_strongest_in_either_bin():
    message = bits("0011  01 011 01  1011 100100 10 110 1001 0010 0001 1000 0100 0000 00  100 101 1110 0100 00")
    codebook = Doppler(Shape(4, 1), 12, 2, 1, 4)
    assert codebook.pack(PREDICTED).tolist() == message.tolist()
    assert decode(codebook, message) == PREDICTED


def test_doppler_precoders_follow_the_standards_sum():
    found = Doppler(Shape(4, 1), 12, 2, 1, 4).precoders(PREDICTED).reshape(4, 12, 2, 4)
    for u, t in product(range(4), range(12)):
        w = np.zeros((2, 4), complex)
        for row, column, amplitude, phase in PREDICTED.coefficients:
            s, f = divmod(column, 3)
            turns = (
                phase / 16 + t * (0, 2, 11)[f] / 12 + u * (0, 3)[s] / 4 + (4 * (0, 3)[row % 2] + 1) * np.arange(4) / 16
            )
            w[row // 2] += (1, 2**-1)[row // 2] * 2 ** ((amplitude - 7) / 2) * np.exp(2j * np.pi * turns)
        np.testing.assert_allclose(found[u, t], w / np.linalg.norm(w), atol=1e-12)
