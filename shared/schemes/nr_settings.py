"""The `[feedback.nr]` table of a scenario."""

from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from shared.tables import Means, Table, Word

_Sides = Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=2, max_length=2)]
MAX_INTERVAL_SLOTS = 1024


def _density(value: float) -> float:
    if value not in (0.5, 1):
        raise ValueError("allowed: 1 or 0.5")
    return value


class NrSettings(Table):
    """How NR's codebooks are configured, and how their MS searches them."""

    shape: Annotated[
        _Sides | None,
        Means(
            "[N1, N2], the columns and rows of ports in each half of the array",
            "the panel's, or else the longest standard shape",
        ),
    ] = None
    subband_prbs: Annotated[
        Annotated[int, Field(ge=0, le=32)] | None,
        Means("The subband size in blocks of 12 tones. 0 is a wideband Type I report.", "the standard's smallest"),
    ] = None
    mode: Annotated[int, Field(ge=1, le=2), Means("Type I's mode. In mode 2 each subband picks one of 4 beams.")] = 1
    combination: Annotated[
        int,
        Field(ge=1, le=9),
        Means("The standard's paramCombination, which sets the size of a Type II report. Only `nr-doppler` has a 9."),
    ] = 6
    precoders_per_subband: Annotated[
        int, Field(ge=1, le=2), Means("R, the precoders that a Type II report gives for each subband")
    ] = 1
    target: Annotated[
        Annotated[Literal["prbs", "eigenvector"], Word] | None,
        Means(
            "What the MS fits its report to: the channel of every block of 12 tones, or each subband's eigenvector",
            "`prbs` for Type I and eType II with one MS antenna, and otherwise `eigenvector`",
        ),
    ] = None
    filter: Annotated[
        Literal["none", "delay", "time"],
        Word,
        Means(
            "How the MS of Type I or eType II removes noise: not at all, across beams and delays, or also across "
            "time, for which pilots are sent in every slot"
        ),
    ] = "none"
    density: Annotated[
        Annotated[float, AfterValidator(_density)],
        Field(description="1, or from 16 ports 0.5"),
        Means("The CSI-RS elements of a port in each block of 12 tones"),
    ] = 1.0
    predict: Annotated[
        bool, Means("Whether `nr-fetype2` reports on the slots that will use the report, as in Release 18")
    ] = False
    ports: Annotated[
        int, Field(ge=4, le=64), Means("The beamformed ports that `nr-fetype2` sends each MS: 4 to 32, 48 or 64")
    ] = 32
    port_design: Annotated[
        Literal["eigenvectors", "pairs"],
        Word,
        Means("Whether those ports are eigenvectors over antennas and frequency, or pairs of an angle and a delay"),
    ] = "eigenvectors"
    window: Annotated[
        Literal[2, 4], Means("N, the delays among which `nr-fetype2` picks two taps, from combination 5 upwards")
    ] = 2
    intervals: Annotated[
        Literal[1, 2, 4, 8] | None,
        Means(
            "N4, the intervals of time for which a report of `nr-doppler` has precoders",
            "one for each slot of `period_slots`, rounded up to 1, 2, 4 or 8",
        ),
    ] = None
    interval_slots: Annotated[
        Annotated[int, Field(ge=1, le=MAX_INTERVAL_SLOTS)] | None,
        Means(
            "d, the slots of one such interval, and the period of the pilots for any prediction",
            "the fewest that make the intervals last until the next report is used, or 1 with one interval",
        ),
    ] = None
