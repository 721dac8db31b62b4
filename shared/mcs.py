"""NR's modulation and coding schemes (MCS), and the SINR that each needs.

The rates are table 5.1.3.1-2 of TS 38.214, up to 256QAM. The thresholds and the β of the effective SINR are no part of
the standard: they are those of Sionna's link tables for blocks of 2000 bits, good to about 0.3 dB.
"""

import numpy as np

from shared.arrays import Array

# fmt: off
_CODE_RATES = [
    120, 193, 308, 449, 602, 378, 434, 490, 553, 616, 658, 466, 517, 567,
    616, 666, 719, 772, 822, 873, 682.5, 711, 754, 797, 841, 885, 916.5, 948,
]
#: The effective SINR at which `TARGET_BLER` of the blocks fail.
THRESHOLDS_DB = np.array([
    -6.3, -4.0, -1.7, 0.4, 2.3, 4.2, 5.2, 6.1, 7.0, 8.1, 8.7, 10.1, 10.7, 12.0,
    12.8, 13.7, 14.6, 15.5, 16.5, 17.6, 18.7, 19.0, 20.1, 21.3, 22.3, 23.3, 24.3, 25.1,
])
BETAS = np.array([
    1.6, 1.63, 1.67, 1.73, 1.79, 4.27, 4.71, 5.16, 5.66, 6.16, 6.5, 10.97, 12.92, 14.96,
    17.06, 19.33, 21.85, 24.51, 27.14, 29.94, 56.48, 65.0, 78.58, 92.48, 106.27, 118.74, 126.36, 132.54,
])
# fmt: on
#: Bits for each resource element and layer.
EFFICIENCIES = np.repeat([2, 4, 6, 8], [5, 6, 9, 8]) * np.array(_CODE_RATES) / 1024
#: What CQIs 1 to 15 of table 5.2.2.1-3 need. From 2 up, CQI c is MCS 2c - 3.
CQI_THRESHOLDS_DB = np.array([-8.3, *THRESHOLDS_DB[1::2]])
TARGET_BLER = 0.1
#: Block errors fall from 90 % to 10 % over this much SINR.
_WATERFALL_DB = 0.75


def effective_sinr_db(sinrs: Array, weights: Array, betas: Array) -> Array:
    """-β ln(the weighted mean of exp(-SINR / β)) over the last axis, in dB. `sinrs` are linear, and `betas` (...)."""
    least = np.where(weights > 0, sinrs, np.inf).min(axis=-1)
    above = np.maximum(sinrs - least[..., None], 0)
    mean = np.vecdot(np.exp(-above / betas[..., None]), weights) / weights.sum(axis=-1)
    return 10 * np.log10(np.maximum(least - betas * np.log(mean), 1e-30))


def highest_mcs(sinrs: Array, weights: Array) -> Array:
    """For each block (blocks, places), the highest MCS that meets the target, or else the lowest."""
    met = effective_sinr_db(sinrs[:, None], weights[:, None], BETAS) >= THRESHOLDS_DB
    return (met * np.arange(len(BETAS))).max(axis=1)


def block_error_rate(sinrs: Array, weights: Array, mcs: Array) -> Array:
    """Of each block (blocks, places) at its MCS: a logistic curve in the effective SINR."""
    margin_db = effective_sinr_db(sinrs, weights, BETAS[mcs]) - THRESHOLDS_DB[mcs]
    return 1 / (1 + (1 / TARGET_BLER - 1) ** np.minimum(1 + 2 * margin_db / _WATERFALL_DB, 100))
