"""The `[sounding]` table."""

from typing import Annotated

from pydantic import Field

from pathalign.scenario.tables.ranges import Slot, Snr
from shared.tables import Table


class Sounding(Table):
    carrier_ratio: Annotated[float, Field(ge=0.5, le=1.5)] = 0.9
    snr_db: Snr | None = None
    period_slots: Annotated[int, Field(ge=1, le=100)] = 2
    refresh_slots: Slot = 50
