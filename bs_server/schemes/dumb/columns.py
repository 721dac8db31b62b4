"""How the BS chooses the compression of a dumb MS: from a codebook (Steps 1-4), or freely (Propositions 4, 5)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from shared.arrays import Array
from shared.canonical import fix_phase, tie_breakers
from shared.tracking.observation import Observation


@dataclass(frozen=True, eq=False)
class Candidates:
    """Codebook columns for the groups of one Δ. Every array has one entry for each (group, column)."""

    groups: Array
    columns: Array
    #: H: the scalar is rows @ f + receiver noise.
    rows: Array
    receiver_noise: Array
    #: Of the scalar, before any measurement.
    variances: Array

    @classmethod
    def of(cls, observation: Observation, codebook: Array, groups: Array, columns: Array) -> "Candidates":
        """`groups` must ascend."""
        parts = [(group, codebook[columns[groups == group]]) for group in np.unique(groups).tolist()]
        rows = np.vstack([observation.rows(group, part) for group, part in parts])
        noise = np.concatenate([observation.noise_powers(group, part) for group, part in parts])
        return cls(groups, columns, rows, noise, np.abs(rows) ** 2 @ observation.model.powers + noise)

    @classmethod
    def worthwhile(cls, observation: Observation, codebook: Array, least: list[int]) -> "Candidates":
        """The columns within 20 dB of some tap's strongest, and at least `least[i]` of group i."""
        model, alignment = observation.model, observation.alignment
        groups, columns = [], []
        for group, taps in enumerate(alignment.groups):
            share = np.zeros(len(codebook))
            for p in taps:
                basis = np.roll(model.bases[p], alignment.shifts[p], axis=0)
                energy = np.abs(codebook @ basis.conj()) ** 2 @ model.powers[model.spans[p]]
                share = np.maximum(share, energy / energy.max())
            count = max(int((share > 0.01).sum()), least[group])
            columns.append(np.sort(np.argsort(-share - 1e-9 * tie_breakers(len(share)))[:count]))
            groups.append(np.full(len(columns[-1]), group))
        return cls.of(observation, codebook, np.concatenate(groups), np.concatenate(columns))


class NoiseTable:
    """The covariance of the receiver noise between candidates. Only pairs within a group are stored."""

    def __init__(self, candidates: Candidates, observation: Observation, codebook: Array) -> None:
        self._groups, sizes = candidates.groups, np.bincount(candidates.groups)
        self._places = np.concatenate([np.arange(size) for size in sizes])
        self._table = np.zeros((len(self._groups), sizes.max()), complex)
        for group, size in enumerate(sizes):
            own = self._groups == group
            self._table[own, :size] = observation.noise(group, codebook[candidates.columns[own]])

    def among(self, picked: Array) -> Array:
        groups = self._groups[picked]
        return self._table[picked[:, None], self._places[picked]] * (groups[:, None] == groups)


class Picker:
    """Picks candidates one at a time, each the one that lowers the error trace most, given the earlier ones."""

    def __init__(self, candidates: Candidates, observation: Observation, extra_noise: Array) -> None:
        self.candidates = candidates
        self._noise = candidates.receiver_noise + extra_noise
        edges = np.searchsorted(candidates.groups, np.arange(len(observation.members) + 1))
        self._spans = [slice(edges[i], edges[i + 1]) for i in range(len(observation.members))]
        self._members = observation.members
        self._blocks = [
            candidates.rows[span, members] for span, members in zip(self._spans, self._members, strict=True)
        ]
        # Mirror-image columns score the same. The tilt makes every host pick the same one.
        self._tilt = 1 + 1e-7 * tie_breakers(len(candidates.groups))

    def pick(self, covariance: Array, count: int, quotas: list[int] | None = None) -> Array:
        """Positions of `count` candidates, ascending; with `quotas`, just so many from each group."""
        rows = self.candidates.rows
        modes = rows.shape[1]
        # Row c of `cross` is H_c P. Picking c lowers the trace by |H_c P|² / (H_c P H_c^H + noise).
        cross = np.empty_like(rows)
        for span, members, block in zip(self._spans, self._members, self._blocks, strict=True):
            np.matmul(block, covariance[members, :modes], out=cross[span])
        drop = np.vecdot(cross.view(float), cross.view(float))
        spread = np.vecdot(rows.view(float), cross.view(float)) + self._noise

        left = list(quotas or [])
        barred = np.zeros(len(rows))
        picked = np.empty(count, np.int64)
        # After i picks, P has fallen by u^H u for each row u of `factors`, and H_c P by loads[:, c] @ factors.
        factors, loads = np.zeros((count, modes), complex), np.zeros((count, len(rows)), complex)
        for i in range(count):
            picked[i] = best = (drop / spread * self._tilt + barred).argmax()
            if i + 1 == count:
                break
            barred[best] = -np.inf
            if left:
                group = self.candidates.groups[best]
                left[group] -= 1
                if not left[group]:
                    barred[self._spans[group]] = -np.inf
            u = (cross[best] - loads[:i, best] @ factors[:i]) * spread[best] ** -0.5
            conjugate = u.conj()
            load = rows @ conjugate
            along = cross @ conjugate - (factors[:i] @ conjugate) @ loads[:i]
            factors[i], loads[i] = u, load
            against = load.conj()
            drop -= (against * (2 * along - np.vdot(u, u).real * load)).real
            spread = np.maximum(spread - (against * load).real, self._noise)
        picked.sort()
        return picked


def optimal_columns(observation: Observation, covariance: Array, groups: list[int], count: int) -> Array:
    """Proposition 4 over `groups`, which for one group is Proposition 5: unit rows (count, len(groups) M).

    The best `count` scalars lower P along the leading eigenvectors e of P - P⁺, where P⁺ is what the whole
    observation would leave. Their columns are N⁻¹ A P⁺ e, so no MG x MG matrix is needed.
    """
    members = np.concatenate([observation.members[group] for group in groups])
    rows = linalg.block_diag(*(observation.whitened[group][0] for group in groups))
    cross = rows @ covariance[np.ix_(members, members)]
    solved = linalg.solve(cross @ rows.conj().T + np.eye(len(rows)), cross, assume_a="pos", check_finite=False)
    drop = cross.conj().T @ solved
    size = len(drop)
    drop += np.diag(1e-7 * abs(drop.trace()) / size * tie_breakers(size))
    leading = linalg.eigh(drop, subset_by_index=(size - count, size - 1), check_finite=False)[1][:, ::-1]
    weights = np.split(solved @ leading, np.cumsum([len(observation.whitened[g][0]) for g in groups])[:-1])
    columns = np.vstack([observation.whitened[g][1].conj().T @ w for g, w in zip(groups, weights, strict=True)])
    return fix_phase(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)).T
