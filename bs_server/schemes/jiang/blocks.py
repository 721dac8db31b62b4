"""A channel as a filter sees it that holds one vector for each block of 12 tones.

Let z be the modes of all taps, scaled to unit variance, and F their vectors. Tone j of a block has the channel
F diag(e_j) z with e_j = exp(-j 2π j tap / N), since the phase at the block's first tone changes no statistic. The best
that one vector can be is the block's mean, F diag(d) z for the mean d of the e_j. That is the state. What a pilot sees
beyond it is the channel's selectivity. Part of that follows from the state, and the rest is taken as noise.
"""

import numpy as np

from shared.arrays import Array
from shared.pilots import PRB_TONES
from shared.statistics.dynamics import Dynamics, SecondOrder
from shared.statistics.model import Model

#: Modes of the mean that are weaker than this share of the strongest are left out.
_WEAKEST = 1e-5


class BlockModel:
    """`flat` is the model of a block's mean, as one tap. Powers are shares of the whole channel's.

    It is the channel with the timing `offset` taken out.
    """

    def __init__(self, model: Model, tones: int, offset: float = 0) -> None:
        self._tones = tones
        self._factor = np.hstack(model.bases) * np.sqrt(model.powers)
        delays = np.repeat(model.taps, [basis.shape[1] for basis in model.bases]) - offset
        self._turns = np.exp(-2j * np.pi / tones * np.outer(np.arange(PRB_TONES), delays))
        mean = self._turns.mean(axis=0)
        vectors, roots, mixtures = np.linalg.svd(self._factor * mean, full_matrices=False)
        rank = max(1, int((roots**2 > _WEAKEST * roots[0] ** 2).sum()))
        self._roots, self._mixtures = np.maximum(roots[:rank], 1e-12), mixtures[:rank].conj().T
        dynamics = _mixed(model.dynamics, self._roots**2, np.abs(mixtures[:rank]) ** 2)
        self.flat = Model((0,), (vectors[:, :rank],), dynamics, model.noise_var, model.outside)
        self._total = float(model.powers.sum() + model.outside.sum())
        #: The linear NMSE that even the true mean of each block has, as far as the modes tell.
        self.selectivity = float(model.powers @ (1 - np.abs(mean) ** 2)) / self._total

    def observation(self, pilots: Array) -> tuple[Array, Array]:
        """H (12, modes) and the noise covariance (12, 12) of what a block receives of the pilots (12, M)."""
        seen = pilots @ self._factor * self._turns / np.sqrt(self._tones)
        explained = seen @ self._mixtures
        white = self.flat.noise_var + np.vecdot(pilots, pilots).real * self.flat.outside.mean() / self._tones
        noise = seen @ seen.conj().T - explained @ explained.conj().T + np.diag(white)
        return explained / self._roots, noise

    def nmse(self, variances: Array) -> float:
        """The linear NMSE against the whole channel, given the error variance of each mode of the mean."""
        return 1 - float((self.flat.powers - variances).sum()) / self._total


def _mixed(dynamics: Dynamics, powers: Array, shares: Array) -> Dynamics:
    """Dynamics of the same order for new modes, each with the one-slot correlation of its `shares` of the old."""
    rho = shares @ dynamics.step[0, 0]
    size = np.clip(np.abs(rho), 1e-6, 1)
    if dynamics.order == 1:
        return Dynamics(powers, rho[None, None], ((1 - size**2) * powers)[None, None])
    return SecondOrder(powers, np.angle(rho), np.sqrt(-2 * np.log(size)))
