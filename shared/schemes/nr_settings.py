"""The `[feedback.nr]` table of a scenario."""

from typing import Annotated

from pydantic import Field

from shared.tables import Table


class NrSettings(Table):
    #: [N1, N2]. Left out: the longest standard shape with this many ports.
    shape: Annotated[list[Annotated[int, Field(ge=1)]], Field(min_length=2, max_length=2)] | None = None
    #: Left out: the smallest size the standard offers. 0 is a wideband Type I report.
    subband_prbs: Annotated[int, Field(ge=0, le=32)] | None = None
    mode: Annotated[int, Field(ge=1, le=2)] = 1
    combination: Annotated[int, Field(ge=1, le=8)] = 6
    precoders_per_subband: Annotated[int, Field(ge=1, le=2)] = 1
