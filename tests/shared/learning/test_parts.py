"""The learner's parts, against dense forms and theory."""

import numpy as np
import pytest

from shared.learning.angles import Directions, Lags
from shared.learning.branches import choose_branches, in_branches
from shared.learning.choice import errors
from shared.learning.csi_rs import downlink_soundings
from shared.learning.doubts import Doubts
from shared.learning.learner import Learner
from shared.learning.pursuit import pursue
from shared.learning.soundings import Soundings
from shared.panel import Panel
from shared.pilots import middle_tones
from shared.statistics.beams import Ports, orthonormal
from shared.statistics.compact import Branches, CompactStatistics, Tap
from shared.streams import complex_normal

PORTS = Ports(4, 2, 1)


def normal(*shape, seed=0):
    return complex_normal([np.random.default_rng(seed)], shape)[0]


def soundings_of(gains, noise_var, ratio=1.0, panel=None):
    noisy = gains + np.sqrt(noise_var) * normal(*gains.shape, seed=9)
    total = np.mean(np.sum(np.abs(gains) ** 2, axis=(2, 3)))
    return Soundings(noisy, np.arange(gains.shape[2]), 64, noise_var, total, 1, ratio, panel)


def test_sums_over_lags_are_the_dense_products():
    lags, matrix, beam = Lags(PORTS), normal(1, 8, 8), PORTS.steering(np.array(0.3), np.array(-0.1))
    phases = np.exp(2j * np.pi * np.add.outer(0.3 * np.arange(-3, 4), -0.1 * np.arange(-1, 2)))
    np.testing.assert_allclose(lags.matrices(phases[None])[0], np.outer(beam, beam.conj()), atol=1e-12)
    assert np.vdot(phases, lags.sums(matrix)) == pytest.approx(beam.conj() @ matrix[0] @ beam)


def test_each_step_of_the_pursuit_takes_the_best_beam():
    root = normal(2, 8, 3)
    covariances, beams = root @ root.conj().swapaxes(1, 2), PORTS.beams(np.arange(32 * 16))
    for covariance, cells, modes, powers in zip(covariances, *pursue(covariances, PORTS, 0, 99), strict=True):
        np.testing.assert_allclose(modes.T, orthonormal(PORTS.beams(cells)), atol=1e-9)
        assert powers.sum() == pytest.approx(covariance.trace().real)
        for step in range(4):
            new = beams - beams @ modes[:step].conj().T @ modes[:step]
            worth = np.einsum("bp,pq,bq->b", new.conj(), covariance, new).real / (np.sum(abs(new) ** 2, 1) + 0.01)
            assert worth[cells[step]] == pytest.approx(worth.max(), rel=1e-5)


@pytest.mark.parametrize("ratio", [0.85, 1.1])
def test_a_ray_is_carried_to_the_dl_on_a_panel_whose_rows_have_grating_lobes(ratio):
    panel = Panel(columns=8, rows=2, row_spacing=0.8, subarray=4, tilt_deg=12)
    up, down = (panel.steering(np.array(0.7), np.array(-0.23), each) / 4 for each in (ratio, 1.0))
    directions = Directions(Ports.of(panel, 16), panel, ratio)
    powers = directions.fit(np.outer(up, up.conj())[None] + 1e-3 * np.eye(16), np.array([1e-3]))
    best = np.linalg.eigh(directions.covariance(powers, downlink=True)[0])[1][:, -1]
    assert abs(np.vdot(up, down)) ** 2 < 0.75 and abs(np.vdot(best, down)) ** 2 > 0.98


def test_only_the_mss_own_soundings_are_trusted_for_phases_between_antennas_and_polarisations():
    panel = Panel(columns=2, polarisations=2)
    gains = normal(50, 1, 1, 1) * np.array([1, 1j])[:, None, None] * np.array([1, 1, 1j, 1j])
    soundings, taps = soundings_of(gains, 1e-4, panel=panel), np.array([0])
    shares = {}
    for downlink in (False, True):
        powers = np.sum(abs(in_branches(soundings, choose_branches(soundings, taps, downlink), taps)) ** 2, (0, 1, 3))
        shares[downlink] = powers.max() / powers.sum()
    assert shares == {False: pytest.approx(0.25, abs=0.01), True: pytest.approx(1, abs=0.01)}


def test_a_real_slant_that_the_polarisations_share_is_found_on_the_uplink_too():
    gains = normal(50, 1, 1, 1) * np.array([1, 1, -1, -1])
    soundings = soundings_of(gains, 1e-4, panel=Panel(columns=2, polarisations=2))
    assert choose_branches(soundings, np.array([0]), downlink=False).slants == ((12, 0),)


def test_the_errors_of_a_true_model_are_those_of_the_riccati_equation():
    rho, noise_var, ports = 0.9, 0.2, Ports(64, 1, 1)
    gains = normal(64, 1, 1, 64, seed=3)
    for n in range(1, 64):
        gains[n] = rho * gains[n - 1] + np.sqrt(1 - rho**2) * gains[n]
    tap = Tap(0, (0,), tuple(range(0, 512, 8)), (16,) * 64)
    true = CompactStatistics(Branches(ports, None, ()), (tap,), (79,) * 64, noise_var, rho)
    ahead = 1.0
    for _ in range(50):
        filtered = ahead * noise_var / (ahead + noise_var)
        ahead = rho**2 * filtered + 1 - rho**2
    soundings = soundings_of(gains, noise_var / 4)
    measured = errors(true, soundings.gains[:, 0, 0], soundings)
    np.testing.assert_allclose(measured, [ahead, filtered], rtol=0.1)


@pytest.mark.parametrize("compact", [False, True])
@pytest.mark.parametrize(("shift", "aliased"), [(0.4, False), (2.9, True)])
def test_a_rays_doppler_is_learnt_on_the_dl_carrier_and_a_fast_one_is_doubted(compact, shift, aliased):
    gains = np.exp(0.9j * (shift * np.arange(24)[:, None, None, None] + 1.3 * np.arange(8)))
    statistics, doubts, _ = Learner(0.01, 1, 1, compact=compact).learn(soundings_of(gains, 0.01, ratio=0.9))
    strongest = np.argmax(statistics.model().powers)
    assert statistics.rho is None and doubts == Doubts.ALIASED * aliased
    assert statistics.doppler()[0][strongest] == pytest.approx(shift, abs=0.02)
    assert abs(np.vdot(statistics.model().bases[0][:, strongest], np.exp(1.3j * np.arange(8)))) ** 2 > 0.95 * 8


def test_csi_rs_gives_the_taps_and_their_noise():
    taps, tones, noise_var = normal(30, 2, 5, 4), 200, 1e-3
    clean = np.exp(-2j * np.pi / tones * np.outer(middle_tones(tones), range(5))) @ taps * np.sqrt(4 / tones)
    found = downlink_soundings(
        clean + noise_var**0.5 * normal(*clean.shape, seed=1), tones, noise_var, 5, 1, Ports(4, 1, 1)
    )
    error = found.gains - np.pad(taps, ((0, 0), (0, 0), (0, len(found.delays) - 5), (0, 0)))
    assert np.mean(abs(error) ** 2) == pytest.approx(found.noise_var, rel=0.06)
    assert found.total_power == pytest.approx(5 * 4, rel=0.06)
