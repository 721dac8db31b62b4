"""Statistics as a list of paths: their bits, and their learner."""

import numpy as np
import pytest

from shared.errors import DecodeError
from shared.learning.learner import Learner, is_stale, missed_share
from shared.learning.path_fit import paths_for
from shared.learning.paths import pulses_of
from shared.learning.soundings import Soundings
from shared.panel import Panel
from shared.statistics.beams import Ports
from shared.statistics.codec import read_difference, read_statistics, write_difference, write_statistics
from shared.statistics.paths import Path, PathStatistics
from shared.streams import complex_normal
from shared.wire.bits import BitReader, BitWriter

TWO = PathStatistics(Ports(2, 1, 2), (Path(1, 3, 5, 4, -1), Path(1, 15, 7, 3, 0)), 130)
PANEL, RATIO, TONES = Panel(columns=8, polarisations=2), 0.9, 288


def bits_of(statistics):
    write_statistics(out := BitWriter(), statistics)
    return out.bits()


def test_the_bits_of_a_list():
    head, paths = "111111111 1 1 010000010 100001", "010 0011 0100 1 110  1 1111 0101 011 100"
    assert "".join(map(str, bits_of(TWO)[0])) == (head + paths).replace(" ", "")
    assert read_statistics(BitReader(bits_of(TWO)), 4, 48, (12,)) == TWO
    assert TWO.noise_var == pytest.approx(10**-0.5) and TWO.doppler()[0].tolist() == [-1 / 8, 0]


def test_a_refreshed_list_is_sent_whole():
    write_difference(out := BitWriter(), PathStatistics(TWO.ports, TWO.paths[:1], 0), TWO)
    assert read_difference(BitReader(out.bits()), TWO, 48, (12,)) == TWO


def test_a_path_past_the_band_is_refused():
    late = PathStatistics(TWO.ports, (Path(3 * 48, 0, 0, 0, 0),), 0)
    with pytest.raises(DecodeError, match="a step in delay is 144, allowed: 0 to 143"):
        read_statistics(BitReader(bits_of(late)), 4, 48, (12,))


def sounded(sines, delays=(2 + 1 / 3, 7), shares=(0.8, 0.2), turns=(0.4, -0.2), noise=1e-4):
    """Rays that turn by `turns` radians a DL slot, as the uplink shows them."""
    rng, taps = np.random.default_rng(0), np.r_[:24, -8:0]
    phases = np.exp(2j * np.pi * rng.random((2, 2, len(sines))))
    gains = np.exp(1j * RATIO * np.outer(np.arange(40), turns)) * np.sqrt(shares)
    beams = PANEL.steering(np.array(sines), np.zeros(len(sines)), RATIO)
    clean = np.einsum("np,rqp,pd,pm->nrdqm", gains, phases, pulses_of(np.array(delays), taps, TONES), beams)
    clean = clean.reshape(40, 2, len(taps), 16)
    return Soundings(
        clean + np.sqrt(noise) * complex_normal([rng], clean.shape)[0], taps, TONES, noise, 16, 1, RATIO, PANEL
    )


def test_the_learner_finds_each_ray_on_the_downlinks_carrier_and_notices_when_they_move():
    soundings = sounded([0.5, -0.25])
    learnt = Learner(0.01, 16, 8, paths=12).learn(soundings).statistics
    first = np.argsort(-learnt.powers)[:2]
    assert learnt.delays[first] == pytest.approx([2 + 1 / 3, 7])
    # A sine of 1/2 is a quarter of a cycle from port to port, which is 16 of the 64 beams.
    assert learnt.cells[first] == pytest.approx([16, 56], abs=1)
    assert np.log2(learnt.powers[first] / [0.8, 0.2]) == pytest.approx(0, abs=0.75)
    assert learnt.doppler()[0][first] == pytest.approx([0.4, -0.2], abs=0.02)
    assert learnt.noise_var == pytest.approx(0.01)
    at_first = missed_share(learnt, soundings)
    assert [is_stale(missed_share(learnt, sounded([x, -0.25])), at_first) for x in (0.52, 0.9)] == [False, True]


def test_the_list_grows_with_the_budget_within_limits():
    assert [paths_for(bits) for bits in (1, 32, 64, np.inf)] == [12, 37, 52, 80]
