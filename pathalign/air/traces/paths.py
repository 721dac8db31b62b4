"""Put a link's paths in one form, whatever padding and order the file gave them.

Shapes are gains (time, antenna, path) and delays (time or 1, antenna or 1, path). Within this module,
a delay of NaN marks a path that is absent there.
"""

import numpy as np

from pathalign.air.traces.catalogue import MAX_VALUES
from shared.arrays import Array

_TIME, _ANTENNA = 0, 1


def mark_absent(gains: Array, delays: Array) -> Array:
    """The delays, with NaN for each that belongs to no gain but zero."""
    shared = tuple(axis for axis in (_TIME, _ANTENNA) if delays.shape[axis] == 1)
    return np.where(np.any(gains != 0, axis=shared, keepdims=True), delays, np.nan)


def tidy(gains: Array, delays: Array, tolerance_s: float) -> tuple[Array, Array]:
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
