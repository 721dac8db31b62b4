"""The `[link]` table."""

from typing import Annotated

from pydantic import Field

from pathalign.scenario.tables.ranges import MAX_SLOTS, Seconds, Share
from shared.tables import Table


class Link(Table):
    ul_loss: Share = 0.0
    dl_loss: Share = 0.0
    burst_slots: Annotated[float, Field(ge=1, le=MAX_SLOTS)] | None = None
    delay_slots: Annotated[int, Field(ge=0, le=200)] = 0
    crc: bool = False
    deadline_s: Seconds = 10.0
    join_timeout_s: Seconds = 60.0
