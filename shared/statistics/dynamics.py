"""How the modes of a channel move from one slot to the next.

The state starts with one entry for each mode. Its stationary covariance is diag(`prior`).
"""

from typing import Protocol

import numpy as np

from shared.arrays import Array


class Dynamics(Protocol):
    prior: Array

    def advance(self, states: Array) -> Array:
        """A f for each row f."""

    def advance_covariance(self, covariance: Array) -> Array:
        """A P A^H + Q."""


class FirstOrder:
    """The paper's Gauss-Markov model: f[n] = ρ f[n-1] + sqrt((1 - ρ²) λ) u[n]."""

    def __init__(self, powers: Array, rho: float) -> None:
        self.prior, self._rho = powers, rho
        self._drive = (1 - rho**2) * powers

    def advance(self, states: Array) -> Array:
        return states * self._rho

    def advance_covariance(self, covariance: Array) -> Array:
        out = np.multiply(covariance, self._rho**2, order="C")
        out.reshape(-1)[:: len(out) + 1] += self._drive
        return out


class SecondOrder:
    """Each mode is a damped oscillator driven by noise, so it moves smoothly, as a sum of rays does.

    `shift` and `spread` are the mean and the rms width of its Doppler spectrum, in radians a slot.
    The state is the modes followed by their rates of change, scaled to the same variance.
    """

    def __init__(self, powers: Array, shift: Array, spread: Array) -> None:
        self.prior = np.concatenate([powers, powers])
        # exp(spread [[0, 1], [-1, -√2]]): Butterworth damping, the flattest spectrum of this order.
        angle = spread / np.sqrt(2)
        turn = np.exp(1j * shift - angle)
        cos, sin = turn * np.cos(angle), turn * np.sin(angle)
        self._own = np.array([cos + sin, cos - sin])
        self._other = np.sqrt(2) * np.array([sin, -sin])
        # Q = Λ - A Λ A^H, which is diagonal in each of its four blocks.
        step = np.array([[self._own[0], self._other[0]], [self._other[1], self._own[1]]])
        self._drive = powers * (np.eye(2)[..., None] - np.einsum("ikn,jkn->ijn", step, step.conj()))

    def advance(self, states: Array) -> Array:
        halves = states.reshape(len(states), *self._own.shape)
        return (halves * self._own + halves[:, ::-1] * self._other).reshape(states.shape)

    def advance_covariance(self, covariance: Array) -> Array:
        modes = self._own.shape[1]
        out = np.empty((2, modes, 2, modes), complex)
        blocks = covariance.reshape(out.shape)
        own, other = self._own.conj(), self._other.conj()
        # A band of rows at a time, so that the intermediate arrays stay in the cache.
        for start in range(0, modes, 16):
            band = slice(start, start + 16)
            rows = blocks[:, band] * self._own[:, band, None, None]
            rows += blocks[::-1, band] * self._other[:, band, None, None]
            np.add(rows * own, rows[:, :, ::-1] * other, out=out[:, band])
        np.einsum("injn->ijn", out)[...] += self._drive
        return out.reshape(covariance.shape)
