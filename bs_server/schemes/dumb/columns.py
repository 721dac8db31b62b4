"""The columns that a dumb MS may compress with: those of a codebook, or the best of all (Propositions 4, 5)."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from shared.arrays import Array
from shared.canonical import fix_phase, tie_breakers
from shared.tracking.covariance import Covariance
from shared.tracking.observation import Observation


@dataclass(frozen=True, eq=False)
class Candidates:
    """Codebook columns for the groups of one Δ. Every array has one entry for each (group, column)."""

    groups: Array
    columns: Array
    #: H on the modes of the candidate's group alone, with zeros after them: the scalar is H f + receiver noise.
    seen: Array
    receiver_noise: Array
    #: Of the scalar, before any measurement.
    variances: Array
    #: The modes of each group, (groups, seen.shape[1]), and after them `modes`, which is no mode.
    members: Array
    modes: int

    def rows(self, picked: Array) -> Array:
        """H on all modes, (len(picked), modes)."""
        rows = np.zeros((len(picked), self.modes + 1), complex)
        rows[np.arange(len(picked))[:, None], self.members[self.groups[picked]]] = self.seen[picked]
        return rows[:, :-1]

    @classmethod
    def of(cls, observation: Observation, codebook: Array, groups: Array, columns: Array) -> "Candidates":
        """`groups` must ascend."""
        model, width = observation.model, max(map(len, observation.members))
        members = np.full((len(observation.members), width), model.modes)
        seen, (noise, powers) = np.zeros((len(groups), width), complex), np.zeros((2, len(groups)))
        for group, modes in enumerate(observation.members):
            own = groups == group
            part = codebook[columns[own]]
            members[group, : len(modes)] = modes
            seen[own, : len(modes)] = rows = part.conj() @ observation.matrix(group)
            noise[own], powers[own] = observation.noise_powers(group, part), np.abs(rows) ** 2 @ model.powers[modes]
        return cls(groups, columns, seen, noise, powers + noise, members, model.modes)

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


def optimal_columns(observation: Observation, error: Covariance, groups: list[int], count: int) -> Array:
    """Proposition 4 over `groups`, which for one group is Proposition 5: unit rows (count, len(groups) M).

    The best `count` scalars lower P along the leading eigenvectors e of P - P⁺, where P⁺ is what the whole
    observation would leave. Their columns are N⁻¹ A P⁺ e, so no MG x MG matrix is needed.
    """
    members = np.concatenate([observation.members[group] for group in groups])
    rows = linalg.block_diag(*(observation.whitened[group][0] for group in groups))
    cross = rows @ error.among(members)
    solved = linalg.solve(cross @ rows.conj().T + np.eye(len(rows)), cross, assume_a="pos", check_finite=False)
    drop = cross.conj().T @ solved
    size = len(drop)
    drop += np.diag(1e-7 * abs(drop.trace()) / size * tie_breakers(size))
    leading = linalg.eigh(drop, subset_by_index=(size - count, size - 1), check_finite=False)[1][:, ::-1]
    weights = np.split(solved @ leading, np.cumsum([len(observation.whitened[g][0]) for g in groups])[:-1])
    columns = np.vstack([observation.whitened[g][1].conj().T @ w for g, w in zip(groups, weights, strict=True)])
    return fix_phase(columns / np.maximum(np.linalg.norm(columns, axis=0), 1e-300)).T
