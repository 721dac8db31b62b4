"""Checks the values of one link of a trace file."""

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from shared.arrays import Array
from shared.errors import InputError

MAX_GAIN = 1e100  # Within this and its inverse, powers neither overflow nor vanish.


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Put `what` before the message of any InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{what}: {error}") from error


def offset_of(values: Array, clear: float = 3) -> complex:
    """What was added to all of (time, ...): their median, if that is `clear` times the usual distance from it."""
    some = np.nan_to_num(values[:256])
    middle = complex(np.median(some.real), np.median(some.imag))
    return middle if abs(middle) > clear * np.median(np.abs(some - middle)) else 0j


def checked_gains(values: Array, last_axis: str, steps: range | None) -> Array:
    """(time, antenna, paths or tones) as complex128, if they are finite and of a size that can be worked with."""
    check_finite("gains", values, last_axis, steps)
    gains = np.ascontiguousarray(values, np.complex128)
    peak = max(gains.view(float).max(initial=0), -gains.view(float).min(initial=0))
    if peak == 0:
        raise InputError("the MS has no channel: its gains are all zero, or all its paths are absent")
    if not 1 / MAX_GAIN <= peak <= MAX_GAIN:
        raise InputError(f"the largest gain is {peak:g}, expected {1 / MAX_GAIN:g} to {MAX_GAIN:g}")
    return gains


def check_finite(what: str, values: Array, last_axis: str, steps: range | None) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        step, antenna, last = np.unravel_index(np.argmin(finite), finite.shape)
        raise InputError(
            f"the {what} hold NaN or infinity in {np.count_nonzero(~finite)} of {finite.size} values, first at time "
            f"step {steps[step] if steps else step}, antenna {antenna}, {last_axis} {last} (counted from 0)"
        )
