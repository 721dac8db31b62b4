"""The clusters and rays of an urban macro link: 3GPP TR 38.901 V16.1, section 7.5, steps 5 to 11."""

import math

import numpy as np
from numpy.polynomial.polynomial import polyval

from pathalign.air.cdl import Geometry, Rays
from pathalign.air.cdl_tables import RAY_OFFSETS
from pathalign.scenario.tables.cell import Cell
from pathalign.scenario.tables.uma import UmaLink
from pathalign.scenario.uma_tables import BS_HEIGHT_M, Column, column, mean_lg_zsd, zod_offset_deg
from shared.arrays import Array

_LIGHT_M_PER_S = 299_792_458.0
_OFFSETS = np.outer(RAY_OFFSETS, [1, -1]).ravel()
#: The two strongest clusters split in three: the part of each ray, and the parts' delays in cluster delay spreads.
_PARTS, _PART_DELAYS = np.array([0] * 8 + [1] * 4 + [2] * 4 + [1] * 2 + [0] * 2), np.array([0, 1.28, 2.56])
#: In K in dB: what a direct ray does to the scaling of the delays, the azimuths and the zeniths.
_WITH_DIRECT_RAY = np.array(
    [[0.7705, -0.0433, 0.0002, 0.000017], [1.1035, -0.028, -0.002, 0.0001], [1.3086, 0.0339, -0.0077, 0.0002]]
)
#: Clusters that come later than this share of an OFDM symbol are left out, since no pilots could serve them.
LONGEST_SHARE = 0.25


class Uma(Geometry):
    """The geometry of an MS that faces, and travels, in random directions. `doppler_hz` replaces its own speed.

    A cluster that is left out stays as a path with no power, so that MSs have only two shapes and are scored together.
    late_power: the share of the power that was left out for coming too late.
    """

    def __init__(
        self, link: UmaLink, cell: Cell, ms_antennas: int, rng: np.random.Generator, doppler_hz: float | None = None
    ) -> None:
        self._table = table = column(link.indoors, link.line_of_sight, cell.carrier_hz)
        self.antennas, self.panel, self.ms_antennas = cell.antennas, cell.panel, ms_antennas
        own_hz = link.speed_kmh / 3.6 * cell.carrier_hz / _LIGHT_M_PER_S
        self.doppler_hz, self.heading_deg = own_hz if doppler_hz is None else doppler_hz, 360 * rng.random()
        k = 10 ** (link.k_factor_db / 10) if link.line_of_sight and not link.indoors else 0.0
        scalings = polyval(link.k_factor_db, _WITH_DIRECT_RAY.T) if k else np.ones(3)
        delays_s, powers = _clusters(table, link.delay_spread_s, rng)
        centres = _cluster_angles(link, table, cell.carrier_hz, powers, k, scalings[1:], rng)
        powers[powers < 10**-2.5 * powers.max()] = 0
        split = np.argsort(powers)[-2:]
        angles = _ray_angles(link, table, centres, split, rng)

        # The paths: each cluster, or the first part of a split one, and then the later parts of those two.
        clusters, parts = np.r_[: len(powers), split, split], np.r_[[0] * len(powers), 1, 1, 2, 2]
        members = (parts[:, None] == _PARTS) | ~np.isin(clusters, split)[:, None]
        power = np.zeros((len(clusters), len(_OFFSETS) + 1))
        power[:, :-1], power[0, -1] = members * powers[clusters, None] / len(_OFFSETS), k
        delays_s = delays_s[clusters] / scalings[0] + table.cluster_delay_s * _PART_DELAYS[parts]
        late = delays_s > delays_s[power.any(axis=1)].min() + LONGEST_SHARE / cell.tone_spacing_hz
        self.late_power = float(power[late].sum() / power.sum())
        power[late] = 0
        self.delays_s = np.where(power.any(axis=1), delays_s, delays_s[power.sum(axis=1).argmax()])
        self.rays = Rays(power / power.sum(), *angles[:, clusters])

    def _leak(self, rng: np.random.Generator) -> Array:
        return 10 ** (-rng.normal(*self._table.xpr_db, self.rays.power.shape) / 20)


def _clusters(table: Column, spread_s: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Steps 5 and 6: ascending delays from 0, and powers that sum to 1."""
    delays = np.sort(rng.standard_exponential(table.clusters))
    delays -= delays[0]
    shadows_db = rng.normal(0, table.cluster_shadowing_db, table.clusters)
    powers = np.exp(-(table.delay_scaling - 1) * delays) * 10 ** (shadows_db / 10)
    return table.delay_scaling * spread_s * delays, powers / powers.sum()


def _cluster_angles(
    link: UmaLink, table: Column, carrier_hz: float, powers: Array, k: float, scalings: Array, rng: np.random.Generator
) -> Array:
    """Step 7: AOD, AOA, ZOD and ZOA in degrees, (4, clusters). `k` is the direct ray's power over the others'."""
    shares = np.r_[powers[0] + k, powers[1:]]
    weakness = np.log(shares.max() / shares)
    of_azimuth, of_zenith = scalings * table.angle_scalings
    reach = np.repeat([2 / 1.4 * np.sqrt(weakness) / of_azimuth, weakness / of_zenith], 2, axis=0)
    offsets = np.where(rng.random(reach.shape) < 0.5, reach, -reach) + rng.standard_normal(reach.shape) / 7
    offsets *= np.array([link.asd_deg, link.asa_deg, link.zsd_deg, link.zsa_deg])[:, None]
    zenith = math.degrees(math.atan2(link.distance_m, link.height_m - BS_HEIGHT_M))
    direct = [
        math.degrees(math.atan2(link.y_m, link.x_m)),
        360 * rng.random(),
        zenith + zod_offset_deg(link.line_of_sight, link.distance_m, link.height_m, carrier_hz),
        90 if link.indoors else 180 - zenith,
    ]
    return np.array(direct)[:, None] + offsets - (offsets[:, :1] if k else 0)


def _ray_angles(link: UmaLink, table: Column, centres: Array, split: Array, rng: np.random.Generator) -> Array:
    """Steps 7 and 8: the four angles in radians, (4, clusters, 21), coupled at random within each cluster or part."""
    parts = np.zeros((centres.shape[1], len(_OFFSETS)), int)
    parts[split] = _PARTS
    # Sorting by part, and at random within it, moves no ray out of its part.
    shuffled = np.argsort(parts + rng.random((4, *parts.shape)), kind="stable")
    ranks = np.argsort(np.argsort(parts, kind="stable"))
    offsets = np.zeros((*centres.shape, len(_OFFSETS) + 1))
    offsets[..., :-1] = _OFFSETS[np.take_along_axis(shuffled, ranks[None], axis=-1)]
    aod, aoa, zoa = table.cluster_spreads_deg
    zod = 0.375 * 10 ** mean_lg_zsd(link.line_of_sight, link.distance_m, link.height_m)
    angles = centres[..., None] + np.array([aod, aoa, zod, zoa])[:, None, None] * offsets
    angles[2:] = 180 - np.abs(angles[2:] % 360 - 180)
    return np.radians(angles)
