"""Path aligning: which Δ are allowed, which taps they group, and the fold that lines the groups up."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError
from shared.limits import MAX_DELTAS, longest_spread
from shared.wire.bits import BitReader, BitWriter, width_of


def allowed_deltas(antennas: int, tones: int, spread: int) -> list[int]:
    """Corollary 1.1, for a delay spread ν = last tap + 1 of any size: MΔ = N or (M - 1)Δ + ν <= N."""
    return [d for d in range(1, tones + 1) if antennas * d == tones or (antennas - 1) * d + spread <= tones]


def candidate_deltas(allowed: list[int]) -> list[int]:
    """Corollary 1.2: the largest allowed values of which none divides another, MAX_DELTAS at most."""
    kept: list[int] = []
    for delta in sorted(allowed, reverse=True):
        if len(kept) < MAX_DELTAS and all(larger % delta for larger in kept):
            kept.append(delta)
    return kept[::-1]


@dataclass(frozen=True)
class DeltaPlan:
    """The cell's Δ in each slot: `sequence`, repeated for ever."""

    sequence: tuple[int, ...]

    @cached_property
    def values(self) -> tuple[int, ...]:
        """The table that the broadcast indexes."""
        return tuple(sorted(set(self.sequence)))

    def at(self, slot: int) -> int:
        return self.sequence[slot % len(self.sequence)]

    def write(self, out: BitWriter) -> None:
        """For an MS that must know Δ even in a slot whose broadcast it missed."""
        out.uint(len(self.sequence) - 1, width_of(MAX_DELTAS))
        out.uints([self.values.index(delta) for delta in self.sequence], width_of(len(self.values)))

    @classmethod
    def read(cls, source: BitReader, values: tuple[int, ...]) -> "DeltaPlan":
        length = source.uint(width_of(MAX_DELTAS), "the length of the Δ sequence") + 1
        indices = source.uints(length, width_of(len(values)), "a Δ index", high=len(values) - 1)
        return cls(tuple(values[index] for index in indices))


class Alignment:
    """How one Δ groups the taps of one MS. Groups are in order of their remainder."""

    def __init__(self, antennas: int, tones: int, taps: tuple[int, ...], delta: int) -> None:
        self.antennas, self.delta = antennas, delta
        self.remainders = sorted({tap % delta for tap in taps})
        #: Positions in `taps` of the members of each group.
        self.groups = [[p for p, tap in enumerate(taps) if tap % delta == r] for r in self.remainders]
        self.group_of = [self.remainders.index(tap % delta) for tap in taps]
        self.shifts = [tap // delta for tap in taps]
        self._length = min((antennas - 1) * delta + max(taps) + 1, tones)
        self._positions = np.add.outer(self.remainders, delta * np.arange(antennas))
        #: For each time that the tail wraps: which samples gain a piece, and where in the TAC those lie.
        self._wraps: list[tuple[Any, Array]] = []
        for start in range(antennas * delta, self._length, antennas * delta):
            gaining = np.nonzero(self._positions + start < self._length)
            self._wraps.append(((..., *gaining), self._positions[gaining] + start))

    def sample(self, tac: Array) -> Array:
        """Fold (..., N) to length MΔ and take every Δ-th value: X, (..., groups, M)."""
        samples = tac.take(self._positions, axis=-1)
        for gaining, sources in self._wraps:
            samples[gaining] += tac.take(sources, axis=-1)
        return samples

    def pieces(self) -> Array:
        """How many TAC values the fold adds in each sample, (groups, M). The noise grows by as much."""
        return self.sample(np.ones(self._length))


def write_taps(out: BitWriter, taps: tuple[int, ...]) -> None:
    out.uint(len(taps), 8)
    out.uints(taps, 16)


def read_taps(source: BitReader, antennas: int, tones: int, deltas: tuple[int, ...]) -> tuple[int, ...]:
    count = source.uint(8, "the number of taps", low=1)
    taps = source.uints(count, 16, "a tap", high=longest_spread(antennas, tones, deltas) - 1)
    if taps != sorted(set(taps)):
        raise DecodeError(f"taps are {taps}, expected ascending values")
    return tuple(taps)
