"""The interface of a scheduler, which shares the downlink out. Ours and users' are written alike."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from shared.arrays import Array


@dataclass(frozen=True, eq=False)
class SchedulerContext:
    """What a scheduler is told once, at the start of a run."""

    #: Each subband's share of the band.
    shares: Array
    #: The most layers on one subband, of all MSs.
    max_layers: int
    rng: np.random.Generator
    #: The scenario's `downlink.options`.
    options: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True, eq=False, slots=True)
class Candidate:
    """What the BS knows of an MS that it can serve."""

    id: int
    #: (subbands, layers, M), the strongest layer first. With all the power on precoder w, a layer is expected to have
    #: the SNR |h @ w|². The direction is the report's, and the strength the CQI's, corrected by the outer loop.
    channels: Array
    #: The recent mean of what it acknowledged, in bits for each data element of the whole band. It starts at 0.
    served: float


class Scheduler:
    """Override `schedule`. One is made for each run, and one for each of that run's two references."""

    #: One line, for lists of schedulers.
    description = ""
    #: The keys of `[downlink]` that it reads, beside `scheduler` and `max_layers`.
    keys: tuple[str, ...] = ("options",)

    def __init__(self, context: SchedulerContext) -> None:
        self.context = context

    def schedule(self, slot: int, mobiles: Sequence[Candidate]) -> Mapping[int, Any]:
        """How many layers some of the `mobiles` get, by id: one number for the band, or one for each subband.

        A subband holds `context.max_layers` at most. The BS then precodes, and picks each MS's rate.
        """
        raise NotImplementedError(f"{type(self).__name__} has no `schedule`")
