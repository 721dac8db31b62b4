"""Checks the values of one link of a trace file."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from pathalign.air.traces.link import Link
from pathalign.air.traces.paths import mark_absent, tidy
from pathalign.air.traces.trace import Trace
from shared.arrays import Array
from shared.errors import InputError

MAX_DELAY_S = 1e-3  # 300 km
MAX_SPAN_S = 1e-4  # 30 km
MIN_DELAY_S = 1e-13  # 0.03 mm
MAX_GAIN = 1e100  # Within this and its inverse, powers neither overflow nor vanish.
_ABSENT = -1


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Put `what` before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from error


def checked_trace(link: Link, steps: range | None = None) -> Trace:
    """The paths of a link, checked and tidied. `steps` are the file's numbers for the link's time steps."""
    padding = (link.delays == _ABSENT) | ~np.isfinite(link.delays) & np.isnan(link.gains)
    gains = checked_gains(np.where(padding, 0, link.gains), "path", steps)
    delays = mark_absent(gains, link.delays.astype(np.float64))
    _check_finite("delays", np.where(np.isnan(mark_absent(gains, np.zeros(delays.shape))), 0, delays), "path", steps)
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
    gains, delays = tidy(gains, delays, 2 * float(np.finfo(np.float32 if single else np.float64).eps) * reach)
    gains.flags.writeable = delays.flags.writeable = False
    return Trace(gains, delays)


def checked_gains(values: Array, last_axis: str, steps: range | None) -> Array:
    """(time, antenna, paths or tones) as complex128, if they are finite and of a size that can be worked with."""
    _check_finite("gains", values, last_axis, steps)
    gains = np.ascontiguousarray(values, np.complex128)
    peak = max(gains.view(float).max(initial=0), -gains.view(float).min(initial=0))
    if peak == 0:
        raise InputError("the MS has no channel: its gains are all zero, or all its paths are absent")
    if not 1 / MAX_GAIN <= peak <= MAX_GAIN:
        raise InputError(f"the largest gain is {peak:g}, expected {1 / MAX_GAIN:g} to {MAX_GAIN:g}")
    return gains


def _check_finite(what: str, values: Array, last_axis: str, steps: range | None) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        step, antenna, last = np.unravel_index(np.argmin(finite), finite.shape)
        raise InputError(
            f"the {what} hold NaN or infinity in {np.count_nonzero(~finite)} of {finite.size} values, first at time "
            f"step {steps[step] if steps else step}, antenna {antenna}, {last_axis} {last} (counted from 0)"
        )
