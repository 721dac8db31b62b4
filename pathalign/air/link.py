"""Seeded loss of signalling messages, the same in memory and over HTTP."""

import numpy as np

from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.streams import Purpose, stream


def loss_pattern(rng: np.random.Generator, slots: int, loss: float, burst_slots: float | None) -> Array:
    """Which slots lose their message: independently, or in a two-state Markov chain of that mean burst."""
    draws = rng.random(slots)
    lost = draws < loss
    if burst_slots is not None and loss < 1:
        stay, enter = 1 - 1 / burst_slots, loss / (1 - loss) / burst_slots
        for slot in range(1, slots):
            lost[slot] = draws[slot] < (stay if lost[slot - 1] else enter)
    return lost


class SeededLink:
    def __init__(self, scenario: Scenario, run: int) -> None:
        link = scenario.link

        def patterns(loss: float, purpose: Purpose) -> list[Array]:
            rngs = (stream(scenario.seed, run, k, purpose) for k in range(len(scenario.mobiles)))
            return [loss_pattern(rng, scenario.slots, loss, link.burst_slots) for rng in rngs]

        self._dl, self._ul = patterns(link.dl_loss, Purpose.DL_LOSS), patterns(link.ul_loss, Purpose.UL_LOSS)

    def dl_lost(self, slot: int, ms_id: int) -> bool:
        return bool(self._dl[ms_id][slot])

    def ul_lost(self, slot: int, ms_id: int) -> bool:
        return bool(self._ul[ms_id][slot])
