"""True channels. Each is a set of paths: H_m(k) = Σ_p gains[p, m] exp(-j2π k delays[p] / N) on tone k."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from functools import cache, lru_cache

import numpy as np

from pathalign.air.cdl import CdlLink
from pathalign.air.fading import GaussMarkov
from shared.arrays import Array
from shared.reuse import reused
from shared.statistics.one_ring import ring_factor
from shared.statistics.rings import Ring, RingStatistics

#: A delay between taps leaks to both sides, so the receiver's window opens this many taps early.
GUARD_TAPS = 4


class Channel(ABC):
    """One MS's channel in a batch of runs. Its mean power is 1 for each pair of antennas."""

    #: In samples.
    delays: tuple[float, ...]
    #: The mean power of each path, (runs or 1, paths), in a channel that is made from a model.
    powers: Array
    #: How many slots are made at once. More are quicker if all are asked for, and change only the round-off.
    block_slots = 1
    #: Channels with the same name give the same gains.
    name: Hashable = None
    _held: tuple[range, Array] = (range(0), np.empty(0))

    @abstractmethod
    def _make(self, slots: range) -> Array:
        """The gains of consecutive slots, stacked on a new first axis."""

    def rest(self) -> None:
        """The MS has left. A channel that can be made again frees its memory."""
        self._held = Channel._held

    def gains(self, slot: int) -> Array:
        """(runs, [MS antennas,] paths, M), to be read only. Slots before 0 are those of the training."""
        slots, block = self._held
        if slot not in slots:
            first = slot - slot % self.block_slots
            slots = range(first, first + self.block_slots)
            block = self._make(slots)
            self._held = slots, block
        return block[slot - slots.start]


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
        rngs: list[np.random.Generator],
        drift_deg_per_slot: float = 0.0,
        carrier_ratio: float = 1.0,
        first_slot: int = 0,
    ) -> None:
        rings = statistics.rings
        self.delays, self.powers = statistics.taps, np.array([[ring.power for ring in rings]])
        self._statistics, self._drift, self._ratio = statistics, drift_deg_per_slot, carrier_ratio
        self._rays = [self._steer(ring, 0) for ring in rings]
        counts = [len(rays) for rays in self._rays]
        self._edges = np.cumsum([0, *counts]).tolist()
        self._amplitudes = np.repeat(np.sqrt(self.powers[0]), counts)
        # 1 - ρ grows with the square of the Doppler, and so of the carrier.
        self._fading = GaussMarkov(rngs, sum(counts), statistics.rho ** (carrier_ratio**2), first_slot)

    def _steer(self, ring: Ring, slot: int) -> Array:
        make = _rays.__wrapped__ if slot else _rays
        return make(self._statistics.antennas, ring.aod_deg + self._drift * slot, ring.spread_deg, self._ratio)

    def _make(self, slots: range) -> Array:
        weights = self._fading.over(slots) * self._amplitudes
        gains = np.empty((*weights.shape[:2], len(self.delays), self._statistics.antennas), complex)
        # Without drift all slots have the same rays, and so count as more runs.
        stacks = (len(slots) if self._drift else 1, -1)
        weights, out = weights.reshape(*stacks, weights.shape[-1]), gains.reshape(*stacks, *gains.shape[2:])
        for p, ring in enumerate(self._statistics.rings):
            rays = np.array([self._steer(ring, slot) for slot in slots]) if self._drift else self._rays[p]
            np.matmul(weights[..., self._edges[p] : self._edges[p + 1]], rays, out=out[:, :, p])
        return gains


class CdlChannel(Channel):
    """A CDL link for each run, at `delays` in samples."""

    def __init__(self, delays: Array, links: list[CdlLink], slot_s: float) -> None:
        self.delays, self.powers = tuple(delays.tolist()), np.array([link.powers for link in links])
        self._links, self._slot_s, self._to_band_edge = links, slot_s, _to_band_edge(delays)

    def _make(self, slots: range) -> Array:
        return reused(self.name and (CdlChannel, self.name, slots), lambda: self._over(slots), bulky=True)

    def _over(self, slots: range) -> Array:
        times_s = np.array(slots) * self._slot_s
        by_run = [link.over(times_s) for link in self._links]
        gains = np.empty((len(slots), len(by_run), *by_run[0].shape[1:]), complex)
        for run, baseband in enumerate(by_run):
            np.multiply(baseband, self._to_band_edge, out=gains[:, run])
        return gains


class Distorted(Channel):
    """Another channel, times fixed `factors` that broadcast against its gains."""

    def __init__(self, channel: Channel, factors: Array) -> None:
        self.delays, self._channel, self._factors = channel.delays, channel, factors

    def _make(self, slots: range) -> Array:
        return np.array([self._channel.gains(slot) for slot in slots]) * self._factors


class Resting(Channel):
    """The channel that `make` gives, held only from a call for its gains until `rest`."""

    def __init__(self, make: Callable[[], Channel]) -> None:
        self._awake = cache(make)
        self.delays, self.name = self._awake().delays, self._awake().name
        self.rest()

    def rest(self) -> None:
        self._awake.cache_clear()

    def gains(self, slot: int) -> Array:
        return self._awake().gains(slot)

    def _make(self, slots: range) -> Array:
        return np.array([self.gains(slot) for slot in slots])


def synchronised(delays: Array, powers: Array) -> Array:
    """Delays in samples after the receiver's timing advance, which takes out any common offset.

    The strongest path falls on a whole tap, and the earliest at GUARD_TAPS or just after.
    """
    relative = delays - delays[np.argmax(powers)]
    return relative + math.ceil(-relative.min() - 1e-3) + GUARD_TAPS


class PathChannel(Channel):
    """Paths with any delays, from a function of the slot that gives baseband gains (runs, ..., paths, M)."""

    def __init__(self, delays: Array, baseband: Callable[[int], Array]) -> None:
        self.delays, self._baseband = tuple(delays.tolist()), baseband
        self._to_band_edge = _to_band_edge(delays)

    def _make(self, slots: range) -> Array:
        return np.array([self._baseband(slot) for slot in slots]) * self._to_band_edge


def _to_band_edge(delays: Array) -> Array:
    """(paths, 1). Baseband gains refer to the middle of the band, and tone 0 is its lower edge."""
    return np.exp(1j * np.pi * delays)[:, None]


@lru_cache(maxsize=64)
def tone_profiles(delays: tuple[float, ...], tones: int, comb: int = 1) -> Array:
    """exp(-j2π k delay / N) for every `comb`-th tone k: (tones / comb, paths)."""
    return np.exp(-2j * np.pi / tones * np.outer(np.arange(0, tones, comb), delays))
