"""The `[uplink]` table of a scenario, which a policy reads."""

from collections.abc import Collection
from typing import Annotated, Any

from pydantic import Field

from shared.limits import MAX_BUDGET_BITS, MAX_RESOURCES
from shared.tables import Means, Table, Word


class UplinkSettings(Table):
    """The uplink that the MSs share. Without `budget_bits`, each has a link of its own."""

    budget_bits: Annotated[
        Annotated[int, Field(ge=1, le=MAX_BUDGET_BITS)] | None,
        Means("The UL report bits of the whole cell in one slot", "no limit, and no grants"),
    ] = None
    policy: Annotated[
        str,
        Word,
        Field(max_length=64),
        Means("Who reports, and with how many bits: equal, round-robin, min-error, max-min, contention, or yours"),
    ] = "equal"
    resources: Annotated[
        Annotated[int, Field(ge=1, le=MAX_RESOURCES)] | None,
        Means("For `contention`, the equal resources that the budget is cut into", "as many as hold a whole report"),
    ] = None
    access_probability: Annotated[
        Annotated[float, Field(ge=1e-4, le=1)] | None,
        Means("For `contention`, the chance that an MS sends a report that is due", "resources / MSs due, 1 at most"),
    ] = None
    options: Annotated[dict[str, Any], Means("Free for a policy of your own")] = Field(default_factory=dict)

    def idle_keys(self, policy_keys: Collection[str]) -> dict[str, str]:
        """The dotted keys that have no effect, each with the reason, under a policy that reads `policy_keys`."""
        own = ("resources", "access_probability", "options")
        if self.budget_bits is None:
            return {f"uplink.{key}": "uplink.budget_bits is not set" for key in ("policy", *own)}
        return {f"uplink.{key}": f"policy {self.policy} does not read it" for key in own if key not in policy_keys}
