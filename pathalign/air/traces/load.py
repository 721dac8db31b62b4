"""Load one link of a trace file, and check its values."""

from pathlib import Path

import numpy as np

from pathalign.air.traces.containers import open_container
from pathalign.air.traces.layouts import LAYOUTS, read_link
from pathalign.air.traces.link import Link, Wanted
from pathalign.air.traces.paths import mark_absent, tidy
from pathalign.air.traces.trace import Trace
from shared.arrays import Array
from shared.errors import InputError

MAX_DELAY_S = 1e-3  # 300 km
MAX_SPAN_S = 1e-4  # 30 km
MIN_DELAY_S = 1e-13  # 0.03 mm
MAX_GAIN = 1e100  # Within this and its inverse, powers neither overflow nor vanish.
_ABSENT = -1


def load_trace(path: Path, layout: str, antennas: int, index: int | None = None, ms_antennas: int = 1) -> Trace:
    """Read a file in one of LAYOUTS, for a BS with this many antennas.

    index picks the link, from 0, in a file that holds several. Raises InputError, naming the file.
    """
    try:
        if layout not in LAYOUTS:
            raise InputError(f"layout is {layout!r}, expected one of {', '.join(LAYOUTS)}")
        with open_container(Path(path)) as root:
            link = read_link(root, layout, Wanted(antennas, index, ms_antennas))
        gains, delays_s = _checked_paths(link)
    except InputError as error:
        raise InputError(f"trace {path}: {error}") from error
    gains.flags.writeable = delays_s.flags.writeable = False
    return Trace(gains, delays_s, link.step_s, str(path))


def _checked_paths(link: Link) -> tuple[Array, Array]:
    _check_finite("gains", link.gains)
    _check_finite("delays", link.delays)
    gains = np.array(link.gains, np.complex128, order="C")
    np.copyto(gains, 0, where=link.delays == _ABSENT)
    peak = max(np.abs(gains.real).max(initial=0), np.abs(gains.imag).max(initial=0))
    if peak == 0:
        raise InputError("the MS has no channel: its gains are all zero, or all its paths are absent")
    if not 1 / MAX_GAIN <= peak <= MAX_GAIN:
        raise InputError(f"the largest gain is {peak:g}, expected {1 / MAX_GAIN:g} to {MAX_GAIN:g}")

    delays = mark_absent(gains, link.delays.astype(np.float64))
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
    return tidy(gains, delays, 2 * float(np.finfo(np.float32 if single else np.float64).eps) * reach)


def _check_finite(what: str, values: Array) -> None:
    finite = np.isfinite(values)
    if not finite.all():
        step, antenna, path = np.unravel_index(np.argmin(finite), finite.shape)
        raise InputError(
            f"the {what} hold NaN or infinity in {np.count_nonzero(~finite)} of {finite.size} values, first "
            f"at time step {step}, antenna {antenna}, path {path} (counted from 0)"
        )
