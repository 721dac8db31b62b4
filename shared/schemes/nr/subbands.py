"""How a band of PRBs is cut into subbands (TS 38.214, 5.2.1.4). The band starts at common PRB 0."""

import numpy as np

from shared.arrays import Array
from shared.errors import InputError

MIN_PRBS = 24


def subband_sizes(prbs: int) -> tuple[int, ...]:
    """The subband sizes in PRBs that Table 5.2.1.4-2 allows. Its last row also serves above 275 PRBs."""
    if prbs < MIN_PRBS:
        return ()
    if prbs <= 72:
        return (4, 8)
    if prbs <= 144:
        return (8, 16)
    return (16, 32)


def check_subband_size(prbs: int, subband_prbs: int) -> None:
    sizes = subband_sizes(prbs)
    if not sizes:
        raise InputError(
            f"subbands need {MIN_PRBS} PRBs or more and the band has {prbs}, allowed: wideband Type I only"
        )
    if subband_prbs not in sizes:
        raise InputError(
            f"subband size is {subband_prbs} PRBs, allowed in a band of {prbs} PRBs: {sizes[0]} or {sizes[1]}"
        )


def prb_edges(prbs: int, step: int) -> Array:
    """Read-only edges of groups of `step` PRBs, from 0 to `prbs`. The last group may be short."""
    edges = np.append(np.arange(0, prbs, step), prbs)
    edges.flags.writeable = False
    return edges
