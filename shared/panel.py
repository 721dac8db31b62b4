"""The BS's antenna panel, after 3GPP TR 38.901 section 7.3. It is hardware, so both ends may know it.

The panel lies in the y-z plane and faces +x. Azimuth counts from +x towards +y, and zenith from +z. Lengths are in
DL wavelengths. Ports are in NR's order: (polarisation × columns + column) × rows + row.
"""

import math
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from shared.arrays import Array
from shared.limits import MAX_ANTENNAS
from shared.tables import Means, Table, Word

_Count = Annotated[int, Field(ge=1, le=MAX_ANTENNAS)]
_Spacing = Annotated[float, Field(ge=0.1, le=10)]
#: Table 7.3-1: the element's gain at boresight, its half-power beamwidth, and its largest attenuation.
_PEAK_DBI, _BEAMWIDTH_DEG, _FLOOR_DB = 8.0, 65.0, 30.0


class Panel(Table):
    """The `[cell.panel]` table, and the response of its ports."""

    columns: Annotated[_Count, Means("Columns of ports, NR's N1.")] = 1
    rows: Annotated[_Count, Means("Rows of ports, NR's N2.")] = 1
    polarisations: Annotated[
        int, Field(ge=1, le=2), Means("1 is vertical. 2 puts a port slanted by +45° and one by −45° at each place.")
    ] = 1
    column_spacing: Annotated[_Spacing, Means("The distance between columns, in downlink wavelengths.")] = 0.5
    row_spacing: Annotated[_Spacing, Means("The distance between stacked elements, in downlink wavelengths.")] = 0.5
    subarray: Annotated[int, Field(ge=1, le=64), Means("How many stacked elements one port feeds.")] = 1
    tilt_deg: Annotated[
        float, Field(ge=-90, le=90), Means("How far below the horizon the elements of a port are steered.")
    ] = 0.0
    pattern: Annotated[
        Literal["isotropic", "3gpp"], Word, Means("The element pattern. `3gpp` is the 65° element of TR 38.901.")
    ] = "isotropic"

    @property
    def places(self) -> int:
        """The ports of one polarisation."""
        return self.columns * self.rows

    @property
    def ports(self) -> int:
        """M."""
        return self.polarisations * self.places

    @property
    def port_spacings(self) -> tuple[float, float]:
        """Between columns and between rows of ports, in DL wavelengths."""
        return self.column_spacing, self.row_spacing * self.subarray

    @property
    def positions(self) -> Array:
        """(places, 2): y and z of each port of one polarisation, in DL wavelengths. The other has the same."""
        return np.indices((self.columns, self.rows)).reshape(2, -1).T * self.port_spacings

    @property
    def slants(self) -> Array:
        """(polarisations,): each one's angle from the vertical, in radians."""
        return np.radians([0.0] if self.polarisations == 1 else [45.0, -45.0])

    def steering(self, across: Array, up: Array, carrier_ratio: float = 1.0) -> Array:
        """exp(j2π κ (y across + z up)) at the ports of one polarisation: (..., places), of unit modulus.

        across = sin(zenith) sin(azimuth) and up = cos(zenith) are a ray's direction cosines, of one shape (...).
        κ is the carrier over the DL's.
        """
        dy, dz = 2j * np.pi * carrier_ratio * np.array(self.port_spacings)
        columns = np.exp(dy * np.multiply.outer(across, np.arange(self.columns)))
        rows = np.exp(dz * np.multiply.outer(up, np.arange(self.rows)))
        return (columns[..., :, None] * rows[..., None, :]).reshape(*columns.shape[:-1], self.places)

    def port_gain(self, azimuth: Array, zenith: Array, carrier_ratio: float = 1.0) -> Array:
        """The complex field that any one port has towards a ray: the element's, times its sub-array's.

        Element k of S has the weight exp(j2π κ k row_spacing sin(tilt)) / √S. Angles are in radians.
        """
        offset = np.cos(zenith) + math.sin(math.radians(self.tilt_deg))
        turns = carrier_ratio * self.row_spacing * np.multiply.outer(offset, np.arange(self.subarray))
        field = np.exp(2j * np.pi * turns).sum(axis=-1) / math.sqrt(self.subarray)
        if self.pattern == "isotropic":
            return field
        off_deg = np.hypot((np.degrees(azimuth) + 180) % 360 - 180, np.degrees(zenith) - 90)
        return field * 10 ** ((_PEAK_DBI - np.minimum(12 * (off_deg / _BEAMWIDTH_DEG) ** 2, _FLOOR_DB)) / 20)
