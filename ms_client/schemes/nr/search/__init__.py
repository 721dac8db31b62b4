"""How an MS chooses its NR PMI. The standard fixes the decoder and leaves this search open."""

from typing import Any

import numpy as np

from ms_client.schemes.nr.search.etype2 import search_etype2
from ms_client.schemes.nr.search.fetype2 import search_fetype2
from ms_client.schemes.nr.search.type1 import search_type1
from shared.arrays import Array
from shared.schemes.nr.config import Codebook
from shared.schemes.nr.etype2 import EType2
from shared.schemes.nr.fetype2 import FeType2
from shared.schemes.nr.type1 import Type1

_SEARCHES: dict[type, Any] = {Type1: search_type1, EType2: search_etype2, FeType2: search_fetype2}
# Bounds the working memory, however many runs come at once.
_BATCH = 32


def search(codebook: Codebook, x: Array) -> list[tuple[Any, ...]]:
    """One PMI for each run, whose precoders w_t make the sum of |x^H w_t|² over their targets x large.

    x: (runs, layers, precoders, targets of each, ports) complex. A target that is zero is ignored. The maximum is exact
    for Type I, and the best of several local maxima for the others.
    """
    if not np.isfinite(x).all():
        raise ValueError("the targets have entries that are not finite")
    find = next(find for kind, find in _SEARCHES.items() if isinstance(codebook, kind))
    at_rank = codebook.ranks[x.shape[1] - 1]
    return [pmi for at in range(0, len(x), _BATCH) for pmi in find(at_rank, x[at : at + _BATCH])]
