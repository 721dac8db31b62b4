"""Orthonormal modes from a short list of beams, for a line or for one polarisation of a panel."""

from typing import NamedTuple

import numpy as np

from shared.arrays import Array
from shared.panel import Panel

#: Beams lie on a grid this many times finer than the array resolves, along each axis that has several ports.
OVERSAMPLING = 8
#: The share of a beam's power that must lie outside the span of those before it, for all hosts to find one basis.
LEAST_NEW_SHARE = 1e-3


class Ports(NamedTuple):
    """The BS's ports, numbered (polarisation × columns + column) × rows + row. A line is (M, 1, 1)."""

    columns: int
    rows: int
    polarisations: int

    @classmethod
    def of(cls, panel: Panel | None, antennas: int) -> "Ports":
        return cls(antennas, 1, 1) if panel is None else cls(panel.columns, panel.rows, panel.polarisations)

    @property
    def places(self) -> int:
        """The ports of one polarisation."""
        return self.columns * self.rows

    @property
    def grid(self) -> tuple[int, int]:
        """How many beams there are across the columns, and across the rows."""
        across, up = (OVERSAMPLING * count if count > 1 else 1 for count in (self.columns, self.rows))
        return across, up

    def cycles(self, cells: Array) -> tuple[Array, Array]:
        """The phase step of each beam from column to column and from row to row, in cycles. Rows count fastest."""
        across, up = np.divmod(cells, self.grid[1])
        return across / self.grid[0], up / self.grid[1]

    def steering(self, across: Array, up: Array) -> Array:
        """Unit vectors (..., places) with those phase steps (...)."""
        column, row = np.divmod(np.arange(self.places), self.rows)
        return np.exp(2j * np.pi * (across[..., None] * column + up[..., None] * row)) / np.sqrt(self.places)

    def beams(self, cells: Array) -> Array:
        """The unit vectors (..., places) of `cells` (...) of the grid."""
        return self.steering(*self.cycles(cells))


def orthonormal(beams: Array) -> Array:
    """Gram-Schmidt on the rows of `beams` (count, places), in their order: (places, count).

    Raises LinAlgError if a beam adds next to nothing to those before it.
    """
    basis, triangle = np.linalg.qr(beams.T)
    new = triangle.diagonal()
    if len(new) < len(beams) or np.abs(new).min() ** 2 < LEAST_NEW_SHARE:
        raise np.linalg.LinAlgError("the beams are not independent")
    return basis * (new / np.abs(new))
