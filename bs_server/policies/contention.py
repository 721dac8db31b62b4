"""Access without grants: slotted ALOHA on several resources."""

from bs_server.policies.interface import Policy, Resources
from shared.limits import MAX_RESOURCES


class SlottedAloha(Policy):
    """With K MSs that each send with probability p on one of R resources, a report is alone with (1 - p / R)^(K - 1).

    The reports that arrive in a slot, K p times that, are most at p = R / K.
    """

    description = "No grants: MSs pick among shared resources at random, and reports that collide are lost"
    keys = ("resources", "access_probability")

    def resources(self, contenders: int, least_bits: int, wanted_bits: int) -> Resources:
        context = self.context
        count = context.resources or min(max(1, context.budget_bits // wanted_bits), MAX_RESOURCES)
        return Resources(count, context.budget_bits // count, context.access_probability or min(1, count / contenders))
