"""The reduced-rank channel model that every filter works in: g_p = U_p f_p for each tracked tap p."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from shared.arrays import Array
from shared.statistics.combiner import Combiner
from shared.statistics.dynamics import Dynamics


@dataclass(frozen=True, eq=False)
class Model:
    """The taps of one MS, each as a few modes with their powers and dynamics."""

    #: Delays in samples. With several receive directions, those of direction 0 come first, each set ascending.
    taps: tuple[int, ...]
    #: U_p for each tap: (M, modes of the tap), with orthonormal columns.
    bases: tuple[Array, ...]
    dynamics: Dynamics
    #: σ² of one TAC sample.
    noise_var: float
    #: Power of all that the modes leave out, in each DFT column: (M,). Filters take it as interference.
    outside: Array
    #: For an MS with several antennas: its receive directions, and which of them each tap belongs to.
    combiner: Combiner | None = None
    directions: tuple[int, ...] = ()
    #: How much an error in each mode harms the precoder, (modes,). None: all alike.
    weights: Array | None = None

    @property
    def antennas(self) -> int:
        return len(self.outside)

    @cached_property
    def spans(self) -> list[slice]:
        """Where each tap's modes lie in the state."""
        ends = np.cumsum([0, *(basis.shape[1] for basis in self.bases)]).tolist()
        return [slice(start, stop) for start, stop in pairwise(ends)]

    @cached_property
    def modes(self) -> int:
        return self.spans[-1].stop

    @cached_property
    def powers(self) -> Array:
        """Λ: the variance of each mode."""
        return self.dynamics.prior[: self.modes]

    @cached_property
    def _totals(self) -> tuple[float, float]:
        return float(self.outside.sum()), float(self.outside.sum() + self.powers.sum())

    def nmse(self, covariance: Array) -> float:
        """The linear NMSE, against the whole channel, that an error covariance of the state stands for."""
        outside, total = self._totals
        return (float(covariance.diagonal()[: self.modes].real.sum()) + outside) / total

    def gains(self, states: Array) -> Array:
        """Tap vectors (runs, taps, M) from states (runs, state)."""
        out = np.empty((len(states), len(self.taps), self.antennas), complex)
        for p, (basis, span) in enumerate(zip(self.bases, self.spans, strict=True)):
            np.matmul(states[:, span], basis.T, out=out[:, p])
        return out

    def spatial_covariance(self, p: int) -> Array:
        """R of tap number p, as far as the modes hold it."""
        return (self.bases[p] * self.powers[self.spans[p]]) @ self.bases[p].conj().T

    @cached_property
    def same_tap(self) -> Array:
        """Mask of the state covariance's per-tap diagonal blocks."""
        owner = np.repeat(np.arange(len(self.taps)), [basis.shape[1] for basis in self.bases])
        owner = np.resize(owner, len(self.dynamics.prior))
        return owner[:, None] == owner
