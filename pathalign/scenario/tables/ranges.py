"""The ranges that keys of several tables share."""

from typing import Annotated

from pydantic import BeforeValidator, Field

MAX_MOBILES = 1024
MAX_TAPS = 64
MAX_SLOTS = 1_000_000
Snr = Annotated[float, Field(ge=-30, le=80)]
Spread = Annotated[float, Field(ge=0, le=90)]
Rho = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Slot = Annotated[int, Field(ge=0, le=MAX_SLOTS)]
TapCount = Annotated[int, Field(ge=1, le=MAX_TAPS)]
TrainSlots = Annotated[int, Field(ge=16, le=2000)]
Seconds = Annotated[float, Field(gt=0, le=86400)]
PerTap = Field(min_length=1, max_length=MAX_TAPS)
Listed = BeforeValidator(lambda value: value if isinstance(value, list | None) else [value])
