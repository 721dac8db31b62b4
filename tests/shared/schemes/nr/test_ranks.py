"""Ranks above 1: the sizes that TS 38.212 gives, and the decoders against the standard's sums."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from ms_client.schemes.nr.search import search
from shared.errors import DecodeError, InputError
from shared.schemes.nr.etype2 import Doppler, EType2, EType2Report
from shared.schemes.nr.fetype2 import FeType2
from shared.schemes.nr.shapes import Shape
from shared.schemes.nr.type1 import Type1
from shared.wire.bits import BitReader
from tests.shared.schemes.nr import literal
from tests.shared.schemes.nr.reports import bits, decode


def part_2(codebook):
    return codebook.ranks[-1].own_parts[1]


@pytest.mark.parametrize("shape", [Shape(8, 2), Shape(4, 4)])
@pytest.mark.parametrize(
    ("subbands", "rank", "sizes"),
    [
        (13, 1, [62, 91, 111, 168, 225, 279, 243, 328]),
        (13, 2, [113, 169, 207, 319, 431, 539, 467, 635]),
        (13, 3, [100, 156, 187, 299, 471, 527]),
        (13, 4, [111, 167, 207, 319, 511, 567]),
        (12, 1, [49, 71, 87, 130, 173, 242, 187, 250]),
        (12, 2, [87, 129, 159, 243, 327, 465, 355, 481]),
        (12, 3, [86, 128, 159, 243, 357, 441]),
        (12, 4, [97, 139, 179, 263, 387, 471]),
        (19, 1, [78, 114, 138, 209, 279, 394, 301, 407]),
        (19, 2, [143, 213, 259, 399, 539, 767, 583, 793]),
        (19, 3, [138, 208, 251, 391, 591, 731]),
        (19, 4, [157, 227, 283, 423, 643, 783]),
    ],
)
def test_etype2_part_2_sizes(shape, subbands, rank, sizes):
    assert [part_2(EType2(shape, subbands, pc + 1, max_rank=rank)) for pc in range(len(sizes))] == sizes


def test_part_1_holds_the_rank_and_a_wider_count_and_room_is_kept_for_the_longest_rank():
    with_cqi = [4 + EType2(Shape(8, 2), 13, pc, max_rank=2).parts[0] for pc in range(1, 9)]
    assert with_cqi == [8, 9, 9, 10, 11, 11, 11, 12]
    assert EType2(Shape(8, 2), 13, 1, max_rank=3).parts == (2 + 3, 113)


@pytest.mark.parametrize(
    ("ports", "sizes"), [(16, [115, 146, 202, 226, 155, 227, 294, 406]), (32, [231, 292, 404, 452, 308, 451])]
)
def test_fetype2_part_2_sizes(ports, sizes):
    assert [part_2(FeType2(ports, 13, pc + 1, 4, max_rank=2)) for pc in range(len(sizes))] == sizes


@pytest.mark.parametrize(("intervals", "more"), [(2, -4), (4, 0), (8, 2)])
def test_doppler_part_2_sizes(intervals, more):
    sizes = [part_2(Doppler(Shape(8, 2), 13, pc, 1, intervals, max_rank=2)) - more for pc in range(1, 10)]
    assert sizes == [111, 319, 389, 389, 613, 837, 1049, 905, 1241]


@pytest.mark.parametrize(
    ("shape", "sizes"), [((8, 2), [34, 23, 58, 47]), ((4, 4), [34, 23, 58, 47]), ((16, 1), [32, 21, 57, 46])]
)
def test_type1_sizes(shape, sizes):
    assert [size for mode in (1, 2) for size in Type1(Shape(*shape), 13, mode, max_rank=2).lengths] == sizes


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: EType2(Shape(8, 2), 13, 7, max_rank=3), "stops at rank 2"),
        (lambda: EType2(Shape(8, 2), 4, 1, max_rank=3), "3 layers need one each"),
        (lambda: Doppler(Shape(8, 2), 13, 1, max_rank=3), "allowed: 1 to 2"),
        (lambda: Type1(Shape(8, 2), 13, max_rank=3), "allowed: 1 to 2"),
    ],
)
def test_a_rank_that_cannot_be_had_is_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()


def targets(codebook, rank, runs=6):
    """From plain noise, which uses every coefficient, down to one value, which uses one in each layer."""
    size = codebook.num_precoders * getattr(codebook, "intervals", 1)
    x = np.random.default_rng(rank).normal(size=(runs, rank, size, 1, codebook.ports, 2)) @ [1, 1j]
    x[0], x[1], x[2] = 1, x[1, :, :1], 0
    return x / np.sqrt(codebook.ports)


#: Each with the parameters that the standard's table gives its combination.
TYPE_2 = [
    (EType2(Shape(4, 2), 13, 1, max_rank=4), literal.etype2, ((4, 2), 13, 1, 2, (1 / 4, 1 / 8), 1 / 4, 4)),
    (EType2(Shape(4, 1), 12, 6, max_rank=3), literal.etype2, ((4, 1), 12, 1, 4, (1 / 2, 1 / 4), 1 / 2, 3)),
    (EType2(Shape(3, 2), 26, 5, 2, max_rank=4), literal.etype2, ((3, 2), 26, 2, 4, (1 / 4, 1 / 4), 3 / 4, 4)),
    (Doppler(Shape(4, 1), 12, 2, 1, 4, max_rank=2), literal.etype2, ((4, 1), 12, 1, 2, (1 / 4,), 1 / 2, 2, 4)),
    (Doppler(Shape(4, 1), 22, 3, 2, 2, max_rank=2), literal.etype2, ((4, 1), 22, 2, 4, (1 / 4,), 1 / 4, 2, 2)),
    (FeType2(8, 8, 4, max_rank=2), literal.fetype2, (8, 8, 1, 1, 1, 2, 2)),
    (FeType2(16, 8, 6, 4, max_rank=2), literal.fetype2, (16, 8, 2, 3 / 4, 1 / 2, 4, 2)),
]


@pytest.mark.parametrize(("codebook", "standard", "parameters"), TYPE_2)
def test_type_2_bits_mean_what_the_standard_says_at_every_rank(codebook, standard, parameters):
    for rank in range(1, codebook.max_rank + 1):
        for pmi in search(codebook, targets(codebook, rank)):
            message = codebook.pack(*pmi)
            assert len(pmi) == rank and message.size <= codebook.rank_bits + codebook.lengths[rank - 1]
            assert codebook.unpack(BitReader(message)) == pmi
            np.testing.assert_allclose(codebook.layers(pmi), standard(message[0], *parameters), atol=1e-9)


@pytest.mark.parametrize("codebook", [each[0] for each in TYPE_2])
def test_damaged_bits_give_a_decode_error_or_a_sound_report(codebook):
    (pmi,) = search(codebook, targets(codebook, codebook.max_rank)[-1:])
    message, accepted = np.pad(codebook.pack(*pmi), ((0, 0), (0, 200))), 0
    for places in np.random.default_rng(3).integers(codebook.max_bits, size=(100, 2)):
        damaged = message.copy()
        damaged[0, places] ^= 1
        try:
            found = codebook.unpack(BitReader(damaged))
        except DecodeError:
            continue
        accepted += 1
        assert np.isfinite(codebook.layers(found)).all() and codebook.unpack(BitReader(codebook.pack(*found))) == found
    assert 5 < accepted < 100


def test_two_layers_interleave_only_on_a_tap_that_they_share():
    """Tap 7 comes before tap 3. With K = 4, group 1 has no values."""
    first = EType2Report((1, 0), (0, 3), (0, 3), 0, 1, 11, ((1, 0, 7, 0), (2, 1, 6, 9)))
    second = replace(first, taps=(0, 7), strongest=2, reference=5, coefficients=((0, 1, 3, 2), (2, 0, 7, 0)))
    codebook = EType2(Shape(4, 1), 8, 2, max_rank=2)
    message = bits("1 011  01 011 01 10  1011 0101 100 000 00100100 1000 00  011 110 0010 1001 10")
    assert codebook.pack(first, second).tolist() == message.tolist() and decode(codebook, message) == (first, second)
    crowded = replace(first, coefficients=tuple((row, f, 7, 0) for row in range(3) for f in range(2)))
    with pytest.raises(DecodeError, match="one layer 6 coefficients"):
        decode(codebook, codebook.pack(crowded, second))


@pytest.mark.parametrize(("shape", "mode"), [((2, 1), 1), ((4, 1), 2), ((2, 2), 1), ((4, 2), 2), ((3, 2), 1)])
def test_type1_at_rank_2_is_the_standards_table_and_its_search_is_exhaustive(shape, mode):
    codebook = Type1(Shape(*shape), 3, mode, max_rank=2)
    x, (first, second) = targets(codebook, 2)[-1], codebook.i1_choices
    sizes = (first, second, 2 if shape == (2, 1) else 4, 2 * codebook.beams_per_group)
    table = np.array([literal.type1_rank_2(shape, mode, *each) for each in product(*map(range, sizes))])
    table = table.reshape(*sizes, 2, -1)
    (pmi,) = search(codebook, x[None])
    read = literal.Fields(codebook.pack(*pmi)[0])
    rank, *i1 = (read(literal.width(size)) for size in (2, *sizes[:3]))
    even_first = read(literal.width(sizes[3]), 3)
    found = np.array(codebook.layers(codebook.unpack(BitReader(codebook.pack(*pmi)))))
    assert rank == 1 and not read.bits
    np.testing.assert_allclose(found[:, [0, 2, 1]].swapaxes(0, 1), table[*i1][even_first], atol=1e-12)
    gains = (np.abs(np.einsum("...lp,ltp->...tl", table.conj(), x[:, :, 0])) ** 2).sum(axis=-1)
    assert (np.abs(np.vecdot(found, x[:, :, 0])) ** 2).sum() == pytest.approx(gains.max(axis=3).sum(axis=-1).max())
