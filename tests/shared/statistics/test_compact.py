"""The compact code: its numbers, its model, and its differences."""

from dataclasses import replace

import numpy as np
import pytest

from shared.errors import DecodeError
from shared.statistics.beams import Ports
from shared.statistics.codec import (
    read_difference,
    read_statistics,
    takes_differences,
    write_difference,
    write_statistics,
)
from shared.statistics.combiner import Combiner
from shared.statistics.compact import Branches, CompactStatistics, Tap, doppler_codes, spread_of
from shared.statistics.golomb import read_change, read_natural, write_change, write_natural
from shared.wire.bits import BitReader, BitWriter

BRANCHES = Branches(Ports(2, 2, 2), Combiner.nearest(np.array([[1, 1j], [1, -1j]]) / 2**0.5), ((4, 0), (3, 2)))
FIRST = Tap(3, (0, 4, 2, 6), (37, 200), (8, 13), (5, -2), (9, 6))
SECOND = Tap(7, (1, 0, 0, 0), (16,), (20,), (0,), (11,))
SMOOTH = CompactStatistics(BRANCHES, (FIRST, SECOND), (30, 31, 28, 30, 35, 30, 30, 30), 0.25, None)
PLAIN = replace(SMOOTH, parts=tuple(replace(part, shifts=(), spreads=()) for part in SMOOTH.parts), rho=0.5)
CELL = 64, (7, 8)


def written(write, *arguments):
    write(out := BitWriter(), *arguments)
    return out.bits()


def fields(statistics):
    return statistics.branches, statistics.parts, statistics.outside, statistics.noise_var, statistics.rho


@pytest.mark.parametrize(("value", "order", "text"), [(0, 0, "1"), (2, 0, "011"), (3, 0, "00100"), (5, 2, "01001")])
def test_golomb_codes_literally(value, order, text):
    bits = written(write_natural, value, order)
    assert "".join(map(str, bits[0])) == text and read_natural(BitReader(bits), "x", range(9), order) == value


def test_changes_of_either_sign_come_back_and_are_held_to_their_range():
    for value in range(-9, 10):
        assert read_change(BitReader(written(write_change, value, 2, 1)), "x", range(-9, 10), 2, 1) == value
    with pytest.raises(DecodeError, match="x is 10, allowed: -9 to 9"):
        read_change(BitReader(written(write_change, 10, 2)), "x", range(-9, 10), 2)


def test_doppler_is_coded_to_a_share_of_its_own_spread():
    shift, spread = np.random.default_rng(0).uniform([[-3], [0.001]], [[3], [2]], (2, 200))
    shifts, spreads = doppler_codes(shift, spread)
    assert np.abs(np.log2(spread_of(spreads) / spread)).max() <= 0.25
    assert np.abs(shifts / 2 - shift / spread_of(spreads)).max() <= 0.25


def test_the_model_is_each_beam_in_each_branch():
    model = SMOOTH.model()
    assert (model.taps, model.directions, model.modes) == ((3, 7, 3, 7), (0, 0, 1, 1), 12)
    # Cell 16 turns by 1/16 of a cycle across the columns. Direction 0 adds the polarisations, or subtracts them.
    beam = np.exp(2j * np.pi / 16 * np.array([0, 0, 1, 1])) / 2
    np.testing.assert_allclose(model.bases[1], np.array([[*beam, *beam], [*-beam, *beam]]).T / 2**0.5, atol=1e-12)
    np.testing.assert_allclose(model.powers[:6], 32 * 10 ** (-0.15 * np.array([8, 13, 12, 17, 21, 20])))
    np.testing.assert_allclose(
        SMOOTH.doppler()[0][:6], np.array([5, -2, 5, -2, 0, 0]) / 2 ** (np.r_[9, 6, 9, 6, 11, 11] / 2)
    )
    for basis in model.bases:
        np.testing.assert_allclose(basis.conj().T @ basis, np.eye(basis.shape[1]), atol=1e-12)


@pytest.mark.parametrize("statistics", [SMOOTH, PLAIN])
def test_statistics_come_back_exactly(statistics):
    source = BitReader(written(write_statistics, statistics))
    assert fields(read_statistics(source, 8, *CELL)) == fields(statistics) and not source.remaining


@pytest.mark.parametrize("new", [replace(SMOOTH, parts=(FIRST, replace(SECOND, delay=5))), PLAIN])
def test_a_difference_gives_the_new_statistics_exactly(new):
    source = BitReader(written(write_difference, SMOOTH, new))
    assert fields(read_difference(source, SMOOTH, *CELL)) == fields(new) and not source.remaining


def test_a_tap_that_stays_costs_one_bit():
    one = replace(SMOOTH, parts=(FIRST,))
    assert written(write_difference, SMOOTH, SMOOTH).size == written(write_difference, one, one).size + 1
    assert takes_differences(SMOOTH, one)
    assert not takes_differences(SMOOTH, replace(SMOOTH, branches=replace(BRANCHES, slants=((0, 0), (0, 0)))))


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ((replace(FIRST, cells=(5, 5)),), "not independent"),
        ((replace(FIRST, delay=15),), "allowed: 0 to 14"),
        ((), "one or more"),
    ],
)
def test_statistics_that_no_filter_could_use_are_refused(parts, message):
    with pytest.raises(DecodeError, match=message):
        read_statistics(BitReader(written(write_statistics, replace(SMOOTH, parts=parts))), 8, *CELL)


def test_any_one_wrong_bit_is_refused_or_gives_a_finite_model():
    bits, refused = written(write_statistics, SMOOTH), 0
    for flip in np.eye(bits.size, dtype=np.uint8):
        try:
            assert np.isfinite(read_statistics(BitReader(bits ^ flip), 8, *CELL).model().powers).all()
        except DecodeError:
            refused += 1
    assert refused
