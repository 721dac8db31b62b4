"""The `uma` table of an MS: its link to the sector that serves it."""

import math
from typing import Annotated

from pydantic import Field

from shared.tables import Table

_Metres = Annotated[float, Field(ge=-1e5, le=1e5)]
_Decibels = Annotated[float, Field(ge=-1000, le=1000)]
_Spread = Annotated[float, Field(ge=0, le=180)]


class UmaLink(Table):
    """What a drop decides for one MS. The BS stands at x = y = 0, and faces +x."""

    x_m: _Metres
    y_m: _Metres
    height_m: Annotated[float, Field(ge=1.5, le=22.5)]
    indoors: bool
    #: Indoors, this is of the way to the building.
    line_of_sight: bool
    speed_kmh: Annotated[float, Field(ge=0, le=1000)]
    #: The path loss, shadowing and wall, less a port's gain towards the direct ray.
    coupling_loss_db: _Decibels
    #: Against the other 56 sectors and the noise.
    sinr_db: _Decibels
    #: It counts only outdoors, in line of sight.
    k_factor_db: Annotated[float, Field(ge=-15, le=35)]
    delay_spread_s: Annotated[float, Field(gt=0, le=1)]
    asd_deg: _Spread
    asa_deg: _Spread
    zsd_deg: _Spread
    zsa_deg: _Spread

    @property
    def distance_m(self) -> float:
        """Along the ground."""
        return math.hypot(self.x_m, self.y_m)
