"""The state that a smart MS and the BS both keep: Algorithm 1's covariance and all of Algorithm 2."""

import zlib
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from shared.aligning import DeltaPlan, read_taps, write_taps
from shared.arrays import Array
from shared.canonical import on_grid, reference_chirp
from shared.schemes.halves import MsContext
from shared.statistics.interface import Statistics
from shared.statistics.learnt import LearntStatistics
from shared.statistics.rings import RingStatistics
from shared.tracking.kalman import Correction, Measurement, Tracker, correction
from shared.tracking.observation import Observations
from shared.wire.bits import BitReader, Bits, BitWriter


@dataclass(frozen=True)
class SmartSetup:
    """What every smart scheme sends. Both ends work from these values as they come out of the bits."""

    plan: DeltaPlan
    statistics: Statistics
    block: bool

    def write(self, out: BitWriter) -> None:
        self.plan.write(out)
        write_taps(out, self.statistics.taps)
        self.statistics.write(out)
        out.uint(self.block, 1)

    @classmethod
    def read(cls, source: BitReader, context: MsContext) -> "SmartSetup":
        plan = DeltaPlan.read(source, context.deltas)
        taps = read_taps(source, context.antennas, context.tones, context.deltas)
        kind = LearntStatistics if source.uint(1, "the kind of statistics") else RingStatistics
        return cls(plan, kind.read(source, context.antennas, taps), bool(source.uint(1, "the block flag")))


class Layout(Protocol):
    """The meaning of one report, which each end derives for itself."""

    size: int
    #: Whether the BS runs one filter for each tap, as Algorithm 2 does, or one for all.
    per_tap: bool
    #: Integers that are equal at the two ends only if the layouts are.
    fingerprint: Array

    def encode(self, estimate: Array, prediction: Array) -> Bits: ...

    def decode(self, report: Bits, prediction: Array) -> Measurement: ...


class Mirror:
    """`ms` is Algorithm 1, with covariance M. `bs` holds the BS's estimate and its whole error, M + Ṁ.

    Keeping that sum makes two corrections of Algorithm 2 come by themselves: its process noise is
    M[n|n-1] - M[n|n], which includes σ², and it starts from Λ - M[0|0].
    """

    #: The coder's `least_drift`.
    least_drift = 0.0

    def __init__(self, setup: SmartSetup, tones: int, runs: int, at_ms: bool) -> None:
        self.model = setup.statistics.model()
        self.observations = Observations(self.model, tones)
        self._block, self._runs, self._at_ms = setup.block, runs, at_ms
        self.restart()

    def restart(self) -> None:
        # The BS has no pilots, so its copy of Algorithm 1 carries the covariance alone.
        self.ms = Tracker(self.model, self._runs if self._at_ms else 0, self._block)
        self.bs = Tracker(self.model, self._runs, self._block)
        #: Of the number of reports applied since the set-up. It is the acknowledgement.
        self.parity = 0
        shape = np.concatenate([reference_chirp(len(basis)).conj() @ basis for basis in self.model.bases])
        self._history = zlib.crc32(on_grid(shape, 16).tobytes())

    def advance(self, delta: int, tac: Array | None = None) -> None:
        observation = self.observations[delta]
        samples = (
            np.empty((0, len(observation.members), self.model.antennas))
            if tac is None
            else observation.alignment.sample(tac)
        )
        self.ms.predict()
        self.bs.predict()
        np.einsum("ii->i", self.bs.covariance)[:] += self.least_drift * self.model.dynamics.prior
        self.ms.correct(observation.whole(samples))

    def gap(self) -> Array:
        """Ṁ[n|n-1]: the covariance of the MS's estimate minus the BS's prediction."""
        return self.bs.covariance - self.ms.covariance

    def correction(self, layout: Layout, report: Bits) -> Correction:
        gap = self.gap() * self.model.same_tap if layout.per_tap else self.gap()
        return correction(self.bs.mean, gap, layout.decode(report, self.bs.mean))

    def apply(self, layout: Layout, change: Correction) -> None:
        self.bs.apply(change)
        self.parity ^= 1
        self._history = self._with(layout)

    def check_bit(self, layout: Layout) -> int:
        """One bit of a hash of the bases and every layout so far. Ends that have parted differ half the time."""
        return self._with(layout).bit_count() & 1

    def _with(self, layout: Layout) -> int:
        return zlib.crc32(layout.fingerprint.tobytes(), self._history)


class Coder(Protocol):
    """What tells one smart scheme from another."""

    #: The share of each mode's power that the BS's error is taken to gain in a slot, on top of the model's.
    least_drift: ClassVar[float]

    def write(self, out: BitWriter) -> None: ...

    def layout(self, mirror: Mirror) -> Layout: ...
