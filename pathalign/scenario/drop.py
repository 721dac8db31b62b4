"""Drops an MS in the urban macro network of 3GPP TR 38.901 V16.1 (sections 7.2, 7.4 and 7.5, steps 1 to 4).

There are 19 sites of three sectors, wrapped around. The MS attaches to the sector with the largest gain towards its
direct ray. All 57 sectors are alike, so the one that it picks is taken for the cell that is played.

Places are complex numbers, in metres. Not modelled: the correlation between the draws of neighbouring MSs.
"""

import math

import numpy as np

from pathalign.scenario.tables.cell import Cell
from pathalign.scenario.tables.population import Population
from pathalign.scenario.tables.uma import UmaLink
from pathalign.scenario.uma_tables import BS_HEIGHT_M, LARGE_SCALE, column, mean_lg_zsd
from shared.arrays import Array
from shared.errors import InputError

_SIXTH = np.exp(1j * np.pi / 3)
#: In distances between sites.
SITES = np.array([a + b * _SIXTH for a in range(-2, 3) for b in range(-2, 3) if abs(a + b) <= 2])
_COPIES = SITES + np.array([0, *((3 + 2 * _SIXTH) * _SIXTH**k for k in range(6))])[:, None]
SECTORS = np.exp(1j * np.radians([30, 150, 270]))
_NEAREST_M = 35.0
#: Thermal noise, and the MS's noise figure.
_NOISE_DBM_PER_HZ = -174.0 + 9.0


def from_sites(place: complex, isd_m: float) -> Array:
    """(19,): where a place lies from the nearest copy of each site."""
    offsets = place - isd_m * _COPIES
    return offsets[np.abs(offsets).argmin(axis=0), np.arange(len(SITES))]


def drop(population: Population, cell: Cell, rng: np.random.Generator) -> UmaLink:
    """The serving link of one MS, somewhere in the network."""
    if cell.panel is None or cell.panel.pattern != "3gpp":
        raise InputError(
            'population.rule is "uma", but the BS has isotropic elements, which make no sectors; '
            'allowed: a cell.panel with pattern = "3gpp", as in the example "uma"'
        )
    offsets, ghz = _place(population.isd_m, rng), cell.carrier_hz / 1e9
    indoors, distances = bool(rng.random() < population.indoor_share), np.abs(offsets)
    floor = rng.integers(rng.integers(4, 9))
    inside_m, wall_db = _building(ghz, rng)
    height_m = 1.5 + 3.0 * int(floor) * indoors
    seen = rng.random(len(SITES)) < los_probability(distances - indoors * inside_m, height_m)
    normals = rng.standard_normal((len(SITES), len(LARGE_SCALE)))
    columns = [column(indoors, each, cell.carrier_hz) for each in seen.tolist()]
    # Shadowing comes first in the mixing, so it is its own normal. It has a say in which site serves.
    shadowing_db = normals[:, 0] * [each.deviations[0] for each in columns]
    gains_db = shadowing_db - _path_loss_db(distances, height_m, seen, ghz, rng) - indoors * (wall_db + 0.5 * inside_m)
    places = offsets[:, None] / SECTORS
    zeniths = np.arctan2(distances, height_m - BS_HEIGHT_M)[:, None]
    gains = 10 ** (gains_db[:, None] / 10) * np.abs(cell.panel.port_gain(np.angle(places), zeniths)) ** 2
    site, sector = divmod(int(gains.argmax()), len(SECTORS))
    noise = 10 ** ((_NOISE_DBM_PER_HZ - cell.power_dbm) / 10) * cell.tones * cell.tone_spacing_hz
    own, table = gains[site, sector], columns[site]
    _, k_db, ds, asd, asa, zsd, zsa = table.means + table.deviations * (table.mixing @ normals[site])
    zsd += mean_lg_zsd(seen[site], distances[site], height_m)
    speeds_kmh = population.speed_kmh[0 if indoors else -1]
    figures = {
        "x_m": places[site, sector].real,
        "y_m": places[site, sector].imag,
        "speed_kmh": rng.uniform(min(speeds_kmh), max(speeds_kmh)),
        "coupling_loss_db": -10 * math.log10(own),
        "sinr_db": 10 * math.log10(own / (gains.sum() - own + noise)),
        # Five deviations below its mean, the standard's polynomials in K no longer hold.
        "k_factor_db": min(max(k_db, -9), 27),
        "delay_spread_s": 10**ds,
        "asd_deg": min(10**asd, 104),
        "asa_deg": min(10**asa, 104),
        "zsd_deg": min(10**zsd, 52),
        "zsa_deg": min(10**zsa, 52),
    }
    # Rounded, so that every host has the very same link.
    rounded = {key: float(f"{value:.5g}") for key, value in figures.items()}
    return UmaLink(height_m=height_m, indoors=indoors, line_of_sight=bool(seen[site]), **rounded)


