"""Urban macro in 3GPP TR 38.901 V16.1: Tables 7.5-6 and 7.5-7, with the values that Sionna 2.2.0 has for them."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from shared.arrays import Array

BS_HEIGHT_M = 25.0
#: The large-scale parameters. SF and K are in dB; the others are lg of seconds or degrees.
LARGE_SCALE = ("SF", "K", "DS", "ASD", "ASA", "ZSD", "ZSA")


class Column(NamedTuple):
    """Of one state: line of sight, none, or indoors."""

    #: Of LARGE_SCALE. The mean of ZSD depends on the place, and is 0 here.
    means: Array
    deviations: Array
    #: The Cholesky factor of their correlations.
    mixing: Array
    clusters: int
    #: r, the spread of the delays over the delay spread.
    delay_scaling: float
    cluster_shadowing_db: float
    cluster_delay_s: float
    #: Within a cluster: AOD, AOA and ZOA.
    cluster_spreads_deg: tuple[float, float, float]
    #: C, which scales the azimuths and the zeniths for this many clusters.
    angle_scalings: tuple[float, float]
    #: The mean and the deviation.
    xpr_db: tuple[float, float]


def _lg_carrier(carrier_hz: float) -> float:
    """In these tables, a carrier below 6 GHz counts as 6 GHz."""
    return math.log10(max(carrier_hz / 1e9, 6))


def _mixing(**correlations: float) -> Array:
    matrix = np.eye(len(LARGE_SCALE))
    for pair, value in correlations.items():
        i, j = map(LARGE_SCALE.index, pair.split("_"))
        matrix[i, j] = matrix[j, i] = value
    return np.linalg.cholesky(matrix)


# fmt: off
@lru_cache(maxsize=24)
def column(indoors: bool, line_of_sight: bool, carrier_hz: float) -> Column:
    """An indoor MS has one column, whether or not its building is in line of sight."""
    f = _lg_carrier(carrier_hz)
    cluster_delay_s = 1e-9 * max(0.25, 6.5622 - 3.4084 * f)
    if indoors:
        return Column(
            np.array([0, 0, -6.62, 1.25, 1.76, 0, 1.01]),
            np.array([7, 0, 0.32, 0.42, 0.16, 0.40 if line_of_sight else 0.49, 0.43]),
            _mixing(SF_DS=-0.5, SF_ASD=0.2, DS_ASD=0.4, DS_ASA=0.4, DS_ZSD=-0.6, DS_ZSA=-0.2, ASD_ZSD=-0.2,
                    ASA_ZSA=0.5, ZSD_ZSA=0.5),
            12, 2.2, 4, 11e-9, (5, 8, 3), (1.146, 1.104), (9, 5),
        )
    if line_of_sight:
        return Column(
            np.array([0, 9, -6.955 - 0.0963 * f, 1.06 + 0.1114 * f, 1.81, 0, 0.95]),
            np.array([4, 3.5, 0.66, 0.28, 0.20, 0.40, 0.16]),
            _mixing(SF_DS=-0.4, SF_ASD=-0.5, SF_ASA=-0.5, SF_ZSA=-0.8, K_DS=-0.4, DS_ASD=0.4, DS_ASA=0.8, DS_ZSD=-0.2,
                    ASD_ZSD=0.5, K_ASA=-0.2, ASA_ZSD=-0.3, ASA_ZSA=0.4),
            12, 2.5, 3, cluster_delay_s, (5, 11, 7), (1.146, 1.104), (8, 4),
        )
    return Column(
        np.array([0, 0, -6.28 - 0.204 * f, 1.5 - 0.1144 * f, 2.08 - 0.27 * f, 0, 1.512 - 0.3236 * f]),
        np.array([6, 0, 0.39, 0.28, 0.11, 0.49, 0.16]),
        _mixing(SF_DS=-0.4, SF_ASD=-0.6, SF_ZSA=-0.4, DS_ASD=0.4, DS_ASA=0.6, DS_ZSD=-0.5, ASD_ASA=0.4, ASD_ZSD=0.5,
                ASD_ZSA=-0.1),
        20, 2.3, 3, cluster_delay_s, (2, 15, 7), (1.289, 1.178), (7, 3),
    )
# fmt: on


def mean_lg_zsd(line_of_sight: bool, distance_m: float, height_m: float) -> float:
    """The mean of lg(ZSD in degrees)."""
    return max(-0.5, (0.75 if line_of_sight else 0.9) - 0.0021 * distance_m - 0.01 * (height_m - 1.5))


def zod_offset_deg(line_of_sight: bool, distance_m: float, height_m: float, carrier_hz: float) -> float:
    """From the direct ray's zenith of departure to the clusters' centre."""
    f = _lg_carrier(carrier_hz)
    exponent = (0.208 * f - 0.782) * math.log10(max(25, distance_m)) + 2.03 - 0.13 * f - 0.07 * (height_m - 1.5)
    return 0.0 if line_of_sight else 7.66 * f - 5.96 - 10**exponent
