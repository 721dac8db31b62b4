"""The `[link]` table, and the `link` of an `[[ms]]`."""

from typing import Annotated

from pydantic import Field

from pathalign.scenario.tables.ranges import MAX_SLOTS, Seconds, Share
from shared.errors import InputError
from shared.tables import Means, Table

_Burst = Annotated[float, Field(ge=1, le=MAX_SLOTS)]
_Delay = Annotated[int, Field(ge=0, le=200)]
_CELLS = "the cell's"


class MsLink(Table):
    """The keys of `[link]` that one MS may set for itself."""

    ul_loss: Annotated[Share | None, Means("The share of this MS's UL messages that are lost", _CELLS)] = None
    dl_loss: Annotated[Share | None, Means("The share of this MS's DL messages that are lost", _CELLS)] = None
    burst_slots: Annotated[_Burst | None, Means("The mean length of this MS's bursts of losses", _CELLS)] = None
    delay_slots: Annotated[_Delay | None, Means("Slots from this MS's measurement to its precoder", _CELLS)] = None
    control_delay_slots: Annotated[_Delay | None, Means("How late control reaches this MS", _CELLS)] = None


class Link(Table):
    """What the radio does to signalling, and how long a networked run waits."""

    ul_loss: Annotated[Share, Means("The share of UL messages that are lost")] = 0.0
    dl_loss: Annotated[Share, Means("The share of DL messages that are lost")] = 0.0
    burst_slots: Annotated[_Burst | None, Means("The mean length of a burst of losses", "independent losses")] = None
    delay_slots: Annotated[_Delay, Means("Slots from a measurement to the precoder that uses it")] = 0
    control_delay_slots: Annotated[
        _Delay, Means("How many slots late control, grants and acknowledgements reach an MS")
    ] = 0
    crc: Annotated[bool, Means("Add NR's CRC and padding bits to the cost of every message")] = False
    code_rate: Annotated[
        Annotated[float, Field(ge=0.05, le=1)] | None,
        Means(
            "With `crc`, the code rate of UL messages, which decides whether one of 360 to 1012 bits has two CRCs",
            "one CRC, which is a lower bound",
        ),
    ] = None
    deadline_s: Annotated[Seconds, Means("Over a network, how long a slot waits for an MS's answer")] = 10.0
    join_timeout_s: Annotated[Seconds, Means("Over a network, how long the BS waits for the MSs to join")] = 60.0

    def of(self, own: MsLink | None) -> "Link":
        """This table, with the keys that an MS sets itself."""
        return self if own is None else self.model_copy(update=own.model_dump(exclude_none=True))

    def check(self, name: str) -> None:
        """Refuse bursts too short for the loss. `name` is the table's, as the scenario writes it."""
        worst = max((loss for loss in (self.ul_loss, self.dl_loss) if loss < 1), default=0.0)
        if self.burst_slots is not None and self.burst_slots < (least := worst / (1 - worst)):
            raise InputError(
                f"{name}.burst_slots is {self.burst_slots:g}; allowed at a loss of {worst:g}: {least:g} or more"
            )
