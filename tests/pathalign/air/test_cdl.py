"""The CDL channels against closed forms, worked out from the tables without the model's rays."""

import numpy as np
import pytest

import pathalign
from pathalign.air.cdl import Cdl, Scaling
from pathalign.air.cdl_tables import PROFILES, RAY_OFFSETS
from pathalign.air.ms_air import MsAir
from shared.errors import InputError
from shared.panel import Panel

OFFSETS = np.r_[RAY_OFFSETS, np.negative(RAY_OFFSETS)]
DRAWS = 600
# Four standard errors of a mean of DRAWS products, each with a variance of at most 1.
NOISE = 4 / np.sqrt(DRAWS)


def make(profile="C", antennas=8, seed=1, doppler_hz=50.0, offset_deg=0.0, **more):
    return Cdl(profile, antennas, 300e-9, doppler_hz, offset_deg, np.random.default_rng(seed), **more)


def table_mean(profile, function):
    """The power-weighted mean of function(delay, aod, aoa, zod, zoa), over all couplings of the rays."""
    table = PROFILES[profile]
    total = weight = 0
    for delay, power_db, *centres in table.clusters:
        spread = [np.radians(c + s * OFFSETS) for c, s in zip(centres, table.spreads_deg, strict=True)]
        total += 10 ** (power_db / 10) * np.mean(function(delay, *np.ix_(*spread)))
        weight += 10 ** (power_db / 10)
    if table.los_db is not None:
        total += 10 ** (table.los_db / 10) * function(0.0, *np.radians(table.clusters[0][2:]))
        weight += 10 ** (table.los_db / 10)
    return total / weight


def test_the_ray_offsets_have_unit_spread():
    assert len(OFFSETS) == 20
    assert np.sqrt(np.mean(OFFSETS**2)) == pytest.approx(1, abs=1e-4)


@pytest.mark.parametrize(("profile", "paths"), list(zip("ABCDE", (23, 23, 24, 13, 14), strict=True)))
def test_the_rms_delay_spread_is_the_one_asked_for(profile, paths):
    cdl = make(profile)
    power = cdl.rays.power.sum(axis=1)
    assert cdl.delays_s.shape == (paths,)
    assert power.sum() == pytest.approx(1)
    spread = np.sqrt(power @ cdl.delays_s**2 - (power @ cdl.delays_s) ** 2)
    # The standard's own CDL-D is 0.6 % short of unit spread.
    assert spread == pytest.approx(300e-9, rel=7e-3 if profile == "D" else 3e-4)


@pytest.mark.parametrize(("profile", "ratio"), list(zip("ABCDE", (1.0, 0.9, 0.9, 1.0, 0.9), strict=True)))
def test_correlations_in_frequency_space_and_time_follow_the_table(profile, ratio):
    rng = np.random.default_rng(2)
    offset, heading, lag_s, gap_hz = np.radians(25), np.radians(40), 4e-3, 4e5
    now, later = [], []
    for _ in range(DRAWS):
        cdl = Cdl(profile, 4, 300e-9, 50.0, 25.0, rng, heading_deg=40.0)
        link = cdl.link(rng, carrier_ratio=ratio)
        now.append(link.gains(-1e-3))
        later.append(link.gains(lag_s - 1e-3))
    now, later = np.array(now), np.array(later)

    # Paths are uncorrelated, so products are taken path by path, which cuts the noise by over half.
    def measured(x, y):
        return np.mean(np.sum(x * y.conj(), axis=1))

    def in_time(delay, aod, aoa, zod, zoa):
        return np.exp(2j * np.pi * ratio * 50 * lag_s * np.sin(zoa) * np.cos(aoa - heading))

    tolerance = NOISE / 2.5
    assert measured(later, now) == pytest.approx(table_mean(profile, in_time), abs=tolerance)
    for m in range(4):

        def in_space(delay, aod, aoa, zod, zoa, m=m):
            return np.exp(-1j * np.pi * m * ratio * np.sin(zod) * np.sin(aod + offset))

        expected = table_mean(profile, in_space)
        assert measured(now[:, :, m], now[:, :, 0]) == pytest.approx(expected, abs=tolerance)
    shifted = np.exp(-2j * np.pi * gap_hz * cdl.delays_s) @ now
    expected = table_mean(profile, lambda delay, *_: np.exp(-2j * np.pi * gap_hz * 300e-9 * delay))
    assert np.mean(shifted * now.sum(axis=1).conj()) == pytest.approx(expected, abs=NOISE)


