"""Grants, the draws of contention, and the extended header, held to literal bits."""

import hashlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from shared.errors import DecodeError
from shared.wire.access import UNITS_PER_MS, Contention, Grants, with_preamble
from shared.wire.bits import BitReader, BitWriter
from shared.wire.messages import DownlinkMessage, Report
from shared.wire.signalling import NO_BROADCAST, Downlink, Header, Uplink
from tests.shared.test_wire import text

CONTENTION = Contention(7, 32, True, 57344, 3, 5, 9)


def written(header):
    out = BitWriter()
    header.write(out)
    return out.bits()


def test_grants_bit_by_bit():
    assert [text(Grants(224, 32).grant(bits)) for bits in (7, 28, 35, 224)] == ["000", "011", "1000", "1111111011"]
    assert text(Grants(224, 0).grant(56)) == "1"
    with pytest.raises(DecodeError, match="33 units"):
        Grants(224, 32).read_grant(BitReader(Grants(448, 64).grant(231)))


@given(st.integers(8, 5000), st.lists(st.floats(0, 1), min_size=1, max_size=40))
def test_however_a_budget_is_shared_its_grants_read_back_and_cost_four_bits_an_ms_at_most(budget, cuts):
    grants = Grants(budget, min(budget, UNITS_PER_MS * len(cuts)))
    ladder = [grants.bits_of(n) for n in range(grants.units + 1)]
    shares = np.diff(sorted([0, 1, *cuts[1:]])) * budget
    sizes = [size for share in shares if (size := max(each for each in ladder if each <= share))]
    assert [grants.read_grant(BitReader(grants.grant(size))) for size in sizes] == sizes
    assert sum(grants.grant(size).shape[1] for size in sizes) <= 4 * len(cuts)


def test_the_extended_header_field_by_field():
    source = BitReader(written(Header(77, 16, 128, 2, (5,), 4, Grants(224, 32))))
    widths = (16, 16, 8, 2, 24, 16, 16, 16, 16, 8, 16)
    assert [*map(source.uint, widths), source.remaining] == [77, 0, 4, 1, 224, 32, 16, 128, 2, 0, 5, 0]
    source = BitReader(written(Header(77, 16, 128, 2, (5,), 0, CONTENTION)))
    widths = (16, 16, 8, 2, 16, 24, 1, 16, 4, 3, 32, 16)
    assert list(map(source.uint, widths)) == [77, 0, 0, 2, 7, 32, 1, 57343, 3, 5, 9, 16]


@pytest.mark.parametrize("access", [None, Grants(224, 32), CONTENTION])
def test_a_header_reads_back_and_a_damaged_one_is_refused_cleanly(access):
    bits = written(header := Header(77, 16, 128, 2, (5, 6), 3, access))
    assert Header.read(BitReader(bits)) == header
    for flipped in bits ^ np.eye(bits.shape[1], dtype=np.uint8):
        with suppress(DecodeError):
            assert Header.read(BitReader(flipped[None])) != header


def test_a_draw_is_what_the_manual_says():
    for slot in range(20):
        digest = hashlib.sha256((9).to_bytes(4) + slot.to_bytes(4)).digest()
        sends = int.from_bytes(digest[:2]) < 57344
        assert CONTENTION.pick(slot) == (int.from_bytes(digest[2:6]) % 7 if sends else None)


def test_a_preamble_has_the_sender_and_then_the_length():
    assert text(with_preamble(CONTENTION, (0, 2, 4), np.ones((1, 2), np.uint8))) == "101" + "01" + "11"
    with pytest.raises(DecodeError, match="3 bits"):
        with_preamble(None, (0, 2, 4), np.ones((1, 3), np.uint8))


def test_json_has_the_new_keys_only_where_they_are_used():
    assert set(DownlinkMessage.of(Downlink(NO_BROADCAST)).model_dump()) == {"broadcast", "setup", "control"}
    assert set(Report.of(0, Uplink()).model_dump()) == {"slot", "report", "request"}
    assert Report.model_validate_json(Report.of(0, Uplink(resource=0)).model_dump_json()).unpack().resource == 0
