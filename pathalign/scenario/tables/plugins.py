"""The `[plugins]` table, which loading writes."""

from pydantic import Field

from pathalign.registry.users.declared import Weights
from shared.tables import Table


class Pin(Table):
    """What a user's scheme or policy was when the scenario was loaded. It names no code, and loads none."""

    #: A hash of its code, and of the values that the code can reach.
    code: str
    #: The types of those values that could not be hashed.
    unhashed: list[str] = Field(default_factory=list)
    weights: list[Weights] = Field(default_factory=list, max_length=256)

    @property
    def comparable(self) -> bool:
        """Release 2.0.0 wrote a shorter hash of another kind, which says nothing of today's."""
        return len(self.code) > 16