@pytest.mark.parametrize("antennas", [1, 2, 7, 16, 128])
@pytest.mark.parametrize("drift", [0.0, 3.0])
def test_gains_are_the_plain_sum_over_rays(antennas, drift):
    cdl, t, ratio = make("D", antennas), -1.7, 0.93
    rays = cdl.rays
    phases = 2 * np.pi * np.random.default_rng(3).random(rays.power.shape)
    doppler = 50 * ratio * np.sin(rays.zoa) * np.cos(rays.aoa - np.radians(cdl.heading_deg))
    step = np.pi * ratio * np.sin(rays.zod) * np.sin(rays.aod + np.radians(drift * t))
    turn = (phases + 2 * np.pi * doppler * t)[..., None] - step[..., None] * np.arange(antennas)
    gains = cdl.link(np.random.default_rng(3), ratio, drift).gains(t)
    assert gains.dtype == np.complex128
    np.testing.assert_allclose(gains, (np.sqrt(rays.power)[..., None] * np.exp(1j * turn)).sum(1), atol=1e-11)


@pytest.mark.parametrize(("profile", "k_db"), [("D", 13.3), ("E", 22.0)])
def test_the_first_path_is_rician_with_the_standard_k_factor(profile, k_db):
    cdl, rng = make(profile, 1), np.random.default_rng(4)
    power = np.array([abs(cdl.link(rng).gains(0.0)[0, 0]) ** 2 for _ in range(2000)])
    steady = np.sqrt(power.mean() ** 2 - power.var())
    # A variance from 2000 draws is good to 0.14 dB.
    assert 10 * np.log10(steady / (power.mean() - steady)) == pytest.approx(k_db, abs=0.5)


@pytest.mark.parametrize("profile", "CE")
def test_the_twin_fades_independently_with_the_same_covariance(profile):
    cdl, rng = make(profile, 4, offset_deg=20.0), np.random.default_rng(5)
    down, up = (np.array([cdl.link(rng).gains(0.1).sum(axis=0) for _ in range(DRAWS)]) for _ in range(2))
    assert np.abs(down.T @ up.conj() / DRAWS).max() < NOISE
    assert np.abs((down.T @ down.conj() - up.T @ up.conj()) / DRAWS).max() < NOISE * np.sqrt(2)


def test_drift_is_a_growing_azimuth_offset():
    drifting = make().link(np.random.default_rng(6), drift_deg_per_s=4.0)
    turned = make(offset_deg=10.0).link(np.random.default_rng(6))
    np.testing.assert_allclose(drifting.gains(2.5), turned.gains(2.5), atol=1e-12)


def test_the_seed_sets_the_coupling_and_a_fixed_heading_leaves_it_alone():
    np.testing.assert_array_equal(make().rays.aoa, make(heading_deg=0.0).rays.aoa)
    assert make(heading_deg=0.0).heading_deg == 0
    assert make().heading_deg != make(seed=2).heading_deg
    rays = make().rays
    assert not np.array_equal(rays.aod, make(seed=2).rays.aod)
    assert not np.array_equal(np.argsort(rays.aod), np.argsort(rays.aoa))


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: make("F"), "one of A, B, C, D, E"),
        (lambda: make(antennas=0), "antennas is 0"),
        (lambda: make(doppler_hz=-1.0), "doppler_hz is -1"),
        (lambda: make(heading_deg=np.nan), "heading_deg is nan"),
        (lambda: make().link(np.random.default_rng(0), 0.0), "carrier_ratio is 0"),
    ],
)
def test_bad_arguments_are_refused(build, words):
    with pytest.raises(InputError, match=words):
        build()


PANEL = Panel(columns=2, rows=2, polarisations=2, row_spacing=0.8, subarray=2, tilt_deg=12.0, pattern="3gpp")


