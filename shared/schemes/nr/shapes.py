"""Port layouts and their oversampled DFT beams (TS 38.214, Tables 5.2.2.2.1-2 and 5.2.2.2.1a-1)."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from shared.arrays import Array
from shared.errors import InputError
from shared.panel import Panel

#: The set-up has 4 bits for N2.
MAX_ROWS = 15
_STANDARD = {
    4: ((2, 1),),
    8: ((2, 2), (4, 1)),
    12: ((3, 2), (6, 1)),
    16: ((4, 2), (8, 1)),
    24: ((4, 3), (6, 2), (12, 1)),
    32: ((4, 4), (8, 2), (16, 1)),
    48: ((8, 3), (6, 4)),
    64: ((16, 2), (8, 4)),
    128: ((16, 4), (8, 8)),
}


@dataclass(frozen=True)
class Shape:
    """Two halves of N1 x N2 ports. Position (a, b) of half p is port (ports / 2) p + N2 a + b."""

    n1: int
    n2: int

    def __post_init__(self) -> None:
        if self.n1 < 2 or not 1 <= self.n2 <= MAX_ROWS:
            raise InputError(
                f"shape {self} is too {'tall' if self.n2 > MAX_ROWS else 'small'}, "
                f"allowed: N1 >= 2 and N2 from 1 to {MAX_ROWS} (4 ports or more)"
            )

    def __str__(self) -> str:
        return f"({self.n1},{self.n2})"

    @property
    def o1(self) -> int:
        return 4

    @property
    def o2(self) -> int:
        return 4 if self.n2 > 1 else 1

    @property
    def ports(self) -> int:
        return 2 * self.n1 * self.n2

    @property
    def standard(self) -> bool:
        return (self.n1, self.n2) in _STANDARD.get(self.ports, ())

    def beams(self, first: Array, second: Array) -> Array:
        """The beams v(l, m) for integer arrays l = `first`, m = `second` of one shape: (..., N1 N2).

        v(l, m)[N2 a + b] = exp(j 2π (l a / (O1 N1) + m b / (O2 N2))), which is periodic in l and m.
        """
        along_1 = _dft(self.n1, self.o1).take(first, axis=0, mode="wrap")
        along_2 = _dft(self.n2, self.o2).take(second, axis=0, mode="wrap")
        return (along_1[..., :, None] * along_2[..., None, :]).reshape(*first.shape, self.n1 * self.n2)


def standard_shapes(ports: int) -> list[Shape]:
    """The shapes NR defines for this many ports, if any. Those above 32 ports came with Rel-19."""
    return [Shape(n1, n2) for n1, n2 in _STANDARD.get(ports, ())]


def offered_shape(n1: int, n2: int) -> Shape:
    """A shape that a user names: one of the standard's, or any line (N1, 1). Raises InputError for others."""
    shape = Shape(n1, n2)
    if not shape.standard and n2 > 1:
        allowed = dict.fromkeys([*standard_shapes(shape.ports), Shape(shape.ports // 2, 1)])
        raise InputError(
            f"shape {shape} is neither an NR shape nor a line, "
            f"allowed at {shape.ports} ports: {', '.join(map(str, allowed))}"
        )
    return shape


def panel_shape(panel: Panel) -> Shape | None:
    """The shape whose beams are the panel's, if there is one. With one polarisation, its halves are left and right."""
    if panel.ports % 2 or panel.ports < 4:
        return None
    if panel.columns == 1 or panel.rows == 1:
        return Shape(panel.ports // 2, 1)
    n1, rest = divmod(panel.columns * panel.polarisations, 2)
    if rest or panel.rows > MAX_ROWS:
        return None
    return Shape(n1, panel.rows) if n1 > 1 else Shape(panel.rows, 1)


@cache
def _dft(size: int, oversampling: int) -> Array:
    points = size * oversampling
    return np.exp(2j * np.pi * np.outer(np.arange(points), np.arange(size)) / points)
