"""A link's paths in one form, whatever padding and order the file gave them, and on delays that do not move.

Shapes are gains (time, antenna, path) and delays (time or 1, antenna or 1, path). While they are tidied,
a delay of NaN marks a path that is absent there.
"""

from dataclasses import dataclass

import numpy as np

from pathalign.air.sinc import windowed_sinc
from pathalign.air.traces.catalogue import MAX_VALUES
from pathalign.air.traces.link import Link
from pathalign.air.traces.values import check_finite, checked_gains
from shared.arrays import Array
from shared.errors import InputError

MAX_DELAY_S = 1e-3  # 300 km
MAX_SPAN_S = 1e-4  # 30 km
MIN_DELAY_S = 1e-13  # 0.03 mm
_ABSENT = -1
_TIME, _ANTENNA = 0, 1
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


def checked_trace(link: Link, steps: range | None = None) -> Trace:
    """The paths of a link, checked and tidied. `steps` are the file's numbers for the link's time steps."""
    padding = (link.delays == _ABSENT) | ~np.isfinite(link.delays) & np.isnan(link.gains)
    gains = checked_gains(np.where(padding, 0, link.gains), "path", steps)
    delays = _mark_absent(gains, link.delays.astype(np.float64))
    check_finite("delays", np.where(np.isnan(_mark_absent(gains, np.zeros(delays.shape))), 0, delays), "path", steps)
    first, last = float(np.nanmin(delays)), float(np.nanmax(delays))
    reach = max(-first, last)
    too_small = 0 < reach < MIN_DELAY_S and np.count_nonzero(~np.isnan(delays), axis=2).max() > 1
    if reach > MAX_DELAY_S or last - first > MAX_SPAN_S or too_small:
        raise InputError(
            f"delays run from {first:g} to {last:g}, which cannot be seconds: expected the largest to lie "
            f"between {MIN_DELAY_S:g} and {MAX_DELAY_S:g}, and all within {MAX_SPAN_S:g} of each other"
        )
    if link.delays.dtype.kind == "f" and link.delays.dtype.itemsize < 4:
        raise InputError("delays are in half precision, which cannot hold them in seconds")
    single = link.delays.dtype.itemsize == 4
    gains, delays = _tidy(gains, delays, 2 * float(np.finfo(np.float32 if single else np.float64).eps) * reach)
    gains.flags.writeable = delays.flags.writeable = False
    return Trace(gains, delays)


def _mark_absent(gains: Array, delays: Array) -> Array:
    """The delays, with NaN for each that belongs to no gain but zero."""
    shared = tuple(axis for axis in (_TIME, _ANTENNA) if delays.shape[axis] == 1)
    return np.where(np.any(gains != 0, axis=shared, keepdims=True), delays, np.nan)


def _tidy(gains: Array, delays: Array, tolerance_s: float) -> tuple[Array, Array]:
    """Drop padding, sort by delay, and collapse each axis on which delays agree within tolerance_s."""
    delays = _collapse(_collapse(delays, _ANTENNA, tolerance_s), _TIME, tolerance_s)
    # Each snapshot is sorted by itself, since a ray tracer lists its paths in any order. NaN sorts last.
    earliest = np.fmin.reduce(delays, axis=_ANTENNA, keepdims=True)
    width = np.count_nonzero(~np.isnan(earliest), axis=2).max()
    order = np.argsort(earliest, axis=2, kind="stable")[:, :, :width]
    gains, delays = np.take_along_axis(gains, order, 2), np.take_along_axis(delays, order, 2)
    delays = _collapse(delays, _TIME, tolerance_s)
    if len(delays) > 1 and delays.shape[_ANTENNA] == 1 and np.isnan(delays).any():
        gains, delays = _line_up(gains, delays)
    # An absent path has zero gain, so any delay will do. Its own earliest does not widen the span.
    stand_in = np.fmin.reduce(delays, axis=(_TIME, _ANTENNA), keepdims=True)
    return gains, np.where(np.isnan(delays), stand_in, delays)


def _collapse(delays: Array, axis: int, tolerance_s: float) -> Array:
    least = np.fmin.reduce(delays, axis=axis, keepdims=True)
    most = np.fmax.reduce(delays, axis=axis, keepdims=True)
    return delays if np.any(most - least > tolerance_s) else least


def _line_up(gains: Array, delays: Array) -> tuple[Array, Array]:
    """Give a column each to paths that come and go at fixed delays. delays: (time, 1, path), sorted.

    Where that would more than double the paths, the delays are taken to move, and nothing changes.
    """
    steps, antennas, width = gains.shape
    step, path = np.nonzero(~np.isnan(delays[:, 0]))
    values, which = np.unique(delays[step, 0, path], return_inverse=True)
    # Paths of one snapshot may share a delay. The keys rise, so a search finds the first of each run.
    keys = step * len(values) + which
    repeat = np.arange(len(keys)) - np.searchsorted(keys, keys)
    slots, column = np.unique(which * width + repeat, return_inverse=True)
    if len(slots) > 2 * width or steps * antennas * len(slots) > MAX_VALUES:
        return gains, delays
    lined_up = np.zeros((steps, antennas, len(slots)), np.complex128)
    lined_up[step, :, column] = gains[step, :, path]
    return lined_up, values[slots // width].reshape(1, 1, -1)
