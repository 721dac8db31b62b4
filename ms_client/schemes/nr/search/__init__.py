"""How an MS chooses its NR PMI. The standard fixes the decoder and leaves this search open."""

from typing import overload

import numpy as np

from ms_client.schemes.nr.search.etype2 import search_etype2
from ms_client.schemes.nr.search.type1 import search_type1
from shared.arrays import Array
from shared.schemes.nr.etype2 import EType2, EType2Report
from shared.schemes.nr.type1 import Type1, Type1Report

# Bounds the working memory, however many runs come at once.
_BATCH = 32


@overload
def search(codebook: Type1, h: Array) -> list[Type1Report]: ...
@overload
def search(codebook: EType2, h: Array) -> list[EType2Report]: ...
def search(codebook: Type1 | EType2, h: Array) -> list[Type1Report] | list[EType2Report]:
    """One report for each run, chosen to maximise the mean over PRBs of |h^T w|² / ||h||².

    h: (runs, prbs, ports) complex channel estimates. A PRB whose estimate is zero is ignored.
    The maximum is exact for Type I, and the best of several local maxima for eType II.
    """
    if h.shape[1:] != (codebook.prbs, codebook.shape.ports):
        raise ValueError(f"h has shape {h.shape}, expected (runs, {codebook.prbs}, {codebook.shape.ports})")
    batches = (_targets(h[at : at + _BATCH], codebook.edges) for at in range(0, len(h), _BATCH))
    if isinstance(codebook, Type1):
        return [report for x in batches for report in search_type1(codebook, x)]
    return [report for x in batches for report in search_etype2(codebook, x)]


def _targets(h: Array, edges: Array) -> Array:
    """x = conj(h) / ||h||, grouped by precoder: (runs, precoders, PRBs of each, ports).

    A precoder then gains |x^H w|² on a PRB. Zeros fill up a short last group.
    """
    runs, prbs, ports = h.shape
    x = np.zeros((runs, (len(edges) - 1) * edges[1], ports), complex)
    np.conjugate(h, out=x[:, :prbs])
    norm = np.sqrt(np.vecdot(x, x).real)
    if not np.isfinite(norm).all():
        raise ValueError("h has entries that are not finite")
    x *= (1 / np.where(norm > 0, norm, 1))[..., None]
    return x.reshape(runs, len(edges) - 1, edges[1], ports)
