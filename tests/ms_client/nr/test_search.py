"""The NR index searches, held to brute force, to known codewords and to a textbook search."""

from itertools import product

import numpy as np
import pytest

from ms_client.schemes.linalg import dominant, unit
from ms_client.schemes.nr.search import search as search_targets
from ms_client.schemes.nr.targets import eigenvector_targets, on_all_prbs, prb_targets
from shared.schemes.nr.etype2 import EType2, EType2Report
from shared.schemes.nr.shapes import Shape
from shared.schemes.nr.subbands import Band
from shared.schemes.nr.type1 import Type1, Type1Report
from shared.wire.bits import BitReader


class OnBand:
    """A codebook, with the PRBs that each of its precoders serves."""

    def __init__(self, codebook, band):
        self.codebook, self.band, self.prbs = codebook, band, band.prbs
        self.edges = np.append(np.arange(0, band.prbs, band.step), band.prbs)

    def __getattr__(self, name):
        return getattr(self.codebook, name)


def type1(shape, prbs, subband_prbs, mode):
    band = Band(prbs, subband_prbs)
    return OnBand(Type1(shape, band.num_precoders, mode), band)


def etype2(shape, prbs, subband_prbs, combination, r):
    band = Band(prbs, subband_prbs, r)
    return OnBand(EType2(shape, band.num_precoders, combination, r), band)


def search(codebook, h):
    return [layer for (layer,) in search_targets(codebook.codebook, prb_targets(h[:, None], codebook.band, 1))]


def gaussian(rng, *size):
    return (rng.normal(size=size) + 1j * rng.normal(size=size)) / np.sqrt(2)


def channels(codebook, runs, seed, max_delay=54):
    """Seven ±5° clusters on a line, with delays in samples out of 1024, at 10 dB SNR."""
    rng = np.random.default_rng(seed)
    angles = np.radians(rng.uniform(-60, 60, (runs, 7, 1, 1)) + rng.uniform(-5, 5, (runs, 7, 10, 1)))
    steering = np.exp(1j * np.pi * np.sin(angles) * np.arange(codebook.shape.ports))
    taps = (gaussian(rng, *angles.shape) * steering).sum(axis=2) / np.sqrt(70)
    tones = 12 * np.arange(codebook.prbs)[:, None]
    h = np.exp(-2j * np.pi * tones * rng.uniform(0, max_delay, (runs, 1, 7)) / 1024) @ taps
    return h + np.sqrt(0.1) * gaussian(rng, *h.shape)


def per_prb(codebook, report):
    return np.repeat(codebook.precoders(report), np.diff(codebook.edges), axis=0)


def prb_gains(codebook, h, report):
    return np.abs((h * per_prb(codebook, report)).sum(axis=1)) ** 2 / (np.abs(h) ** 2).sum(axis=1)


def gains(codebook, h, reports):
    return np.array([prb_gains(codebook, *pair).mean() for pair in zip(h, reports, strict=True)])


def codeword_channels(codebook, reports):
    """Channels that the reports match perfectly, with a random gain and phase on every PRB."""
    w = np.array([per_prb(codebook, report) for report in reports])
    return w.conj() * gaussian(np.random.default_rng(0), *w.shape[:2], 1)


