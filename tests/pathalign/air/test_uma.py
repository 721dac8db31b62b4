"""Urban macro drops against TR 38.901's formulas, 3GPP's calibration and Sionna's figures.

`pytest tests/pathalign/air/test_uma.py -m slow -s` prints our side of the table in docs/reference/channels.md.
"""

import numpy as np
import pytest

import pathalign
from pathalign.air.uma import LONGEST_SHARE, Uma
from pathalign.scenario.drop import SITES, drop, from_sites, los_probability
from pathalign.scenario.tables.uma import UmaLink
from shared.errors import InputError

POINTS = [5, 20, 50, 80, 95]
CELL = pathalign.load_scenario("uma").cell
LINK = UmaLink(
    x_m=80.0,
    y_m=30.0,
    height_m=1.5,
    indoors=False,
    line_of_sight=True,
    speed_kmh=30.0,
    coupling_loss_db=80.0,
    sinr_db=10.0,
    k_factor_db=9.0,
    delay_spread_s=1e-7,
    asd_deg=14.0,
    asa_deg=60.0,
    zsd_deg=3.0,
    zsa_deg=9.0,
)


def links(count, overrides=None):
    scenario, rng = pathalign.load_scenario("uma", overrides), np.random.default_rng(1)
    return [drop(scenario.population, scenario.cell, rng) for _ in range(count)]


def geometry(seed=0, **keys):
    return Uma(LINK.model_copy(update=keys), CELL, 2, np.random.default_rng(seed))


def shown(name, values):
    found = np.percentile(values, POINTS)
    print(name, found.round(2))
    return found


@pytest.mark.parametrize("place", [0, 90 + 40j, -350 + 120j, 410 - 30j])
def test_the_wrapped_sites_are_a_whole_grid_around_any_place(place):
    sites = from_sites(place, 200)
    gaps = np.abs(sites[:, None] - sites)[~np.eye(len(SITES), dtype=bool)]
    assert len(sites) == 19
    assert gaps.min() == pytest.approx(200)
    assert np.abs(sites).max() <= 200 * np.sqrt(19 / 3)


def test_the_chance_of_a_line_of_sight():
    assert los_probability(np.array([10, 18, 63.0]), 1.5) == pytest.approx([1, 1, 2 / 7 + 5 / 7 / np.e])
    high, low = (los_probability(np.array([150.0]), height) for height in (23, 13))
    assert high / low == pytest.approx(1 + 1.25 * 1.5**3 / np.e)


def test_where_mobiles_are_and_how_fast_they_go():
    found = links(400, {"population.speed_kmh": [3, [20, 60]]})
    outdoors = [link for link in found if not link.indoors]
    assert len(outdoors) / 400 == pytest.approx(0.2, abs=0.06)
    assert {link.height_m for link in outdoors} == {1.5}
    assert {link.height_m for link in found} == {1.5 + 3 * floor for floor in range(8)}
    assert {link.speed_kmh for link in found if link.indoors} == {3}
    assert np.percentile([link.speed_kmh for link in outdoors], [0, 50, 100]) == pytest.approx([20, 40, 60], abs=7)
    assert min(link.distance_m for link in found) >= 35
    # The best of a site's three sectors is the one that faces the MS.
    assert max(abs(np.degrees(np.arctan2(link.y_m, link.x_m))) for link in found) <= 60.01


def test_the_direct_ray_has_its_share_and_points_at_the_ms():
    rays = geometry().rays
    assert rays.power[0, -1] == pytest.approx(1 / (1 + 10**-0.9), abs=0.002)
    assert not rays.power[1:, -1].any()
    assert rays.aod[0, -1] == pytest.approx(np.arctan2(30, 80))
    assert rays.zod[0, -1] == pytest.approx(np.pi / 2 + np.arctan(23.5 / np.hypot(80, 30)))
    assert rays.zoa[0, -1] == pytest.approx(np.pi - rays.zod[0, -1])
    assert not geometry(indoors=True).rays.power[:, -1].any()


def test_the_two_strongest_clusters_split_and_keep_their_rays():
    made = geometry(indoors=True)
    counts = (made.rays.power > 0).sum(axis=1)
    assert sorted(counts[(counts > 0) & (counts < 20)]) == [4, 4, 6, 6, 10, 10]
    first = np.flatnonzero(counts == 10)
    assert sorted(made.delays_s[-2:]) == pytest.approx(made.delays_s[first] + 2.56 * 11e-9)
    offsets = np.degrees(made.rays.aoa[-1] - made.rays.aoa[-1, -1])[made.rays.power[-1] > 0] / 8
    assert sorted(offsets) == pytest.approx([-1.1481, -0.8844, 0.8844, 1.1481])


