"""An `[[ms]]` table."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from pathalign.scenario.tables.ranges import (
    Listed,
    PerTap,
    Rho,
    Slot,
    Snr,
    Spread,
    TapCount,
    TrainSlots,
)
from shared.schemes.settings import Feedback
from shared.tables import Table, Word

_Profile = BeforeValidator(
    lambda value: value.strip().upper().removeprefix("CDL-") if isinstance(value, str) else value
)


class Ms(Table):
    """One of three channels: one-ring `taps`, a `cdl` profile, or a `trace`."""

    taps: Annotated[list[int], PerTap] | None = None
    aods_deg: Annotated[list[Annotated[float, Field(ge=-90, le=90)]], PerTap] | None = None
    spread_deg: Annotated[Annotated[list[Spread], PerTap] | None, Listed] = None
    powers_db: Annotated[list[Annotated[float, Field(ge=-60, le=60)]], PerTap] | None = None
    rho: Rho | None = None
    doppler_hz: Annotated[float, Field(ge=0, le=1e6)] | None = None
    drift_deg_per_s: Annotated[float, Field(ge=-1e4, le=1e4)] = 0.0

    cdl: Annotated[Literal["A", "B", "C", "D", "E"] | None, _Profile] = None
    delay_spread_s: Annotated[float, Field(ge=0, le=1e-4)] = 3e-7
    aod_offset_deg: Annotated[float, Field(ge=-180, le=180)] = 0.0

    trace: Annotated[str, Field(min_length=1, pattern="^[^\x00]*$")] | None = None
    layout: Annotated[Literal["plain", "sionna-cir", "quadriga", "quadriga-lib", "matlab"], Word] = "plain"
    trace_index: Annotated[int, Field(ge=0)] | None = None

    max_taps: TapCount | None = None
    train_slots: TrainSlots | None = None
    snr_db: Snr | None = None
    join_slot: Slot = 0
    leave_slot: Slot | None = None
    feedback: Feedback | None = None