def textbook_etype2(codebook, h):
    """Strongest beams, subband eigenvectors turned to make the strongest row real, largest taps, rounding.

    It knows no tap window, so it needs N3 <= 19.
    """
    shape, size, n3 = codebook.shape, codebook.num_beams, codebook.num_precoders
    x = (h.conj() / np.linalg.norm(h, axis=1, keepdims=True)).reshape(len(h), 2, -1)
    options = []
    for rotation in product(range(shape.o1), range(shape.o2)):
        y = x @ codebook.beam_vectors(*rotation, np.arange(shape.ports // 2)).conj().T
        power = (np.abs(y) ** 2).sum(axis=(0, 1))
        beams = np.sort(np.argsort(power)[-size:])
        options.append((power[beams].sum(), rotation, beams, y[..., beams].reshape(len(h), -1)))
    _, rotation, beams, y = max(options, key=lambda option: option[0])
    g = np.array([np.linalg.eigh(part.T @ part.conj())[1][:, -1] for part in np.split(y, codebook.edges[1:-1])])
    anchor = (np.abs(g) ** 2).sum(axis=0).argmax()
    c = np.fft.fft(g * np.exp(-1j * np.angle(g[:, [anchor]])), axis=0)
    origin, strongest = np.unravel_index(np.abs(c).argmax(), c.shape)
    c = np.roll(c, -origin, axis=0) / c[origin, strongest]
    taps = [0, *sorted(1 + np.argsort((np.abs(c[1:]) ** 2).sum(axis=1))[n3 - codebook.num_taps :])]
    c = c[taps].T
    other = np.arange(2 * size) // size != strongest // size
    reference = int(np.clip(np.rint(15 + 4 * np.log2(np.abs(c[other]).max())), 1, 15))
    kept = np.sort(np.argsort(-np.abs(c), axis=None)[: codebook.max_coefficients])
    c[other] /= 2 ** ((reference - 15) / 4)
    amplitude = np.clip(np.rint(7 + 2 * np.log2(np.abs(c))), 0, 7).astype(int)
    phase = np.rint(np.angle(c) * 8 / np.pi).astype(int) % 16
    coefficients = tuple((*divmod(k, len(taps)), amplitude.flat[k], phase.flat[k]) for k in kept)
    return EType2Report(rotation, tuple(beams), tuple(taps), 0, strongest, reference, coefficients)


@pytest.mark.parametrize(
    "codebook",
    [
        type1(Shape(3, 2), 26, 4, 1),
        type1(Shape(4, 2), 26, 8, 2),
        type1(Shape(5, 1), 26, 4, 2),
        type1(Shape(4, 3), 5, 0, 2),
        type1(Shape(64, 1), 7, 0, 1),
    ],
)
def test_type1_search_equals_brute_force(codebook):
    h = channels(codebook, 2, seed=1)
    count = len(codebook.edges) - 1
    for channel, found in zip(h, gains(codebook, h, search(codebook, h)), strict=True):
        best = 0
        for i1 in product(*map(range, codebook.i1_choices)):
            reports = [Type1Report(*i1, (i2,) * count) for i2 in range(4**codebook.mode)]
            table = [prb_gains(codebook, channel, report) for report in reports]
            best = max(best, np.add.reduceat(table, codebook.edges[:-1], axis=1).max(axis=0).sum())
        assert found == pytest.approx(best / codebook.prbs, rel=1e-10)


def test_type1_search_recovers_a_codeword():
    codebook = type1(Shape(16, 4), 85, 8, 1)
    report = Type1Report(37, 14, (0, 1, 2, 3, 3, 1, 0, 2, 2, 1, 3))
    assert search(codebook, codeword_channels(codebook, [report])) == [report]


@pytest.mark.parametrize(
    "codebook",
    [etype2(Shape(16, 4), 85, 8, 1, 1), etype2(Shape(64, 1), 85, 8, 6, 1), etype2(Shape(8, 2), 85, 8, 4, 2)],
)
def test_etype2_search_recovers_codewords(codebook):
    """The search is local, so a rare codeword is only approached."""
    h = codeword_channels(codebook, search(codebook, channels(codebook, 16, seed=2, max_delay=4)))
    found = gains(codebook, h, search(codebook, h))
    assert np.median(found) > 1 - 1e-9
    assert found.mean() > 0.98


def test_etype2_search_finds_taps_on_both_sides_of_the_window():
    codebook = etype2(Shape(4, 1), 85, 8, 1, 2)
    report = EType2Report((3, 0), (0, 2), (0, 3, 20), -2, 2, 13, ((0, 1, 7, 2), (2, 0, 7, 0), (3, 2, 5, 6)))
    assert search(codebook, codeword_channels(codebook, [report])) == [report]


@pytest.mark.parametrize("max_delay", [4, 54])
@pytest.mark.parametrize("codebook", [etype2(Shape(16, 4), 85, 8, 6, 1), etype2(Shape(16, 1), 52, 4, 2, 1)])
def test_etype2_search_beats_the_textbook_search(codebook, max_delay):
    h = channels(codebook, 16, seed=3, max_delay=max_delay)
    found = gains(codebook, h, search(codebook, h))
    textbook = gains(codebook, h, [textbook_etype2(codebook, channel) for channel in h])
    assert found.mean() > 1.02 * textbook.mean()
    assert np.all(found > 0.97 * textbook)


CODEBOOKS = [
    type1(Shape(6, 1), 30, 4, 2),
    etype2(Shape(2, 1), 24, 8, 1, 1),
    etype2(Shape(2, 2), 52, 4, 5, 2),
    etype2(Shape(16, 1), 85, 16, 8, 1),
    etype2(Shape(4, 1), 330, 16, 6, 1),
]


@pytest.mark.parametrize("codebook", CODEBOOKS)
def test_every_channel_gives_a_valid_report(codebook):
    h = channels(codebook, 8, seed=4)
    h[0] = 0
    h[1, 1:] = 0
    h[2, :, codebook.shape.ports // 2 :] = 0
    h[3] = 1
    for report in search(codebook, h):
        message = codebook.pack(report)
        assert message.shape[1] <= codebook.max_bits
        assert codebook.unpack(BitReader(message)) == (report,)


@pytest.mark.parametrize("codebook", CODEBOOKS)
def test_a_run_does_not_depend_on_its_batch(codebook):
    h = channels(codebook, 34, seed=5)
    assert search(codebook, h)[29:] == [search(codebook, channel[None])[0] for channel in h[29:]]


def test_round_off_does_not_choose_where_the_power_steps_start():
    rows = unit(gaussian(np.random.default_rng(6), 8, 128))
    found = dominant(rows @ rows.conj().T + 1e-14 * np.eye(8) * np.eye(8)[:, None])
    np.testing.assert_allclose(found, found[[0] * 8], atol=1e-9)


def test_a_malformed_estimate_is_refused():
    with pytest.raises(ValueError, match="not finite"):
        search(CODEBOOKS[0], np.full((1, 30, 12), np.nan))


@pytest.mark.parametrize(("band", "shape"), [(Band(26, 4), (7, 1)), (Band(26, 8), (4, 2)), (Band(26, 0), (1, 7))])
def test_eigenvector_targets_are_those_of_the_smallest_subbands(band, shape):
    h = gaussian(np.random.default_rng(6), 2, 26, 6)
    (x,) = eigenvector_targets(h, band, 1)
    assert x.shape == (*shape, 6)
    for t, found in enumerate(x.reshape(-1, 6)[:7]):
        rows = h[:, 4 * t : 4 * t + 4].reshape(-1, 6)
        assert abs(np.vdot(found, np.linalg.eigh(rows.conj().T @ rows)[1][:, -1])) == pytest.approx(1)


def test_prb_targets_give_the_share_of_the_power_that_all_ms_antennas_receive():
    h, w = gaussian(np.random.default_rng(7), 2, 24, 6), gaussian(np.random.default_rng(8), 6)
    shares = (np.abs(h @ w) ** 2).sum(axis=0) / (np.abs(h) ** 2).sum(axis=(0, 2))
    found = (np.abs(prb_targets(h, Band(24, 8), 1)[0].conj() @ w) ** 2).sum(axis=1)
    np.testing.assert_allclose(found, shares.reshape(3, 8).sum(axis=1))


@pytest.mark.parametrize("prbs", [25, 52])
def test_the_odd_prbs_of_sparse_pilots_are_interpolated(prbs):
    h = np.exp(-2j * np.pi * np.outer(np.arange(prbs), [0, 0.05, 0.15]))
    assert np.mean(np.abs(on_all_prbs(h[::2], Band(prbs, 4)) - h) ** 2, axis=0).max() < 0.02
