"""The NR report layouts and decoders, held to sizes and bit patterns worked out from TS 38.212 and 38.214."""

from dataclasses import replace
from itertools import combinations
from math import comb

import numpy as np
import pytest

from shared.errors import DecodeError, InputError
from shared.schemes.nr.combinations import subset_at, subset_index
from shared.schemes.nr.etype2 import EType2, EType2Report
from shared.schemes.nr.shapes import Shape, standard_shapes
from shared.schemes.nr.subbands import subband_sizes
from shared.schemes.nr.type1 import Type1, Type1Report
from shared.wire.bits import BitReader

SMALL = EType2(Shape(4, 1), 32, 4, 2, 1)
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


def bits(text):
    return np.array([[int(digit) for digit in text.replace(" ", "")]], np.uint8)


def decode(codebook, message):
    reader = BitReader(message)
    report = codebook.unpack(reader)
    reader.end()
    return report


def random_report(codebook, rng):
    def subset(population, count):
        return sorted(rng.permutation(population)[:count].tolist())

    shape, n3, m = codebook.shape, codebook.num_precoders, codebook.num_taps
    rows = 2 * codebook.num_beams
    start = -int(rng.integers(2 * m)) if n3 > 19 else 0
    allowed = {(start + i) % n3 for i in range(2 * m)} if n3 > 19 else set(range(n3))
    strongest = int(rng.integers(rows))
    free = [cell for cell in range(rows * m) if cell != strongest * m]
    others = [
        (*divmod(cell, m), int(rng.integers(8)), int(rng.integers(16)))
        for cell in subset(free, rng.integers(codebook.max_coefficients))
    ]
    return EType2Report(
        rotation=(int(rng.integers(shape.o1)), int(rng.integers(shape.o2))),
        beams=tuple(subset(shape.n1 * shape.n2, codebook.num_beams)),
        taps=(0, *subset(sorted(allowed - {0}), m - 1)),
        window_start=start,
        strongest=strongest,
        reference=int(rng.integers(1, 16)),
        coefficients=tuple(sorted([(strongest, 0, 7, 0), *others])),
    )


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


@pytest.mark.parametrize(("prbs", "last_edges"), [(84, [76, 80, 84]), (85, [80, 84, 85])])
def test_a_last_subband_is_split_only_if_it_is_over_half_the_size(prbs, last_edges):
    assert EType2(Shape(4, 1), prbs, 8, 1, 2).edges[-3:].tolist() == last_edges


def test_subset_indices_count_down_in_lexicographic_order():
    for index, members in enumerate(reversed(list(combinations(range(7), 3)))):
        assert subset_index(members, 7) == index
        assert subset_at(index, 3, 7) == members
    assert subset_at(comb(64, 6) - 1, 6, 64) == (0, 1, 2, 3, 4, 5)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Shape(1, 1), "too small"),
        (lambda: Shape(2, 8), r"allowed at 32 ports: \(4,4\), \(8,2\), \(16,1\)$"),
        (lambda: Type1(Shape(4, 1), 0, 0, 1), "0 PRBs"),
        (lambda: Type1(Shape(4, 1), 85, 8, 3), "allowed: 1 or 2"),
        (lambda: Type1(Shape(64, 1), 85, 8, 2), "stops at 32 ports"),
        (lambda: Type1(Shape(4, 1), 85, 4, 1), "8 or 16"),
        (lambda: Type1(Shape(4, 1), 23, 4, 1), "wideband"),
        (lambda: EType2(Shape(4, 1), 23, 4, 1, 1), "24 PRBs"),
        (lambda: EType2(Shape(4, 1), 85, 0, 1, 1), "8 or 16"),
        (lambda: EType2(Shape(4, 1), 85, 8, 9, 1), "1 to 8"),
        (lambda: EType2(Shape(4, 1), 85, 8, 1, 3), "1 or 2"),
        (lambda: EType2(Shape(2, 1), 85, 8, 3, 1), "at 4 ports: 1 to 2"),
        (lambda: EType2(Shape(3, 1), 85, 8, 3, 1), "at 6 ports: 1 to 2"),
        (lambda: EType2(Shape(12, 1), 85, 8, 7, 1), "32 ports or more"),
        (lambda: EType2(Shape(16, 1), 85, 8, 8, 2), "1 precoder per subband"),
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
    assert [Type1(Shape(*shape), *band, mode).max_bits for band in bands] == sizes


def test_type1_sends_even_subbands_first():
    codebook = Type1(Shape(3, 2), 32, 8, 1)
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
    w = Type1(Shape(n1, n2), 10, 0, mode).precoders(Type1Report(*report[:2], report[2:]))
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
    assert [EType2(Shape(*shape), *band, pc, 1).parts[1] for pc in range(1, 9)] == sizes


def test_etype2_size_with_a_tap_window():
    codebook = EType2(Shape(16, 4), 85, 8, 6, 2)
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
    w = EType2(Shape(4, 2), 32, 4, 2, 1).precoders(report)[0]
    turns = np.array([9 * a / 16 + 6 * b / 8 for a in range(4) for b in range(2)])
    np.testing.assert_allclose(w, np.append(np.exp(2j * np.pi * turns) / np.sqrt(8), np.zeros(8)), atol=1e-12)


def test_etype2_bits_with_a_tap_window():
    """N3 = 22 and M = 3. Taps 2 and 21 in the window from -2 have i1,5 = 4 and i1,6 = C(3,2) + C(0,1)."""
    codebook = EType2(Shape(2, 1), 85, 8, 1, 2)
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
    EType2(Shape(2, 1), 24, 8, 1, 1),
    EType2(Shape(3, 2), 52, 4, 5, 1),
    EType2(Shape(64, 1), 85, 8, 8, 1),
    EType2(Shape(16, 4), 85, 8, 6, 2),
    EType2(Shape(4, 1), 275, 16, 2, 2),
    EType2(Shape(4, 1), 330, 16, 6, 1),
]
TYPE1 = [Type1(Shape(3, 2), 52, 4, 2), Type1(Shape(5, 1), 9, 0, 2), Type1(Shape(8, 3), 85, 8, 1)]


@pytest.mark.parametrize("codebook", ETYPE2)
def test_etype2_reports_survive_packing_and_padding(codebook):
    rng = np.random.default_rng(1)
    for _ in range(60):
        report = random_report(codebook, rng)
        message = codebook.pack(report)
        assert message.shape == (1, codebook.parts[0] + codebook.part2_bits(len(report.coefficients)))
        reader = BitReader(np.hstack([message, bits("101")]))
        assert codebook.unpack(reader) == report
        assert reader.remaining == 3


@pytest.mark.parametrize("codebook", ETYPE2 + TYPE1)
def test_any_bits_give_a_decode_error_or_a_sound_report(codebook):
    rng = np.random.default_rng(2)
    accepted = 0
    for trial in range(300):
        message = rng.integers(2, size=(1, codebook.max_bits), dtype=np.uint8)
        if trial % 10 == 0:
            message = message[:, : rng.integers(codebook.max_bits)]
        elif trial % 2 and isinstance(codebook, EType2):
            message = codebook.pack(random_report(codebook, rng)).copy()
            message[0, rng.integers(message.shape[1], size=2)] ^= 1
        try:
            report = codebook.unpack(BitReader(message))
        except DecodeError:
            continue
        accepted += 1
        norms = np.linalg.norm(codebook.precoders(report), axis=1)
        assert len(norms) == len(codebook.edges) - 1
        assert np.all((norms == 0) | (np.abs(norms - 1) < 1e-12))
        assert decode(codebook, codebook.pack(report)) == report
    assert 10 < accepted < 300
