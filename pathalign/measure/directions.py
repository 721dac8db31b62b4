"""Dominant eigenvectors, on tones and on subbands.

An MS receives H w. A direction is kept as the channel that it stands for: the unit vector v that dominates Σ h h^H
over the rows h of H. Its conjugate is the precoder, the dominant eigenvector of Σ H^H H.
"""

import numpy as np

from pathalign.measure.responses import Responses, subband_factors
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.pilots import PRB_TONES
from shared.schemes.layers import leading, top_eigenvectors, unit
from shared.schemes.nr.subbands import subband_sizes


def subband_edges(scenario: Scenario) -> tuple[int, ...]:
    """The tone at which each subband starts, and the number of tones last.

    As in NR, the last subband may be short. It also takes the tones past the last whole resource block.
    """
    tones = scenario.cell.tones
    prbs = max(tones // PRB_TONES, 1)
    width = scenario.score.subband_prbs or min(subband_sizes(prbs), default=prbs)
    return (*range(0, PRB_TONES * prbs, PRB_TONES * width), tones)


def dominant(rows: Array) -> Array:
    """The direction (..., M) of the channels (..., rows, M). Zero where they are."""
    count, antennas = rows.shape[-2:]
    if count == 1:
        return unit(rows[..., 0, :])
    if count > antennas:
        return unit(top_eigenvectors(rows.mT @ rows.conj()).astype(complex))
    return unit((top_eigenvectors(rows @ rows.conj().mT).conj()[..., None, :] @ rows)[..., 0, :])


def subband_directions(responses: Responses, edges: tuple[int, ...], chosen: Array) -> Array:
    """(slots, runs, K, count, M) for the subbands `chosen` (slots, count), from all their tones and MS antennas."""
    gains = responses.gains
    if gains.shape[3] == 1 and all(each.edges == edges for each in responses.parts):
        return unit(np.array([slot[:, :, 0, subbands] for slot, subbands in zip(gains, chosen, strict=True)]))
    factors = subband_factors(responses.parts, edges, chosen)[:, None]
    ms_antennas, parts, antennas = gains.shape[-3:]
    if ms_antennas == 1 and 1 < factors.shape[-2] <= parts < antennas:
        # With fewer parts than antennas it is quicker to stay among the parts until the end.
        weights = top_eigenvectors(factors @ (gains @ gains.conj().mT) @ factors.conj().mT).conj()
        return unit((weights[..., None, :] @ factors)[..., 0, :] @ gains[:, :, :, 0])
    return dominant(_rows(factors, gains))


def second_directions(responses: Responses, edges: tuple[int, ...], chosen: Array) -> Array:
    """As `subband_directions`, the second eigenvectors of channels with several MS antennas."""
    return leading(_rows(subband_factors(responses.parts, edges, chosen)[:, None], responses.gains), 2)[..., 1, :]


def _rows(factors: Array, gains: Array) -> Array:
    rows = factors[:, :, :, :, None] @ gains[:, :, :, None]
    return rows.reshape(*rows.shape[:4], -1, rows.shape[-1])


def sgcs(first: Array, second: Array) -> Array:
    """The squared generalised cosine similarity |v^H u|² of unit vectors along the last axis."""
    return np.abs(np.vecdot(first, second)) ** 2
