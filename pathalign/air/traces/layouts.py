"""The keys and axes of each layout. Shapes are checked from the headers before any array is read."""

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from pathalign.air.traces.angular import read_angular
from pathalign.air.traces.catalogue import Catalogue, Entry
from pathalign.air.traces.containers import NPY_NAME
from pathalign.air.traces.frequency import candidates, read_frequency
from pathalign.air.traces.link import (
    RX,
    Among,
    Link,
    Wanted,
    as_downlink,
    check_axes,
    complex_gains,
    mismatch,
    pick_channel,
    pick_link,
    stated_step,
)
from pathalign.air.traces.quadriga_lib import CHANNEL, read_quadriga_lib
from shared.errors import InputError

_COEFFS = r"channel_(\d+)_coeffs"
_MATLAB_KEYS = ("pathGains", "PathDelays")
_JITTER = 1e-4  # of a step, allowed in sampleTimes


def read_link(root: Catalogue, wanted: Wanted) -> Link:
    """Read one link. A refusal names another layout if the file has that one's keys."""
    layout = wanted.layout
    try:
        if layout == "quadriga" and not root.numbered(_COEFFS):
            raise InputError(f"no key like channel_00001_Coeffs; the file holds {root.listing()}")
        if layout == "quadriga-lib" and not root.numbered(CHANNEL):
            raise InputError(f"no group like channel_1; the file holds {root.listing()}")
        return _READERS[layout](root, wanted)
    except InputError as error:
        fitting = fitting_layouts(root)
        if fitting and layout not in fitting:
            raise InputError(f"{error}; layout {' or '.join(map(repr, fitting))} would fit") from error
        if root.names == [NPY_NAME] and not fitting:
            raise InputError(f"{error}; to save gains and delays in one file, use numpy.savez") from error
        raise


def fitting_layouts(root: Catalogue) -> list[str]:
    """Those whose keys the file has. Any other file with complex numbers may hold a channel in one array."""
    rank, matlab = 0, False
    with suppress(InputError):
        own = root.with_fields("a", "tau")
        rank = len(complex_gains(own, "a", 3, 6, 7).shape) if "tau" in own else 0
    with suppress(InputError):
        matlab = all(key in root.with_fields(*_MATLAB_KEYS) for key in _MATLAB_KEYS)
    fits = {
        "plain": rank == 3,
        "sionna-cir": rank in (6, 7),
        "quadriga": bool(root.numbered(_COEFFS)),
        "quadriga-lib": bool(root.numbered(CHANNEL)),
        "matlab": matlab,
    }
    fitting = [layout for layout, fit in fits.items() if fit]
    if fitting or "tau" in root:
        return fitting
    return ["frequency", "angular-delay"] if candidates(root) else ["angular-delay"] * bool(candidates(root, flat=True))


def _plain(root: Catalogue, wanted: Wanted) -> Link:
    root = root.with_fields("a", "tau")
    a, tau = complex_gains(root, "a", 3), root.array("tau", "real")
    steps, antennas, paths = shape = check_axes(a, "time, antenna, path", "antenna", wanted.antennas, a.matlab)
    pick_link([("this layout has no more", 1)], wanted)
    full = tau.padded(3) if tau.matlab else tau.shape
    fits: set[tuple[int, ...]] = set()
    if tau.is_vector and math.prod(tau.shape) == paths:
        fits.add((1, 1, paths))
    if len(full) == 3 and full[0] in (1, steps) and full[1] in (1, antennas) and full[2] == paths:
        fits.add(full)
    if tau.shape == (steps, paths):
        fits.add((steps, 1, paths))
    if tau.shape == (antennas, paths):
        fits.add((1, antennas, paths))
    if not fits:
        raise mismatch(tau, a, f"{paths} delays as [path] or [time or 1, antenna or 1, path]")
    if len(fits) > 1:
        raise InputError(
            f"{tau.name} of shape {tau.shape} is ambiguous, since its first axis could be time or antenna; "
            "save it as [time or 1, antenna or 1, path]"
        )
    step_s = stated_step(root)
    return Link(a.read().reshape(shape), tau.read().reshape(fits.pop()), step_s)


