"""How the modes of a channel move from one slot to the next.

Each mode moves on its own, and has `order` entries in the state: its value, and for a smooth model its rate of
change. The state holds all the values first. Its stationary covariance is diag(`prior`).
"""

import numpy as np

from shared.arrays import Array
from shared.kernels import compiled

#: An MS that stays silent asks for ever longer steps, of which only so many are kept.
_MOST_KEPT = 128
_BAND_VALUES = 32768


def sandwich(step: Array, blocks: Array) -> Array:
    """A B A^H for each mode, from arrays (order, order, ...)."""
    return np.einsum("ik...,jk...->ij...", np.einsum("ik...,kj...->ij...", step, blocks), step.conj())


class Dynamics:
    """f[n] = A f[n-1] + u[n], with u ~ CN(0, Q). `step` is A and `drive` is Q, each (order, order, modes)."""

    def __init__(self, prior: Array, step: Array, drive: Array) -> None:
        self.prior, self.step, self.drive = prior, step, drive
        self.order, self.modes = step.shape[1:]
        uniform = self.order == 1 and not np.iscomplexobj(step) and (step == step.flat[0]).all()
        #: The paper's one real ρ, where A is no more than that.
        self.rho = float(step.flat[0]) if uniform else None
        self._by_mode = np.ascontiguousarray(np.moveaxis(step, 2, 0), complex)
        self._over = {1: self}

    def over(self, slots: int) -> "Dynamics":
        """The dynamics of one step that is `slots` slots long, for 1 or more."""
        if slots not in self._over:
            if len(self._over) > _MOST_KEPT:
                self._over = {1: self}
            first, second = self.over(slots // 2), self.over(slots - slots // 2)
            step = np.einsum("ikn,kjn->ijn", second.step, first.step)
            self._over[slots] = Dynamics(self.prior, step, second.advance_modes(first.drive))
        return self._over[slots]

    def of_modes(self, modes: Array) -> "Dynamics":
        """The dynamics of some of the modes alone."""
        prior = self.prior.reshape(self.order, -1)[:, modes].ravel()
        return Dynamics(prior, self.step[..., modes], self.drive[..., modes])

    def drifting(self, share: float) -> "Dynamics":
        """With `share` of the stationary covariance added to Q."""
        extra = share * np.eye(self.order)[..., None] * self.prior.reshape(self.order, -1)
        return Dynamics(self.prior, self.step, self.drive + extra)

    def advance(self, states: Array) -> Array:
        """A f for each row f of `states`, (runs, state)."""
        if self.rho is not None:
            return states * self.rho
        return (states.reshape(len(states), 1, self.order, self.modes) * self.step).sum(axis=2).reshape(states.shape)

    def advance_modes(self, blocks: Array) -> Array:
        """A P A^H + Q for each mode's own covariance, (order, order, modes)."""
        return (blocks * self.rho**2 if self.rho is not None else sandwich(self.step, blocks)) + self.drive

    def advance_covariance(self, covariance: Array) -> Array:
        """A P A^H + Q for the covariance of the whole state."""
        if self.rho is not None:
            out = (np.ascontiguousarray(covariance, complex).view(float) * self.rho**2).view(complex)
            out.reshape(-1)[:: len(out) + 1] += self.drive[0, 0]
            return out
        if self.order == 2 and (prediction := compiled("prediction")) is not None:
            arrays = (np.ascontiguousarray(each, complex) for each in (covariance, self.step, self.drive))
            return prediction.advance_pairs(*arrays)
        order, modes, size = self.order, self.modes, len(covariance)
        out = np.empty((order, modes, order, modes), complex)
        rows = covariance.reshape(order, modes, size).swapaxes(0, 1)
        # P is Hermitian, so a band of the columns of A P A^H is A (A P)^H for that band of rows.
        # Bands keep the intermediate arrays in the cache.
        for start in range(0, modes, width := max(1, _BAND_VALUES // (order * size))):
            band = slice(start, start + width)
            turned = np.conjugate((self._by_mode[band] @ rows[band]).reshape(-1, order, order, modes).T, order="C")
            moved = self._by_mode @ turned.reshape(modes, order, -1)
            out[..., band] = moved.reshape(modes, order, order, -1).swapaxes(0, 1)
        np.einsum("injn->ijn", out)[...] += self.drive
        return out.reshape(covariance.shape)


class FirstOrder(Dynamics):
    """The paper's Gauss-Markov model: f[n] = ρ f[n-1] + sqrt((1 - ρ²) λ) u[n], for the mode powers λ."""

    def __init__(self, powers: Array, rho: float) -> None:
        super().__init__(powers, np.full((1, 1, len(powers)), float(rho)), ((1 - rho**2) * powers)[None, None])


class SecondOrder(Dynamics):
    """Each mode is a damped oscillator driven by noise, so it moves smoothly, as a sum of rays does.

    `shift` and `spread` are the mean and the rms width of its Doppler spectrum, in radians a slot.
    The rates of change are scaled to the variance of their modes.
    """

    def __init__(self, powers: Array, shift: Array, spread: Array) -> None:
        # exp(spread [[0, 1], [-1, -√2]]): Butterworth damping, the flattest spectrum of this order.
        angle = spread / np.sqrt(2)
        turn = np.exp(1j * shift - angle)
        cos, sin = turn * np.cos(angle), turn * np.sin(angle)
        step = np.array([[cos + sin, np.sqrt(2) * sin], [-np.sqrt(2) * sin, cos - sin]])
        drive = powers * (np.eye(2)[..., None] - np.einsum("ikn,jkn->ijn", step, step.conj()))
        super().__init__(np.concatenate([powers, powers]), step, drive)
