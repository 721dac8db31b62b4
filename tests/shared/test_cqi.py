"""The MCS table, and the CQI."""

import numpy as np
import pytest

from pathalign.air.receiver import noiseless
from shared.errors import DecodeError
from shared.mcs import BETAS, EFFICIENCIES, THRESHOLDS_DB, block_error_rate, effective_sinr_db, highest_mcs
from shared.pilots import FftPilots, PortPilots, noise_variance
from shared.streams import complex_normal
from shared.wire.access import Grants
from shared.wire.bits import BitReader, BitWriter
from shared.wire.cqi import CqiFormat
from shared.wire.signalling import Header

ALL = np.arange(28)


def test_the_table_has_the_standards_efficiencies_and_lies_below_shannon():
    assert EFFICIENCIES[[0, 4, 5, 10, 11, 19, 20, 27]] == pytest.approx(
        [0.2344, 1.1758, 1.4766, 2.5703, 2.7305, 5.1152, 5.3320, 7.4063], abs=6e-5
    )
    gaps_db = THRESHOLDS_DB - 10 * np.log10(2**EFFICIENCIES - 1)
    assert (np.diff(EFFICIENCIES) > 0).all() and gaps_db.min() > 1 and gaps_db.max() < 3


def test_a_flat_block_fails_a_tenth_of_the_time_at_its_threshold():
    def at(margin_db):
        return 10 ** ((THRESHOLDS_DB[:, None] + margin_db) / 10), np.ones((28, 1))

    assert block_error_rate(*at(0), ALL) == pytest.approx(0.1)
    assert block_error_rate(*at(-0.75), ALL) == pytest.approx(0.9)
    assert block_error_rate(*at(-300), ALL) == pytest.approx(1) and block_error_rate(*at(100), ALL).max() < 1e-50
    assert highest_mcs(*at(0.01)).tolist() == ALL.tolist()
    assert highest_mcs(*at(-0.01)).tolist() == [0, *ALL[:-1]]


def test_the_effective_sinr_is_the_literal_one_and_holds_at_any_level():
    rng = np.random.default_rng(0)
    sinrs, weights = rng.exponential(20, (28, 9)), rng.random((28, 9)) * (np.arange(9) > 0)
    literal = -BETAS * np.log(np.average(np.exp(-sinrs / BETAS[:, None]), axis=1, weights=weights))
    assert effective_sinr_db(sinrs, weights, BETAS) == pytest.approx(10 * np.log10(literal))
    assert effective_sinr_db(np.array([1e9, 0]), np.array([1, 0]), BETAS[0]) == pytest.approx(90)


@pytest.mark.parametrize("pilots", [FftPilots(32), PortPilots()])
@pytest.mark.parametrize(("snrs_db", "bits"), [((13, 1.5), "1000" + "0011"), ((40, -30), "1111" + "0000")])
def test_the_cqi_is_each_layers_snr_from_one_port_whatever_the_pilots(pilots, snrs_db, bits):
    rng, antennas, tones = np.random.default_rng(1), 16, 1536
    ports, mixing = (np.linalg.qr(complex_normal([rng], (size, 2))[0])[0] for size in (antennas, 2))
    h = mixing @ (ports * np.sqrt(antennas * 10 ** (np.array(snrs_db) / 10))).T
    cqi = CqiFormat(2, 2, noise_variance(antennas, tones, 0))
    received = noiseless(pilots, h[None, :, None], (0.0,), tones)
    sent = cqi.measure(received + complex_normal([rng], received.shape[1:], cqi.noise_var), tones)
    assert "".join(map(str, sent[0])) == bits
    expected = [10**1.285, 10**0.23] if snrs_db[0] == 13 else [10**2.61, 0]
    assert cqi.snrs(sent) == pytest.approx(expected)


def test_pilots_of_another_shape_are_refused():
    with pytest.raises(DecodeError, match="the MS has 2 antennas"):
        CqiFormat(1, 2, 1.0).measure(np.ones((1, 64)), 64)


@pytest.mark.parametrize("access", [None, Grants(100, 8)])
def test_the_header_carries_the_format_in_44_bits(access):
    sizes = []
    for cqi in (None, CqiFormat(2, 4, 0.25)):
        (header := Header(7, 16, 128, 1, (8,), 1, access, cqi)).write(out := BitWriter())
        assert Header.read(BitReader(out.bits())) == header
        sizes.append(out.bits().size)
    assert sizes[1] - sizes[0] == 44
