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
    """The losses of one run, each MS's from its own link and its own streams."""

    def __init__(self, scenario: Scenario, run: int) -> None:
        links, none = [scenario.link_of(ms) for ms in scenario.mobiles], bytes(scenario.slots)

        def pattern(k: int, loss: float, purpose: Purpose) -> bytes:
            if not loss:
                return none
            rng = stream(scenario.seed, run, k, purpose)
            return loss_pattern(rng, scenario.slots, loss, links[k].burst_slots).tobytes()

        self._dl = [pattern(k, link.dl_loss, Purpose.DL_LOSS) for k, link in enumerate(links)]
        self._ul = [pattern(k, link.ul_loss, Purpose.UL_LOSS) for k, link in enumerate(links)]

    def dl_lost(self, slot: int, ms_id: int) -> bool:
        return self._dl[ms_id][slot] > 0

    def ul_lost(self, slot: int, ms_id: int) -> bool:
        return self._ul[ms_id][slot] > 0
