"""Policies that need no prediction, and the fair queue that turns any shares of the budget into grants."""

import heapq
from bisect import bisect_right
from collections.abc import Mapping, Sequence

from bs_server.policies.interface import MsView, Policy, PolicyContext

#: An MS waits this many slots longer for each surplus grant at this slot's Δ. So turns cannot lock onto Δ's cycle.
DELTA_PATIENCE = 2.0


class RoundRobin(Policy):
    description = "The MSs take turns, and each takes all that it can of what is left of the slot"
    batched = True
    keys = ()

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        self._had_turn: set[int] = set()

    def grant(self, slot: int, mobiles: Sequence[MsView]) -> dict[int, int]:
        due, had = [ms for ms in mobiles if ms.due], self._had_turn
        left, granted = self.context.budget_bits, {}
        for ms in sorted(due, key=lambda ms: (ms.id in had, DELTA_PATIENCE * ms.delta_surplus - ms.waited)):
            if place := bisect_right(ms.sizes, left):
                granted[ms.id] = ms.sizes[place - 1]
                left -= granted[ms.id]
        round_over = all(ms.id in had or ms.id in granted for ms in due)
        self._had_turn = had.intersection(granted) if round_over else had.union(granted)
        return granted


class Equal(Policy):
    """Weighted fair queueing: the next bits go to the MS that has had the fewest for its rate.

    Bits that an MS cannot take pass to the others. Override `rates` for other shares.
    """

    description = "Every MS gets the same bits over time"
    batched = True
    keys: tuple[str, ...] = ()

    def __init__(self, context: PolicyContext) -> None:
        super().__init__(context)
        # Each MS's bits so far over its rate, in slots, and where those that still wait for bits have got to.
        self._served: dict[int, float] = {}
        self._front = 0.0

    def rates(self, slot: int, mobiles: Sequence[MsView]) -> Mapping[int, float]:
        """The bits that each MS is to get in a mean slot, above 0."""
        return dict.fromkeys((ms.id for ms in mobiles), self.context.budget_bits / len(mobiles))

    def grant(self, slot: int, mobiles: Sequence[MsView]) -> dict[int, int]:
        rates, served, queue = self.rates(slot, mobiles), self._served, []
        for ms in mobiles:
            # An MS that could not use its share saves up no more than one period of it.
            served[ms.id] = max(served.get(ms.id, self._front), self._front - ms.period_slots)
            if ms.due:
                # One that may report only now and then needs the bits of its whole period at once.
                first = max(1, bisect_right(ms.sizes, rates[ms.id] * ms.period_slots)) if ms.period_slots > 1 else 1
                place = served[ms.id] + ms.sizes[0] / rates[ms.id] / 2 + DELTA_PATIENCE * ms.delta_surplus
                queue.append((place, ms.id, first - 1, ms))
        heapq.heapify(queue)
        left, granted = self.context.budget_bits, dict[int, int]()
        while queue and left:
            _, k, step, ms = heapq.heappop(queue)
            more = ms.sizes[step] - granted.get(k, 0)
            if more <= left:
                left, granted[k] = left - more, ms.sizes[step]
                served[k] += more / rates[k]
                if step + 1 < len(ms.sizes):
                    place = served[k] + (ms.sizes[step + 1] - ms.sizes[step]) / rates[k] / 2
                    heapq.heappush(queue, (place, k, step + 1, ms))
        waiting = [served[ms.id] for ms in mobiles if ms.due and granted.get(ms.id) != ms.sizes[-1]]
        self._front = max(self._front, min(waiting) if waiting else max(served[ms.id] for ms in mobiles))
        return granted
