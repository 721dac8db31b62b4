"""Policies that share the budget by each MS's predicted error."""

import math
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Mapping, Sequence

import numpy as np

from bs_server.policies.interface import MsView, PolicyContext
from bs_server.policies.turns import Equal
from shared.arrays import Array
from shared.notices import Code

#: The shares follow a changed loss rate this often. Joins, leaves and new statistics are followed at once.
REPLAN_SLOTS = 16
#: No MS gets less than this part of an equal share.
LEAST_SHARE = 1 / 32
#: An MS whose predicted error is e times its planned one gets this part of an equal share on top. A slow channel
#: needs few bits to keep an error, but would take hundreds of slots to reach it with those few.
CATCH_UP = 0.5
#: A scheme is asked for its error at this many rates, and the curve through them is read at this many.
_ASKED, _READ = 16, 160


class ByPredictedError(Equal, ABC):
    """Asks each scheme what error each rate would settle at, and gives the bits where they have most `worth`."""

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        self._curves: dict[int, tuple[object, dict[int, Array | None]]] = {}
        self._cell: object = None
        # Each MS's planned rate, and the error that it should settle at.
        self._planned: dict[int, tuple[float, float | None]] = {}
        self._unpredicted: set[int] = set()

    @abstractmethod
    def worth(self, rates: Array, errors: Array) -> Array:
        """What each step up is worth, (MSs, steps), from ascending rates and their errors, both (MSs, steps + 1)."""

    def rates(self, slot: int, mobiles: Sequence[MsView]) -> Mapping[int, float]:
        cell = [(ms.id, ms.refreshes, len(ms.sizes)) for ms in mobiles]
        if cell != self._cell or slot % REPLAN_SLOTS == 0:
            self._cell, self._planned = cell, self._plan(mobiles)
        rates, equal = {}, self.context.budget_bits / len(mobiles)
        for ms in mobiles:
            rate, aim = self._planned[ms.id]
            behind = math.log(ms.error / aim) if ms.error and aim else 0.0
            rates[ms.id] = max(rate / 2, rate + CATCH_UP * equal * behind)
        return rates

    def _plan(self, mobiles: Sequence[MsView]) -> dict[int, tuple[float, float | None]]:
        budget, equal = self.context.budget_bits, self.context.budget_bits / len(mobiles)
        curves = {ms.id: curve for ms in mobiles if (curve := self._curve(ms, LEAST_SHARE * equal)) is not None}
        others = {ms.id: min(equal, ms.sizes[-1] / ms.period_slots) for ms in mobiles if ms.id not in curves}
        self._unpredicted = self._unpredicted.union(others).difference(curves)
        planned: dict[int, tuple[float, float | None]] = {k: (rate, None) for k, rate in others.items()}
        if curves:
            rates, errors = np.stack(list(curves.values()), axis=1)
            # Steps are taken in the order of their worth, and each MS's in their own order.
            worth = np.minimum.accumulate(self.worth(rates, errors), axis=1)
            order = np.argsort(-worth, axis=None, kind="stable")
            spent = np.cumsum(np.diff(rates).ravel()[order])
            taken = order[: np.searchsorted(spent, budget - sum(others.values()) - rates[:, 0].sum(), "right")]
            steps = np.bincount(taken // worth.shape[1], minlength=len(rates))
            planned.update((k, tuple(curves[k][:, step].tolist())) for k, step in zip(curves, steps, strict=True))
        return planned

    def _curve(self, ms: MsView, least: float) -> Array | None:
        """Rates in granted bits a slot, and their linear errors: (2, _READ). None if the scheme cannot tell."""
        state, tenths = (ms.refreshes, ms.sizes[-1]), max(1, round(10 * ms.delivery))
        if ms.id not in self._curves or self._curves[ms.id][0] != state:
            self._curves[ms.id] = state, {}
        known = self._curves[ms.id][1]
        if known.get(tenths) is None:
            known[tenths] = _measured(ms, least, tenths / 10)
        return known[tenths]

    def warnings(self) -> list[str]:
        if not self._unpredicted:
            return []
        ids = ", ".join(map(str, sorted(self._unpredicted)))
        return [Code.POLICY(f"MS {ids}: its scheme cannot predict its error, so the policy gave it an equal share")]


def _measured(ms: MsView, least: float, delivery: float) -> Array | None:
    most = ms.sizes[-1] / ms.period_slots
    asked, errors = np.geomspace(min(least, most / 2), most, _ASKED), []
    for rate in asked.tolist():
        bits = ms.sizes[min(bisect_left(ms.sizes, rate * ms.period_slots), len(ms.sizes) - 1)]
        if (error := ms.steady_error(bits, max(1.0, bits / rate / delivery))) is None:
            return None
        errors.append(max(error, 1e-30))
    rates = np.geomspace(asked[0], most, _READ)
    return np.array([rates, np.exp(np.interp(np.log(rates), np.log(asked), np.log(np.minimum.accumulate(errors))))])


class MinError(ByPredictedError):
    description = "Minimises the cell's predicted error"

    def worth(self, rates: Array, errors: Array) -> Array:
        """The error that a bit removes, in this step or in a later one that it leads to."""
        gains = -np.diff(errors) / np.diff(rates)
        return np.maximum.accumulate(gains[:, ::-1], axis=1)[:, ::-1]


class MaxMin(ByPredictedError):
    description = "Minimises the predicted error of the worst MS"

    def worth(self, rates: Array, errors: Array) -> Array:
        """The error before the step. An MS within 1 % of the best that it can reach comes after all others."""
        return np.where(errors > 1.01 * errors[:, -1:], errors, 0.0)[:, :-1]
