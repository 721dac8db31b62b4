"""A policy from outside the project: the uplink goes to the MSs whose last report arrived longest ago.

pathalign run --plugin examples/oldest_first.py --set uplink.budget_bits=112 --set uplink.policy=oldest-first
"""

from collections.abc import Sequence

import pathalign
from pathalign import plugin


class OldestFirst(plugin.Policy):
    description = "Serves the MSs whose last report arrived longest ago"
    batched = True
    keys = ()

    def grant(self, slot: int, mobiles: Sequence[plugin.MsView]) -> dict[int, int]:
        left, grants = self.context.budget_bits, {}
        # The surplus keeps an MS's turns from always meeting the same Δ.
        for ms in sorted(mobiles, key=lambda ms: 2 * ms.delta_surplus - ms.age):
            fitting = [size for size in ms.sizes if size <= left]
            if ms.due and fitting:
                grants[ms.id] = fitting[-1]
                left -= fitting[-1]
        return grants


pathalign.register("oldest-first", OldestFirst)
