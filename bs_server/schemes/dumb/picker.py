"""Steps 1 to 4 of the paper: the greedy choice of codebook columns."""

from collections.abc import Iterator
from heapq import merge
from itertools import islice

import numpy as np
from scipy.linalg import blas

from bs_server.schemes.dumb.columns import Candidates
from shared.arrays import Array
from shared.canonical import tie_breakers
from shared.kernels import compiled
from shared.tracking.covariance import BlockCovariance, Covariance
from shared.tracking.observation import Observation
from shared.tracking.partition import Index, Partition, compact


class Picker:
    """Picks candidates one at a time, each the one that lowers the error trace most, given the earlier ones.

    `extra_noise` is the quantiser's error variance for each candidate.
    """

    def __init__(
        self, candidates: Candidates, observation: Observation, extra_noise: Array, partition: Partition
    ) -> None:
        self.candidates = candidates
        noise = candidates.receiver_noise + extra_noise
        # Mirror-image columns score the same. The tilt makes every host pick the same one.
        tilt = 1 + 1e-7 * tie_breakers(len(noise))
        self._blocks = [
            _BlockPicker(candidates, observation, noise, tilt, partition, number)
            for number in range(len(partition.blocks))
        ]

    def pick(self, error: Covariance, count: int, quotas: list[int] | None = None) -> Array:
        """The positions, ascending, of `count` candidates.

        `error` is the prediction covariance P[n|n-1], on this picker's partition. `quotas`, which sum to `count`,
        say how many each group is to get; without them the picks may come from any group.
        """
        assert isinstance(error, BlockCovariance)
        # A pick changes nothing in the other blocks, so each block's picks come in an order of their own.
        picks = [block.picks(matrix, count, quotas) for block, matrix in zip(self._blocks, error.matrices, strict=True)]
        best_first = picks[0] if len(picks) == 1 else merge(*picks, key=lambda pick: -pick[0])
        return np.array(sorted(position for _, position in islice(best_first, count)))


class _BlockPicker:
    def __init__(
        self,
        candidates: Candidates,
        observation: Observation,
        noise: Array,
        tilt: Array,
        partition: Partition,
        number: int,
    ) -> None:
        groups = [g for g, members in enumerate(observation.members) if partition.block_of[members[0]] == number]
        own = np.flatnonzero(np.isin(candidates.groups, groups))
        self._positions, self._groups = own, candidates.groups[own]
        self._seen, self._noise, self._tilt = np.ascontiguousarray(candidates.seen[compact(own)]), noise[own], tilt[own]
        self._modes = len(partition.blocks[number].modes)
        #: Where the modes that each group sees lie in the block. The rest of a row meets the zeros of `_seen`.
        self._places = np.zeros(candidates.members.shape, np.int64)
        #: For each group: its candidates, the modes that they see, and their rows on those modes.
        self._parts: dict[int, tuple[slice, Index, Array]] = {}
        for g in groups:
            places = partition.places(observation.members[g])
            span = slice(*np.searchsorted(self._groups, [g, g + 1]).tolist())
            self._places[g, : len(places)] = places
            self._parts[g] = span, compact(places), self._seen[span, : len(places)]

    def picks(self, covariance: Array, count: int, quotas: list[int] | None) -> Iterator[tuple[float, int]]:
        """Each pick's score and position, in the order of picking."""
        left = np.array(quotas or [count] * len(self._places), np.int64)
        count = min(sum(quotas[g] for g in self._parts) if quotas else count, len(self._seen))
        # Row c of `cross` is H_c P. Picking c lowers the trace by |H_c P|² / (H_c P H_c^H + noise).
        cross = np.empty((len(self._seen), self._modes), complex)
        for span, places, part in self._parts.values():
            np.matmul(part, covariance[places, : self._modes], cross[span])
        if (greedy := compiled("greedy")) is None:
            return self._one_by_one(cross, left, count)
        scores, picked = greedy.pick(
            cross, self._seen, self._places, self._groups, self._noise, self._tilt, left, count
        )
        return zip(scores.tolist(), self._positions[picked].tolist(), strict=True)

    def _one_by_one(self, cross: Array, left: Array, count: int) -> Iterator[tuple[float, int]]:
        parts, barred, spread = cross.view(float), np.zeros(len(cross)), self._noise.copy()
        for span, places, part in self._parts.values():
            spread[span] += np.vecdot(part, cross[span, places]).real
        for _ in range(count):
            scores = np.vecdot(parts, parts) / spread * self._tilt + barred
            best = int(scores.argmax())
            yield scores.item(best), self._positions.item(best)
            barred[best], group = -np.inf, self._groups.item(best)
            left[group] -= 1
            if not left[group]:
                barred[self._parts[group][0]] = -np.inf
            # P falls by u^H u, so each H_c P falls by its load H_c u^H times u.
            u = cross[best] * spread.item(best) ** -0.5
            loads = np.vecdot(u.take(self._places).take(self._groups, axis=0), self._seen)
            blas.zgeru(-1.0, u, loads, 1, 1, cross.T, 1, 1, 1)
            spread = np.maximum(spread - (loads * loads.conj()).real, self._noise)
