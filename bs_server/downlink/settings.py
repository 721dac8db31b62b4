"""The `[downlink]` table of a scenario."""

from typing import Annotated, Any

from pydantic import Field

from shared.tables import Means, Table, Word

#: The name under which no data is scheduled.
UNSCHEDULED = "all"


class DownlinkSettings(Table):
    """How the BS serves data."""

    scheduler: Annotated[
        str,
        Word,
        Field(max_length=64),
        Means(
            "`all` serves every MS at once, at Shannon's rate. `pf`, or your own, adds a CQI and gives `throughput`."
        ),
    ] = UNSCHEDULED
    max_layers: Annotated[
        int, Field(ge=1, le=64), Means("The most layers on one subband, of all MSs. The BS's ports limit it too.")
    ] = 12
    options: Annotated[dict[str, Any], Means("Free for a scheduler of your own")] = Field(default_factory=dict)

    @property
    def scheduled(self) -> bool:
        return self.scheduler != UNSCHEDULED
