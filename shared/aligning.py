"""Path aligning: which Δ are allowed, which taps they group, and the fold that lines the groups up."""

from dataclasses import dataclass
from functools import cached_property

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
        """Δ in a slot, in samples."""
        return self.sequence[slot % len(self.sequence)]

    def write(self, out: BitWriter) -> None:
        """For an MS that must know Δ even in a slot whose broadcast it missed."""
        out.uint(len(self.sequence) - 1, width_of(MAX_DELTAS))
        out.uints([self.values.index(delta) for delta in self.sequence], width_of(len(self.values)))

    @classmethod
    def read(cls, source: BitReader, values: tuple[int, ...]) -> "DeltaPlan":
        """Read what `write` wrote, given the table of `values` that the header held."""
        length = source.uint(width_of(MAX_DELTAS), "the length of the Δ sequence") + 1
        indices = source.uints(length, width_of(len(values)), "a Δ index", high=len(values) - 1)
        return cls(tuple(values[index] for index in indices))


class Alignment:
    """How one Δ groups the taps of one MS: those with the same remainder modulo Δ share their samples.

    `taps` are delays in samples. Groups are in order of their remainder. For an MS with several antennas,
    `directions` gives each tap's receive direction; groups are then in order of direction first.
    """

    def __init__(
        self, antennas: int, tones: int, taps: tuple[int, ...], delta: int, directions: tuple[int, ...] = ()
    ) -> None:
        self.antennas, self.delta = antennas, delta
        keys = [(direction, tap % delta) for direction, tap in zip(directions or [0] * len(taps), taps, strict=True)]
        distinct = {key: group for group, key in enumerate(sorted(set(keys)))}
        self.remainders = [remainder for _, remainder in distinct]
        #: The group of each tap, and the positions in `taps` of the members of each group.
        self.group_of = [distinct[key] for key in keys]
        self.groups = [[p for p, own in enumerate(keys) if own == key] for key in distinct]
        #: By how many antennas each tap's vector is turned in its group's samples.
        self.shifts = [tap // delta for tap in taps]
        length = min((antennas - 1) * delta + max(taps) + 1, tones)
        within = np.add.outer(self.remainders, delta * np.arange(antennas))
        self._positions = within + tones * np.array([[direction] for direction, _ in distinct])
        #: For each time that the tail wraps: which samples gain a piece, and where in the TAC those lie.
        self._wraps: list[tuple[Array, Array]] = []
        for start in range(antennas * delta, length, antennas * delta):
            gaining = np.flatnonzero(within + start < length)
            self._wraps.append((gaining, self._positions.take(gaining) + start))

    def sample(self, tac: Array) -> Array:
        """Fold the TAC (..., N) to length MΔ and take every Δ-th value: X, (..., groups, M).

        The TACs of several receive directions lie end to end along the last axis.
        """
        samples = tac.take(self._positions.ravel(), axis=-1)
        for gaining, sources in self._wraps:
            samples.T[gaining] += tac.T[sources]
        return samples.reshape(tac.shape[:-1] + self._positions.shape)

    def pieces(self) -> Array:
        """How many TAC values the fold adds in each sample, (groups, M). The noise grows by as much."""
        counts = np.ones(self._positions.size)
        for gaining, _ in self._wraps:
            counts[gaining] += 1
        return counts.reshape(self._positions.shape)


def write_taps(out: BitWriter, taps: tuple[int, ...]) -> None:
    """Write up to 255 ascending delays, in samples: 8 bits for their number, and 16 for each."""
    out.uint(len(taps), 8)
    out.uints(taps, 16)


def read_taps(
    source: BitReader, antennas: int, tones: int, deltas: tuple[int, ...], fewest: int = 1
) -> tuple[int, ...]:
    """Read what `write_taps` wrote.

    Raises DecodeError unless there are `fewest` delays or more, they ascend, and every one of `deltas` can align
    them for this many antennas and tones.
    """
    count = source.uint(8, "the number of taps", low=fewest)
    taps = source.uints(count, 16, "a tap", high=longest_spread(antennas, tones, deltas) - 1)
    if taps != sorted(set(taps)):
        raise DecodeError(f"taps are {taps}, expected ascending values")
    return tuple(taps)
