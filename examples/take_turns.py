"""A scheduler from outside the project: the MSs take turns on the subbands, one at a time, with all their layers.

pathalign run uma --plugin examples/take_turns.py --set downlink.scheduler=take-turns
"""

from collections.abc import Sequence

import numpy as np

import pathalign
from pathalign import plugin


class TakeTurns(plugin.Scheduler):
    description = "Gives each subband to one MS, in turn"
    keys = ()

    def schedule(self, slot: int, mobiles: Sequence[plugin.Candidate]) -> dict[int, np.ndarray]:
        turns = (slot + np.arange(len(self.context.shares))) % len(mobiles)
        most = self.context.max_layers
        return {ms.id: (turns == i) * min(ms.channels.shape[1], most) for i, ms in enumerate(mobiles)}


pathalign.register("take-turns", TakeTurns)