def _place(isd_m: float, rng: np.random.Generator) -> Array:
    """`from_sites` of a uniform place. The wrapped network looks the same from every rhombus of four sites."""
    while True:
        offsets = from_sites(isd_m * (rng.random() + rng.random() * _SIXTH), isd_m)
        if np.abs(offsets).min() >= _NEAREST_M:
            return offsets


def _building(ghz: float, rng: np.random.Generator) -> tuple[Array, float]:
    """Section 7.4.3: the way indoors towards each site, and the wall's loss. From 6 GHz, half the walls lose much."""
    ways_m, high, scatter = 25 * rng.random(len(SITES)), rng.random() < 0.5, rng.standard_normal()
    if ghz < 6:
        return ways_m, 20.0
    share, glass_db, deviation_db = (0.7, 23 + 0.3 * ghz, 6.5) if high else (0.3, 2 + 0.2 * ghz, 4.4)
    through = share * 10 ** (-glass_db / 10) + (1 - share) * 10 ** (-(5 + 4 * ghz) / 10)
    return np.full(len(SITES), ways_m[:2].min()), 5 - 10 * math.log10(through) + deviation_db * scatter


def _height_term(distances_m: Array, height_m: float) -> Array:
    """C of Tables 7.4.1-1 and 7.4.2-1."""
    rise = 1.25 * (max(height_m - 13, 0) / 10) ** 1.5
    return (distances_m > 18) * rise * (distances_m / 100) ** 3 * np.exp(-distances_m / 150)


def los_probability(outdoors_m: Array, height_m: float) -> Array:
    """Table 7.4.2-1."""
    near = 18 / np.maximum(outdoors_m, 18)
    return (near + (1 - near) * np.exp(-outdoors_m / 63)) * (1 + _height_term(outdoors_m, height_m))


def _path_loss_db(distances_m: Array, height_m: float, seen: Array, ghz: float, rng: np.random.Generator) -> Array:
    """Table 7.4.1-1, for sites that are `seen` in line of sight or not."""
    low, pick = rng.random((2, len(distances_m)))
    raised_m = 12 + 3 * np.floor(pick * ((height_m - 1.5) / 3 - 3))
    ground_m = np.where(low * (1 + _height_term(distances_m, height_m)) < 1, 1.0, raised_m)
    break_m = 4 * (BS_HEIGHT_M - ground_m) * (height_m - ground_m) * ghz / 0.3
    rise_m = BS_HEIGHT_M - height_m
    lg_way = np.log10(np.hypot(distances_m, rise_m))
    clear = 28 + np.where(distances_m < break_m, 22 * lg_way, 40 * lg_way - 9 * np.log10(break_m**2 + rise_m**2))
    blocked = np.maximum(clear, 13.54 + 39.08 * lg_way - 0.6 * (height_m - 1.5))
    return np.where(seen, clear, blocked) + 20 * math.log10(ghz)
