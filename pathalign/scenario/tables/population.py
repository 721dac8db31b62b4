"""The `[population]` table."""

from typing import Annotated, Literal

from pydantic import Field

from pathalign.scenario.tables.ranges import MAX_MOBILES, Rho, Spread, TapCount
from shared.limits import MAX_TONES
from shared.tables import Table, Word


class Population(Table):
    count: Annotated[int, Field(ge=1, le=MAX_MOBILES)] | None = None
    rule: Annotated[Literal["listed", "paper", "random"], Word] = "listed"
    taps: TapCount = 7
    last_tap: Annotated[int, Field(ge=0, le=MAX_TONES)] = 54
    spread_deg: Spread = 5.0
    rho: Rho = 0.99