@pytest.mark.parametrize(("profile", "ratio"), [("C", 1.0), ("D", 0.9)])
def test_the_covariance_on_a_panel_is_that_of_its_rays_and_polarisations(profile, ratio):
    cdl, rng = make(profile, panel=PANEL, ms_antennas=4, offset_deg=20.0), np.random.default_rng(7)
    rays, leak, expected = cdl.rays, 10 ** (-PROFILES[profile].xpr_db / 10), 0
    bs = PANEL.steering(np.sin(rays.zod) * np.sin(rays.aod), np.cos(rays.zod), ratio)
    bs *= PANEL.port_gain(rays.aod, rays.zod, ratio)[..., None]
    ms = np.exp(1j * np.pi * ratio * (np.sin(rays.zoa) * np.sin(rays.aoa))[..., None] * np.arange(2))
    fields = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
    # A scattered ray fades independently in each entry of X. The line of sight has one X.
    scattered = [(np.outer(a, b), 1 if a @ b else leak, slice(-1)) for a in np.eye(2) for b in np.eye(2)]
    for mixing, share, which in [*scattered, (np.diag([1, -1]), 1, slice(-1, None))]:
        pairs = np.einsum("ab,pru,prm->praubm", mixing @ fields, ms[:, which], bs[:, which]).reshape(-1, 32)
        expected += share * (pairs.T * rays.power[:, which].ravel()) @ pairs.conj()
    expected *= 32 / expected.trace()
    gains = np.array([cdl.link(rng, ratio).gains(0.2) for _ in range(300)]).swapaxes(1, 2).reshape(-1, 32)
    assert np.linalg.norm(gains.T @ gains.conj() / 300 - expected) < 0.1 * np.linalg.norm(expected)


@pytest.mark.parametrize("more", [{}, {"ms_antennas": 2}, {"ms_antennas": 1, "panel": PANEL}])
@pytest.mark.parametrize("drift", [0.0, 30.0])
def test_many_times_at_once_are_each_time_alone(more, drift):
    link, times = make(**more).link(np.random.default_rng(8), 0.9, drift), np.array([-0.1, 0.0, 0.3])
    np.testing.assert_allclose(link.over(times), [link.gains(time) for time in times], atol=1e-13)


def circular(angles, power):
    z = np.sum(power * np.exp(1j * angles))
    return np.degrees([np.angle(z), np.sqrt(-2 * np.log(abs(z)))])


def test_angles_are_scaled_and_moved_and_the_mean_is_drawn_within_its_limits():
    rays = make(scalings=[Scaling(10.0, [25.0]), Scaling(), Scaling(2.0), Scaling(None, [100.0])]).rays
    table = make().rays
    # The standard scales linearly by a ratio of circular spreads, which is exact only for narrow ones.
    np.testing.assert_allclose(circular(rays.aod, rays.power), [25, 10], atol=1.5)
    np.testing.assert_allclose(circular(rays.zod, rays.power), [circular(table.zod, table.power)[0], 2], atol=0.01)
    np.testing.assert_allclose(circular(rays.zoa, rays.power), [100, circular(table.zoa, table.power)[1]])
    np.testing.assert_array_equal(rays.aoa, table.aoa)
    drawn = [make(seed=seed, scalings=[Scaling(None, [-60.0, 40.0]), *[Scaling()] * 3]).rays for seed in range(40)]
    means = [circular(each.aod, each.power)[0] for each in drawn]
    assert -60 <= min(means) < -45 and 25 < max(means) <= 40


@pytest.mark.parametrize("profile", "ABCDE")
@pytest.mark.parametrize(("angle", "key"), [("aod", "asd"), ("aoa", "asa"), ("zod", "zsd"), ("zoa", "zsa")])
def test_a_spread_is_the_one_asked_for_or_a_notice_gives_it(profile, angle, key):
    spreads = []
    for wanted in (2, 10, 22, 30, 45, 60, 120):
        scenario = pathalign.load_scenario({"ms": [{"cdl": profile, f"{key}_deg": wanted}], "cell": {"antennas": 2}})
        air = MsAir(scenario, scenario.mobiles[0], 0, range(1))
        rays = air._geometry(np.random.default_rng(0)).rays
        spreads.append(got := circular(getattr(rays, angle), rays.power)[1])
        if air.notices:
            assert wanted > 22 and got < 0.96 * wanted
            assert [f"played with {got:.0f}°" in text for text in air.notices] == [True]
        else:
            assert got == pytest.approx(wanted, rel=0.053)
    assert np.diff(spreads).min() > -1e-6


def test_a_searched_spread_keeps_the_mean_and_an_old_folder_keeps_the_standards_factor():
    new, old = (make("D", scalings=[Scaling(), Scaling(30.0, [20.0], x), *[Scaling()] * 2]).rays for x in (True, False))
    np.testing.assert_allclose(circular(new.aoa, new.power), [20, 30])
    assert circular(old.aoa, old.power)[1] == pytest.approx(22.6, abs=0.1)
