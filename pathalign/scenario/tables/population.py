"""The `[population]` table."""

from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError, WrapValidator

from pathalign.scenario.tables.ranges import MAX_MOBILES, Listed, Rho, Seconds, Share, Spread, TapCount
from shared.limits import MAX_TONES
from shared.tables import Means, Table, Word

_RHOS = "a number from 0 up to 1, or a list of two"
_OneOrTwo = Field(min_length=1, max_length=2)
_Speeds = Annotated[list[Annotated[float, Field(ge=0, le=1000)]], _OneOrTwo, Listed]
#: The keys that one kind of generated MS alone reads.
RING_KEYS = ("taps", "last_tap", "spread_deg", "rho")
UMA_KEYS = ("isd_m", "indoor_share", "speed_kmh", "antennas")


def _as_one_error(value: Any, validate: Callable[[Any], Any]) -> Any:
    """Else each form that a key may take would give an error of its own."""
    try:
        return validate(value)
    except ValidationError:
        raise ValueError(f"allowed: {_RHOS}") from None


class Population(Table):
    """Generates one-ring or urban macro (UMa) MSs."""

    count: Annotated[Annotated[int, Field(ge=1, le=MAX_MOBILES)] | None, Means("The number of MSs", "as listed")] = None
    rule: Annotated[
        Literal["listed", "paper", "random", "uma"],
        Word,
        Means(
            '`"listed"` keeps the `[[ms]]` tables, up to `count`, and adds more by the paper\'s rule. `"paper"` makes '
            'all MSs by that rule, and `"random"` draws their angles within ±80°. `"uma"` drops them in an urban '
            "macro network, anew in each run."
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
    rho: Annotated[
        Annotated[Rho, Field(description=_RHOS)] | Annotated[list[Rho], Field(min_length=2, max_length=2)],
        WrapValidator(_as_one_error),
        Means("A generated MS's correlation from slot to slot, or two limits between which it draws that."),
    ] = 0.99
    isd_m: Annotated[float, Field(ge=100, le=5000), Means("UMa: the distance between sites.")] = 200.0
    indoor_share: Annotated[Share, Means("UMa: the chance that an MS is indoors.")] = 0.8
    speed_kmh: Annotated[
        list[_Speeds],
        _OneOrTwo,
        Listed,
        Means("UMa: one speed, or [indoors, outdoors]. Each may be two limits, between which an MS draws.", "[3, 30]"),
    ] = Field(default_factory=lambda: [[3.0], [30.0]])
    antennas: Annotated[Literal[1, 2, 4], Means("UMa: the antennas of each MS.")] = 2
    arrivals_per_s: Annotated[
        Annotated[float, Field(ge=0, le=1e6)] | None,
        Means("The rate at which generated MSs arrive, at random. `count` is then the number in slot 0.", "none do"),
    ] = None
    stay_s: Annotated[Seconds | None, Means("The mean of a generated MS's exponential stay.", "it stays")] = None
    made: Annotated[
        int,
        Field(ge=0, le=MAX_MOBILES),
        Means("Written in a run folder's copy: this many of the last `[[ms]]` tables were generated"),
    ] = 0

    @property
    def lives(self) -> bool:
        """Whether the generated MSs come or go."""
        return self.arrivals_per_s is not None or self.stay_s is not None

    @property
    def always_drawn(self) -> bool:
        """Whether the MSs follow from other tables too, and so are drawn again even where they are listed."""
        return self.rule == "uma" or self.lives

    @property
    def redraws(self) -> bool:
        """Whether other runs have other drops."""
        return self.redraw or self.always_drawn
