"""What tells one smart scheme from another: how a report is laid out."""

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from shared.arrays import Array
from shared.statistics.model import Model
from shared.tracking.covariance import Covariance
from shared.tracking.partition import Reading
from shared.wire.bits import Bits, BitWriter


@dataclass(frozen=True)
class Share:
    """Which modes a report may describe: every `count`-th, from number `index`.

    Under late control several reports are on their way at once. Each takes other modes, so none rests on another.
    """

    index: int = 0
    count: int = 1

    def of(self, modes: Array) -> Array:
        """Its part of `modes`, which are in order of strength. Too few modes are not divided as finely."""
        count = min(self.count, len(modes))
        return np.sort(modes[self.index % count :: count])


@dataclass(frozen=True)
class Occasion:
    """All that a layout depends on."""

    model: Model
    #: The BS's whole error before the report, M + Ṁ, and the MS's own, M.
    at_bs: Covariance
    at_ms: Covariance
    share: Share
    #: The most bits that the report may have, where grants set them.
    granted: int | None


class Layout(Protocol):
    """The meaning of one report, which each end derives for itself."""

    size: int
    #: Whether the BS runs one filter for each tap, as Algorithm 2 does, or one for all.
    per_tap: bool
    #: Integers that are equal at the two ends only if the layouts are.
    fingerprint: Array
    #: What the decoded values measure of the MS's estimate.
    reading: Reading

    def encode(self, estimate: Array, prediction: Array) -> Bits:
        """The report, from the MS's state and the BS's prediction of it, each (runs, state)."""

    def decode(self, report: Bits, prediction: Array) -> Array:
        """The values of `reading`, (runs, values)."""


class Coder(Protocol):
    #: As in `FilterSettings`.
    least_drift: ClassVar[float]

    @property
    def by_mode(self) -> bool: ...

    def write(self, out: BitWriter) -> None: ...

    def layout(self, occasion: Occasion) -> Layout: ...
