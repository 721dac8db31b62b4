"""A loaded trace, and the same channel on delays that do not move."""

from dataclasses import dataclass

import numpy as np

from pathalign.air.sinc import windowed_sinc
from pathalign.air.traces.catalogue import MAX_VALUES
from shared.arrays import Array
from shared.errors import InputError

# A Kaiser-windowed sinc over 12 points, at twice the bandwidth, is flat to -80 dB within the band.
_OVERSAMPLING = 2
_HALF_WIDTH = 6
_KAISER_BETA = 9.3


@dataclass(frozen=True, eq=False)
class Trace:
    """One link, whose baseband response is H(f) = Σ_p gains_p exp(-j 2π f delays_p).

    gains: (time, antenna, path) complex128, at the file's own scale.
    delays_s: (time or 1, antenna or 1, path), in rising order of each path's earliest antenna. Where
        delays move, every snapshot is sorted by itself, so a column need not follow one physical path.
    """

    gains: Array
    delays_s: Array

    def fixed_paths(self, bandwidth_hz: float) -> tuple[Array, Array]:
        """Gains (time, path, antenna) and delays in seconds (path,) that hold for all times and antennas.

        Fixed delays are returned as they are. Otherwise the paths are points of a grid, 1 / (2 bandwidth)
        apart and anchored at the earliest delay, and each true path keeps its H(f) to -80 dB for
        |f| <= bandwidth / 2. The grid starts 2.5 / bandwidth before that delay, so perhaps below 0.
        Its points are correlated: take the channel's power from H(f), not from Σ |gains|².
        """
        if self.delays_s.shape[:2] == (1, 1):
            return self.gains.transpose(0, 2, 1), self.delays_s[0, 0]

        steps, antennas, paths = self.gains.shape
        spacing_s = 1 / (_OVERSAMPLING * bandwidth_hz)
        anchor_s = self.delays_s.min()
        position = (self.delays_s - anchor_s) / spacing_s
        # The margin keeps a delay that lies on a grid point there, however an offset rounds it.
        below = np.floor(position + 1e-6).astype(np.int64)
        reach = np.arange(1 - _HALF_WIDTH, _HALF_WIDTH + 1)
        grid = np.unique(np.unique(below)[:, None] + reach)
        if steps * len(grid) * antennas > MAX_VALUES:
            raise InputError(
                f"at {bandwidth_hz:g} Hz its moving delays need {len(grid)} fixed "
                f"paths, {steps * len(grid) * antennas:,} values, over the limit of {MAX_VALUES:,}; "
                "save fewer time steps"
            )

        fixed = np.zeros((steps, len(grid), antennas), np.complex128)
        step, antenna = np.arange(steps)[:, None], np.arange(antennas)
        for path in range(paths):
            centre = np.searchsorted(grid, below[:, :, path])
            fraction = position[:, :, path] - below[:, :, path]
            for k in reach:
                fixed[step, centre + k, antenna] += self.gains[:, :, path] * windowed_sinc(
                    k - fraction, _HALF_WIDTH, _KAISER_BETA
                )
        return fixed, anchor_s + spacing_s * grid