@pytest.mark.parametrize("line_of_sight", [True, False])
def test_the_rays_have_about_the_delay_spread_that_was_drawn(line_of_sight):
    spreads = []
    for seed in range(150):
        made = geometry(seed, line_of_sight=line_of_sight)
        spreads.append(np.sqrt(np.cov(made.delays_s, aweights=made.rays.power.sum(axis=1), bias=True)))
    assert np.median(spreads) == pytest.approx(1e-7, rel=0.15)


def test_clusters_that_no_pilots_could_serve_are_left_out_with_a_notice():
    made = geometry(line_of_sight=False, delay_spread_s=2e-5)
    assert np.ptp(made.delays_s) <= LONGEST_SHARE / 15e3
    assert made.late_power > 0.05
    late = LINK.model_dump() | {"line_of_sight": False, "delay_spread_s": 2e-5}
    keys = {"population": None, "ms": [{"uma": late}], "slots": 2, "feedback": {"scheme": "nr-type1"}}
    assert any("quarter of a symbol" in text for text in pathalign.run("uma", keys).summary["warnings"])


def test_each_run_is_a_new_drop_and_an_ms_does_not_depend_on_the_count():
    few, many = (pathalign.load_scenario("uma", {"population.count": count}) for count in (2, 5))
    assert few.of_run(3).mobiles == many.of_run(3).mobiles[:2]
    assert few.of_run(3).mobiles[0].uma != few.mobiles[0].uma


def test_keys_of_the_mobiles_last_through_new_drops_and_other_cells():
    drifting = pathalign.load_scenario("uma", {"ms.drift_deg_per_s": 5, "ms.1.snr_db": 20})
    changes = {"seed": 7, "cell.power_dbm": 0}
    for run in (0, 1):
        ours, plain = (pathalign.load_scenario(each, changes).of_run(run) for each in (drifting, "uma"))
        assert [ms.uma for ms in ours.mobiles] == [ms.uma for ms in plain.mobiles]
        assert [ours.snr_db_of(ms) for ms in ours.mobiles[:2]] == [plain.mobiles[0].uma.sinr_db, 20]
        assert {ms.drift_deg_per_s for ms in ours.mobiles} == {5}


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"cell.panel.pattern": "isotropic"}, "make no sectors"),
        ({"ms.0.uma.x_m": 50}, "draws anew"),
        ({"ms.antennas": 3}, "1, 2 or 4"),
        ({"population.speed_kmh": [1, 2, 3]}, "population.speed_kmh"),
    ],
)
def test_bad_keys_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        pathalign.load_scenario("uma", keys)


@pytest.mark.slow
def test_calibration_a_is_within_2_db_of_3gpp():
    panel = {"subarray": 10, "tilt_deg": 12, "pattern": "3gpp"}
    keys = {"population.isd_m": 500, "population.antennas": 1, "cell.panel": panel, "cell.carrier_hz": 6e9}
    keys |= {"cell.power_dbm": 49, "cell.tones": 1000, "cell.tone_spacing_hz": 2e4}
    found = links(8000, keys)
    loss, sinr = (np.array([getattr(link, key) for link in found]) for key in ("coupling_loss_db", "sinr_db"))
    sir = [link.sinr_db for link in links(4000, keys | {"cell.power_dbm": 100})]
    assert shown("coupling loss", loss)[1:4] == pytest.approx([102.8, 120.3, 137.0], abs=2)
    assert shown("SIR", sir)[1:4] == pytest.approx([2.0, 8.6, 18.6], abs=2)
    assert shown("SINR", sinr)[1:4] == pytest.approx([-0.7, 5.8, 16.2], abs=2)


@pytest.mark.slow
def test_the_dense_urban_cell_is_sionnas():
    sinr = shown("geometry SINR", [link.sinr_db for link in links(2000)])
    assert (np.abs(sinr - [-2.4, 0.1, 4.3, 11.3, 18.7]) <= [1, 1, 1, 1, 1.5]).all()
    rows = pathalign.samples("uma", 2000, progress=False).swapaxes(1, 2).reshape(2000, 13, 8, 32)
    values, vectors = np.linalg.eigh(rows @ rows.conj().mT)
    ratios = shown("second over first eigenvalue", 10 * np.log10(values[..., -2] / values[..., -1]))
    assert ratios == pytest.approx([-6.95, -4.92, -3.13, -1.59, -0.65], abs=0.3)
    best = (rows.conj().mT @ vectors[..., -1:])[..., 0]
    sgcs = [pathalign.nr.etype2(best, shape=(8, 2), combination=c, progress=False).sgcs.mean() for c in (1, 3, 6)]
    print("SGCS", np.round(sgcs, 3))
    assert sgcs == pytest.approx([0.712, 0.803, 0.883], abs=0.012)