def _sionna(root: Catalogue, wanted: Wanted) -> Link:
    root = root.with_fields("a", "tau")
    a, tau = complex_gains(root, "a", 6, 7), root.array("tau", "real")
    # The ray tracer has no batch axis.
    lead = int(len(a.shape) != 6)
    axes, each = "batch, " * lead + "rx, rx_ant, tx, tx_ant, path, time", len(tau.shape) > lead + 3
    a = as_downlink(a, wanted, lead + 6, lead, lead + 2)
    tau = as_downlink(tau, wanted, lead + 3 + 2 * each, lead, lead + 1 + each)
    *batch, rx, rx_ant, tx, _, paths, _ = check_axes(a, axes, "tx_ant", wanted.antennas, dropped=False)
    shared, individual = (*batch, rx, tx, paths), a.shape[:-1]
    if (tau.padded(len(shared)) if tau.matlab else tau.shape) == shared:
        stored = (*batch, rx, 1, tx, 1, paths)
    elif (tau.padded(len(individual)) if tau.matlab else tau.shape) == individual:
        stored = individual
    else:
        raise mismatch(tau, a, f"{shared}, or {individual} for each antenna")
    links = (*batch, rx, rx_ant, tx)
    link, among = pick_link(list(zip(("batch", "rx", RX, "tx")[-len(links) :], links, strict=True)), wanted)
    step_s = stated_step(root)
    delays = np.broadcast_to(tau.read().reshape(stored), links + stored[-2:])[link].reshape(1, -1, *stored[-2:])
    return Link.of_pairs(a.read()[link].reshape(-1, *a.shape[-3:]).transpose(3, 0, 1, 2), delays, step_s, among)


def _quadriga(root: Catalogue, wanted: Wanted) -> Link:
    names = [name for _, name in root.numbered(_COEFFS)]
    channels = [as_downlink(root.array(name, "complex"), wanted, 4, 0, 1) for name in names]
    number, rx = pick_channel([channel.padded(1)[0] for channel in channels], wanted)
    coeffs = channels[number]
    delays = root.array(names[number][: -len("Coeffs")] + "Delays", "real")
    if len(delays.shape) > 2:
        delays = as_downlink(delays, wanted, 4, 0, 1)
    shape = check_axes(coeffs, "rx, tx, path, snap", "tx", wanted.antennas, dropped=True)
    if delays.padded(2) == shape[2:]:
        tau = delays.read().reshape(1, 1, *shape[2:])
    elif delays.padded(4) == shape:
        tau = delays.read().reshape(shape)[rx]
    else:
        raise mismatch(delays, coeffs, "[path, snap] or [rx, tx, path, snap]")
    among = Among(len(channels), shape[0])
    return Link.of_pairs(coeffs.read().reshape(shape)[rx].transpose(3, 0, 1, 2), tau.transpose(3, 0, 1, 2), None, among)


def _matlab(root: Catalogue, wanted: Wanted) -> Link:
    root = root.with_fields(*_MATLAB_KEYS)
    gains, delays = complex_gains(root, "pathGains", 3, 4), root.array("PathDelays", "real")
    gains = as_downlink(gains, wanted, 4, 3, 2)
    steps, paths, _, receivers = shape = check_axes(gains, "snap, path, tx, rx", "tx", wanted.antennas, dropped=True)
    if not delays.is_vector or math.prod(delays.shape) != paths:
        raise mismatch(delays, gains, f"a vector of {paths} delays")
    (rx,), among = pick_link([(RX, receivers)], wanted)
    step_s = None
    if "sampleTimes" in root:
        times = root.array("sampleTimes", "real")
        if not times.is_vector or math.prod(times.shape) != steps:
            raise mismatch(times, gains, f"a vector of {steps} times")
        step_s = _even_step(times)
    chosen = gains.read().reshape(shape)[..., rx]
    return Link.of_pairs(chosen.transpose(0, 3, 2, 1), delays.read().reshape(1, 1, 1, paths), step_s, among)


def _even_step(entry: Entry) -> float | None:
    stored = entry.read().ravel()
    if not np.isfinite(stored).all():
        raise InputError(f"{entry.name} has NaN or infinity at time step {np.argmin(np.isfinite(stored))}")
    if len(stored) < 2:
        return None
    single = stored.dtype.kind == "f" and stored.dtype.itemsize <= 4
    times = stored.astype(np.float64)
    step_s = (float(times[-1]) - float(times[0])) / (len(times) - 1)
    if not 0 < step_s < math.inf:
        raise InputError(f"{entry.name} runs from {times[0]:g} s to {times[-1]:g} s, expected it to rise")
    rounding = float(np.finfo(np.float32 if single else np.float64).eps * np.abs(times).max())
    off_grid = np.abs(times - np.linspace(times[0], times[-1], len(times)))
    if off_grid.max() > min(_JITTER * step_s + rounding, step_s / 10):
        gaps = np.diff(times)
        raise InputError(
            f"{entry.name} is uneven, with steps from {gaps.min():g} s to {gaps.max():g} s; "
            "sample the channel at a fixed step"
        )
    return float(f"{step_s:.{6 if single else 12}g}")


_READERS: dict[str, Callable[[Catalogue, Wanted], Link]] = {
    "plain": _plain,
    "sionna-cir": _sionna,
    "quadriga": _quadriga,
    "quadriga-lib": read_quadriga_lib,
    "matlab": _matlab,
    "frequency": read_frequency,
    "angular-delay": read_angular,
}
