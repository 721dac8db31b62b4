"""The `[cell]` table."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from pathalign.scenario.tables.ranges import (
    Listed,
    Snr,
    TapCount,
    TrainSlots,
)
from shared.limits import MAX_ANTENNAS, MAX_DELTAS, MAX_TONES
from shared.tables import Table, Word

_Auto = BeforeValidator(lambda value: None if isinstance(value, str) and value.lower() == "auto" else value)
_British = BeforeValidator(lambda value: "optimised" if value == "optimized" else value)


class Cell(Table):
    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)] = 128
    tones: Annotated[int, Field(ge=1, le=MAX_TONES)] = 1024
    tone_spacing_hz: Annotated[float, Field(ge=1, le=1e8)] = 15000.0
    slot_s: Annotated[float, Field(ge=1e-7, le=10)] = 0.0005
    snr_db: Snr = 10.0
    deltas: Annotated[Annotated[list[int], Field(min_length=1, max_length=MAX_DELTAS)] | None, Listed, _Auto] = None
    delta_order: Annotated[Literal["cyclic", "random", "optimised"], _British, Word] = "cyclic"
    statistics: Annotated[Literal["auto", "known", "sounded"], Word] = "auto"
    tracker: Annotated[Literal["auto", "plain"], Word] = "auto"
    max_taps: TapCount = 12
    train_slots: TrainSlots = 100
