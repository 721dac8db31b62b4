"""The `[population]` table."""

from typing import Annotated, Literal

from pydantic import Field

from pathalign.scenario.tables.ranges import MAX_MOBILES, Rho, Spread, TapCount
from shared.limits import MAX_TONES
from shared.tables import Means, Table, Word


class Population(Table):
    """Generates one-ring MSs."""

    count: Annotated[Annotated[int, Field(ge=1, le=MAX_MOBILES)] | None, Means("The number of MSs", "as listed")] = None
    rule: Annotated[
        Literal["listed", "paper", "random"],
        Word,
        Means(
            '`"listed"` keeps the `[[ms]]` tables, up to `count`, and adds more by the paper\'s rule. `"paper"` makes '
            'all MSs by that rule, and `"random"` draws their angles within ±80°.'
        ),
    ] = "listed"
    redraw: Annotated[
        bool,
        Means(
            "Draws a new drop for each run: new delays, and with the random rule new angles. Without it, an interval "
            "covers the fading and noise of one drop only."
        ),
    ] = False
    taps: Annotated[TapCount, Means("How many delays a generated MS draws")] = 7
    last_tap: Annotated[int, Field(ge=0, le=MAX_TONES), Means("The longest delay that it can draw, in samples")] = 54
    spread_deg: Annotated[Spread, Means("Half the width of each ring of a generated MS")] = 5.0
    rho: Annotated[Rho, Means("A generated MS's correlation from slot to slot")] = 0.99
    made: Annotated[
        int,
        Field(ge=0, le=MAX_MOBILES),
        Means("Written in a run folder's copy: this many of the last `[[ms]]` tables were generated"),
    ] = 0
