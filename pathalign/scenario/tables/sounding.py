"""The `[sounding]` table."""

from typing import Annotated, Literal

from pydantic import Field

from pathalign.scenario.tables.ranges import Slot, Snr
from shared.tables import Means, Table, Word


class Sounding(Table):
    """How statistics are learnt: from UL pilots at the BS, or from DL pilots at an MS that reports them."""

    carrier_ratio: Annotated[float, Field(ge=0.5, le=1.5), Means("The uplink carrier over the downlink's.")] = 0.9
    snr_db: Annotated[Snr | None, Means("The SNR of the uplink pilots at the BS.", "the MS's `snr_db`")] = None
    period_slots: Annotated[
        int, Field(ge=1, le=100), Means("Slots from one sounding to the next. A trace is sounded in every slot.")
    ] = 2
    refresh_slots: Annotated[
        Slot, Means("Slots between two tests of whether the statistics still hold. With 0, sounding ends at the join.")
    ] = 50
    code: Annotated[
        Literal["auto", "compact"],
        Word,
        Means(
            "`compact` learns a few beams for each tap and sends them in few bits. `auto` does so with a panel, "
            "several MS antennas or reported statistics, and otherwise uses the fixed-width code."
        ),
    ] = "auto"
    calibration_db: Annotated[
        float,
        Field(ge=0, le=10),
        Means("The rms gain error of each BS port between its receive and transmit chains, drawn once a run."),
    ] = 0.0
    calibration_deg: Annotated[float, Field(ge=0, le=180), Means("The rms phase error between those chains.")] = 0.0
    cluster_shadowing_db: Annotated[
        float,
        Field(ge=0, le=20),
        Means("The rms difference between a cluster's or tap's power on the uplink and on the downlink."),
    ] = 0.0
