"""The `[score]` table."""

from typing import Annotated

from pydantic import Field

from pathalign.scenario.tables.ranges import Listed, Share, Snr
from shared.limits import MAX_TONES
from shared.tables import Means, Table

_Count = Annotated[int, Field(ge=1, le=MAX_TONES)]


class Score(Table):
    tones: Annotated[
        _Count, Means("How many tones `sgcs` and the sum SE are averaged over in a slot. They move from slot to slot.")
    ] = 8
    subband_prbs: Annotated[
        _Count | None,
        Means(
            "The width of a subband of the `_subband` figures, in resource blocks of 12 tones.",
            "the standard's smallest for the band, or the whole band below 24 blocks",
        ),
    ] = None
    subbands: Annotated[
        _Count | None,
        Means(
            "How many subbands the `_subband` figures take in a slot. Fewer than all move from slot to slot.",
            "all, up to 64 antennas or in a living cell; above that, enough for 200 samples of an MS in a run",
        ),
    ] = None
    usable_sgcs: Annotated[Share, Means("In a living cell: the subband SGCS from which an estimate is usable.")] = 0.5
    data_snrs_db: Annotated[
        Annotated[list[Snr], Field(min_length=1, max_length=32)] | None,
        Listed,
        Means(
            "Further SNRs for the data alone, at which `sum_se_by_snr` gives the sum SE. The pilots keep their SNR.",
            "none",
        ),
    ] = None
