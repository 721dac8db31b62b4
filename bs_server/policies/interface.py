"""The interface of a policy, which shares the cell's uplink out. Built-in ones and users' are written alike."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np


@dataclass(frozen=True, eq=False)
class PolicyContext:
    """What a policy is told once, at the start of a run."""

    #: The report bits of the whole cell in one slot.
    budget_bits: int
    rng: np.random.Generator
    #: The scenario's `uplink.options`, `uplink.resources` and `uplink.access_probability`.
    options: Mapping[str, Any] = field(default_factory=dict)
    resources: int | None = None
    access_probability: float | None = None


@dataclass(frozen=True, eq=False, slots=True)
class MsView:
    """What the BS knows of one MS when it makes a slot's grants.

    Where control is d slots late, the grants of slot n know what became of the reports up to slot n - d - 1 only.
    """

    id: int
    #: A report falls due every `period_slots`, and stays due until it is granted. Only then may it be granted.
    due: bool
    period_slots: int
    #: The grants that it can take, in bits, ascending. A scheme with a fixed report has one.
    sizes: Sequence[int]
    #: Slots since its last grant, or since it joined.
    waited: int
    #: Slots since a report of it last arrived, or since it joined.
    age: int
    #: The share of its recent grants that brought a report. It starts at 1.
    delivery: float
    #: The linear NMSE that its scheme predicts for the BS's estimate. None if the scheme cannot, or not yet.
    error: float | None
    #: Given bits and a spacing in slots, the linear NMSE that such reports would settle at. None if it cannot tell.
    steady_error: Callable[[int, float], float | None]
    #: How often its statistics have been replaced. What `steady_error` said holds until this changes.
    refreshes: int
    #: How many more of its grants have met this slot's Δ than an even spread would give. An MS that hears only the
    #: pilots of its report slots tracks best if this stays near 0. It is 0 for all others.
    delta_surplus: float
    #: The recent mean of the data that it acknowledged, in bits for each data element of the whole band. None without
    #: a `downlink.scheduler`.
    served: float | None = None


@dataclass(frozen=True)
class Resources:
    """An uplink without grants: `count` resources of `bits` bits, and the chance that an MS uses one when due."""

    count: int
    bits: int
    probability: float


class Policy:
    """Override `grant`, or `resources` for access without grants. One is made for each run."""

    #: One line, for lists of policies.
    description = ""
    #: It never draws from `context.rng`, so many runs may share one.
    batched = False
    #: The keys of `[uplink]` that it reads, beside `budget_bits` and `policy`.
    keys: tuple[str, ...] = ("options",)

    def __init__(self, context: PolicyContext) -> None:
        self.context = context

    def grant(self, slot: int, mobiles: Sequence[MsView]) -> Mapping[int, int]:
        """Bits for some of the MSs that are due, by id, and `context.budget_bits` at most in all.

        `mobiles` are all that are in the cell. Each grant is rounded down to one of that MS's `sizes`, and one
        below them all is no grant.
        """
        raise NotImplementedError(f"{type(self).__name__} has neither `grant` nor `resources`")

    def resources(self, contenders: int, least_bits: int, wanted_bits: int) -> Resources | None:
        """Asked once. Unless it is None, there are no grants, and MSs pick among these resources at random.

        At most `contenders` MSs are due in one slot. A resource must have `least_bits` to hold a report of every
        MS, and `wanted_bits` to hold each at the size that `feedback` gives it.
        """
        return None

    def warnings(self) -> list[str]:
        """What a reader of the results should know. Asked at the end of a run."""
        return []
