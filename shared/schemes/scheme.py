"""A feedback scheme as the lab knows it: its two halves and its properties."""

from collections.abc import Callable
from dataclasses import dataclass

from shared.schemes.halves import BsContext, BsHalf, MsContext, MsHalf
from shared.schemes.settings import Feedback
from shared.wire.bits import BitReader


@dataclass(frozen=True)
class Scheme:
    """What an entry point of the group `pathalign.schemes` names."""

    bs: Callable[[BsContext], BsHalf]
    ms: Callable[[MsContext, BitReader], MsHalf]
    #: DL bits and report sizes never depend on the data, so many runs may pass through one pair of halves.
    batched: bool = False
    #: If not, the BS does not sound the MS, and `BsContext.statistics` has no taps and no model.
    needs_statistics: bool = True
    #: Given the settings, antennas and tones, raises InputError for what the scheme cannot serve.
    check: Callable[[Feedback, int, int], object] | None = None
