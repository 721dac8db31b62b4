"""About where a filter's error settles for a given amount of feedback. Uplink policies weigh MSs by it.

Each mode is taken alone. Sending it costs bits and lowers its error, and the bits go where they lower it most.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from shared.arrays import Array
from shared.statistics.dynamics import Dynamics
from shared.statistics.model import Model

#: The share of the rate-distortion function's gain for each bit that the trellis quantiser reaches.
_EFFICIENCY = 0.9
#: In reports, how often a scheme that sends whole scalars may come back to one mode.
_VISITS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 256)
_DOUBLINGS = 18

#: From (bits of a report, slots between reports) to the summed error variance of the modes.
SteadyError = Callable[[float, float], float]


def settled(dynamics: Dynamics, noise: Array, every: int, ahead: int = 0) -> tuple[Array, Array]:
    """The errors that modes settle at when they are measured every so many slots, with `noise` (..., modes).

    It gives the mean error of the estimate for `ahead` slots later, and the error just before a measurement.
    The steady prediction covariance solves a Riccati equation, here by the doubling algorithm.
    """
    over = dynamics.over(every)
    unit = np.eye(dynamics.order)
    a, h = (np.moveaxis(each, 2, 0) for each in (over.step, over.drive))
    a, g = a.conj().mT, np.outer(unit[0], unit[0]) / noise[..., None, None]
    for _ in range(_DOUBLINGS):
        w = 1 / (1 + g * h) if dynamics.order == 1 else np.linalg.inv(unit + g @ h)
        a, g, h = a @ w @ a, g + a @ w @ g @ a.conj().mT, h + a.conj().mT @ h @ w @ a
    before = h[..., 0, 0].real
    after = h - h[..., :, :1] * h[..., :1, :] / (before + noise)[..., None, None]
    lags = np.unique(((np.arange(8) + 0.5) * every / 8).astype(int) + ahead).tolist()
    ages = [after[..., 0, 0].real if lag == 0 else _aged(dynamics.over(lag), after) for lag in lags]
    return np.mean(ages, axis=0), before


def _aged(dynamics: Dynamics, blocks: Array) -> Array:
    row = dynamics.step[0].T
    return (np.einsum("ni,...nij,nj->...n", row, blocks, row.conj()) + dynamics.drive[0, 0]).real


def _best_split(powers: Array, costs: Array, errors: Array) -> tuple[Array, Array]:
    """The least summed error against the summed cost, from each mode's options (options, modes). Unsent is free."""
    costs, errors = np.vstack([0 * powers, costs]), np.vstack([powers, errors])
    prices = powers.max() * np.geomspace(1e5, 1e-9, 200)
    choices = (errors + prices[:, None, None] * costs).argmin(axis=1)
    return np.take_along_axis(costs, choices, 0).sum(axis=1), np.take_along_axis(errors, choices, 0).sum(axis=1)


def _by_period(curve: Callable[[int], tuple[Array, Array]]) -> SteadyError:
    cached = cache(curve)

    def error(bits: float, every_slots: float) -> float:
        # Past 8 slots, periods go in steps of a fifth, so that few curves are needed.
        every = max(1, round(every_slots if every_slots < 8 else 2 ** (round(4 * np.log2(every_slots)) / 4)))
        costs, errors = cached(every)
        return float(np.exp(np.interp(bits * every / every_slots, costs, np.log(np.maximum(errors, 1e-300)))))

    return error


def _pilot_noise(model: Model) -> float:
    return model.noise_var + float(model.outside.sum()) / model.antennas / len(model.taps)


def of_innovations(model: Model, ahead: int) -> SteadyError:
    """For a coder that may spend any number of bits on a mode, and sends what the MS's own filter knows."""
    return of_modes(model.dynamics, _pilot_noise(model), ahead)


def of_modes(dynamics: Dynamics, pilot_noise: float, ahead: int) -> SteadyError:
    """The same, for any modes that the MS hears with that noise."""
    powers = dynamics.prior[: dynamics.modes]

    def curve(every: int) -> tuple[Array, Array]:
        floor = settled(dynamics, np.full(len(powers), pilot_noise), 1)[0]
        noise = np.outer(np.geomspace(1e-5, 1e3, 28), powers)
        errors, before = settled(dynamics, noise, every, ahead)
        return _best_split(powers, np.log2(1 + before / noise) / _EFFICIENCY, floor + errors * (1 - floor / powers))

    return _by_period(curve)


def of_scalars(model: Model, scalar_bits: int, coarseness: float, filtered: bool, ahead: int) -> SteadyError:
    """For a coder that sends a mode as a scalar of `scalar_bits` bits, with an error of `coarseness` times its power.

    The scalar is a `filtered` estimate, or else a noisy sample.
    """

    def curve(every: int) -> tuple[Array, Array]:
        noise = np.full(model.modes, _pilot_noise(model))
        noise = (settled(model.dynamics, noise, 1)[0] if filtered else noise) + coarseness * model.powers
        errors = np.array([settled(model.dynamics, noise, every * visits, ahead)[0] for visits in _VISITS])
        return _best_split(model.powers, np.outer(scalar_bits / np.array(_VISITS), np.ones(model.modes)), errors)

    return _by_period(curve)
