"""Steps 1 to 4 of the paper: the greedy choice of codebook columns."""

from collections.abc import Iterator
from heapq import merge
from itertools import islice

import numpy as np
from scipy.linalg import blas

from bs_server.schemes.dumb.columns import Candidates
from shared.arrays import Array
from shared.canonical import tie_breakers
from shared.tracking.covariance import BlockCovariance, Covariance
from shared.tracking.observation import Observation
from shared.tracking.partition import Partition, compact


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
        self._positions, self._groups = own.tolist(), candidates.groups[own].tolist()
        self._rows = np.ascontiguousarray(candidates.rows[compact(own)][:, compact(partition.blocks[number].modes)])
        self._noise, self._tilt = noise[own], tilt[own]
        self._spans = {g: slice(*np.searchsorted(self._groups, [g, g + 1]).tolist()) for g in groups}
        #: For each group: its candidates, the modes that they see, and their rows on those modes.
        self._parts = [
            (span, places, np.ascontiguousarray(self._rows[span][:, places]))
            for g, span in self._spans.items()
            for places in [compact(partition.places(observation.members[g]))]
        ]

    def picks(self, covariance: Array, count: int, quotas: list[int] | None) -> Iterator[tuple[float, int]]:
        """Each pick's score and position, in the order of picking."""
        rows, left = self._rows, {g: quotas[g] for g in self._spans} if quotas else {}
        count, modes = min(sum(left.values()) or count, len(rows)), rows.shape[1]
        # Row c of `cross` is H_c P. Picking c lowers the trace by |H_c P|² / (H_c P H_c^H + noise).
        cross = np.empty_like(rows)
        for span, places, part in self._parts:
            part.dot(covariance[places, :modes], cross[span])
        parts, barred = cross.view(float), np.zeros(len(rows))
        spread = np.vecdot(rows.view(float), parts) + self._noise
        for _ in range(count):
            scores = np.vecdot(parts, parts) / spread * self._tilt + barred
            best = int(scores.argmax())
            yield scores.item(best), self._positions[best]
            barred[best] = -np.inf
            if left:
                group = self._groups[best]
                left[group] -= 1
                if not left[group]:
                    barred[self._spans[group]] = -np.inf
            # P falls by u^H u, so each H_c P falls by its load H_c u^H times u.
            u = cross[best] * spread.item(best) ** -0.5
            loads = rows.dot(u.conj())
            blas.zgeru(-1.0, u, loads, 1, 1, cross.T, 1, 1, 1)
            spread = np.maximum(spread - (loads * loads.conj()).real, self._noise)
