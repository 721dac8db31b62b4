"""True channels. Each is a set of paths: H_m(k) = Σ_p gains[p, m] exp(-j2π k delays[p] / N) on tone k."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from shared.arrays import Array
from shared.statistics.one_ring import ring_factor
from shared.statistics.rings import Ring, RingStatistics
from shared.streams import complex_normal

#: A delay between taps leaks to both sides, so the receiver's window opens this many taps early.
GUARD_TAPS = 4


class Channel(ABC):
    """One MS's channel in a batch of runs. Its mean power is 1 at each antenna."""

    #: In samples.
    delays: tuple[float, ...]
    _slot: int | None = None

    @abstractmethod
    def _make(self, slot: int) -> Array: ...

    def gains(self, slot: int) -> Array:
        """(runs, paths, M). The receiver and the scorer ask for the same slot, so the last one is kept."""
        if slot != self._slot:
            self._gains, self._slot = self._make(slot), slot
        return self._gains


@lru_cache(maxsize=256)
def _rays(antennas: int, aod_deg: float, spread_deg: float, carrier_ratio: float) -> Array:
    return np.ascontiguousarray(ring_factor(antennas, aod_deg, spread_deg, carrier_ratio).T)


class RingChannel(Channel):
    """One-ring taps with Gauss-Markov fading.

    A tap is a sum of independently fading rays at the quadrature nodes of its ring. That gives its covariance
    without an eigendecomposition, so every host makes the same channel from the same seed.
    """

    def __init__(
        self,
        statistics: RingStatistics,
        rngs: Callable[[], list[np.random.Generator]],
        drift_deg_per_slot: float = 0.0,
        carrier_ratio: float = 1.0,
        first_slot: int = 0,
    ) -> None:
        self.delays = statistics.taps
        self._statistics, self._make_rngs, self._first_slot = statistics, rngs, first_slot
        self._drift, self._ratio = drift_deg_per_slot, carrier_ratio
        # 1 - ρ grows with the square of the Doppler, and so of the carrier.
        self._rho = statistics.rho ** (carrier_ratio**2)
        rings = statistics.rings
        self._rays = [self._steer(ring, 0) for ring in rings]
        counts = [len(rays) for rays in self._rays]
        self._edges = np.cumsum([0, *counts]).tolist()
        self._amplitudes = np.repeat(np.sqrt([ring.power for ring in rings]), counts)
        self._rewind()

    def _steer(self, ring: Ring, slot: int) -> Array:
        make = _rays.__wrapped__ if slot else _rays
        return make(self._statistics.antennas, ring.aod_deg + self._drift * slot, ring.spread_deg, self._ratio)

    def _rewind(self) -> None:
        self._rngs, self._at = self._make_rngs(), self._first_slot
        self._fading = complex_normal(self._rngs, self._amplitudes.shape)

    def _make(self, slot: int) -> Array:
        if slot < self._at:
            self._rewind()
        for _ in range(slot - self._at):
            self._fading *= self._rho
            self._fading += complex_normal(self._rngs, self._amplitudes.shape, 1 - self._rho**2)
        self._at = slot
        weights = self._fading * self._amplitudes
        gains = np.empty((len(weights), len(self.delays), self._statistics.antennas), complex)
        for p, ring in enumerate(self._statistics.rings):
            rays = self._steer(ring, slot) if self._drift else self._rays[p]
            np.matmul(weights[:, self._edges[p] : self._edges[p + 1]], rays, out=gains[:, p])
        return gains


def synchronised(delays: Array, powers: Array) -> Array:
    """Delays in samples after the receiver's timing advance, which takes out any common offset.

    The strongest path falls on a whole tap, and the earliest at GUARD_TAPS or just after.
    """
    relative = delays - delays[np.argmax(powers)]
    return relative + math.ceil(-relative.min() - 1e-3) + GUARD_TAPS


class PathChannel(Channel):
    """Paths with any delays, from a function of the slot that gives baseband gains (runs, paths, M)."""

    def __init__(self, delays: Array, baseband: Callable[[int], Array]) -> None:
        self.delays, self._baseband = tuple(delays.tolist()), baseband
        # Baseband gains refer to the middle of the band, and tone 0 is its lower edge.
        self._to_band_edge = np.exp(1j * np.pi * delays)[:, None]

    def _make(self, slot: int) -> Array:
        return self._baseband(slot) * self._to_band_edge


@lru_cache(maxsize=64)
def tone_profiles(delays: tuple[float, ...], tones: int, comb: int = 1) -> Array:
    """exp(-j2π k delay / N) for every `comb`-th tone k: (tones / comb, paths)."""
    return np.exp(-2j * np.pi / tones * np.outer(np.arange(0, tones, comb), delays))
