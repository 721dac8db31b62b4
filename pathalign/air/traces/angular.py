"""The angular-delay form, in which CsiNet and its successors hold a channel.

X[a, d] = Σ_m Σ_k H[k, m] exp(-j2π a m / M) exp(j2π d k / K), for the first few delays d, where the K tones fill the
band from its lower edge. The real and imaginary parts are stored apart, most often with 0.5 added.
"""

import math
from dataclasses import replace

import numpy as np

from pathalign.air.traces.catalogue import Catalogue, joined
from pathalign.air.traces.frequency import named_link, response_entry
from pathalign.air.traces.link import Link, Wanted
from pathalign.air.traces.values import offset_of
from shared.arrays import Array
from shared.errors import InputError

DELAYS, OFFSET = 32, 0.5
#: In `trace_axes`, the angles stand in the place of the antennas, and the delays in that of the tones.
AXES = ("time", "antenna", "tone")


def packed(responses: Array) -> Array:
    """[sample, 2, angle, delay] for [sample, tone, port]. Each sample is scaled to just fit between 0 and 1."""
    taps = np.fft.fft(np.fft.ifft(responses, axis=1)[:, :DELAYS], axis=2).mT
    parts = np.zeros((len(taps), 2, taps.shape[1], DELAYS), np.float32)
    parts[:, 0, :, : taps.shape[2]], parts[:, 1, :, : taps.shape[2]] = taps.real, taps.imag
    return parts / np.maximum(np.abs(parts).max(axis=(1, 2, 3), keepdims=True), 1e-30) * OFFSET + OFFSET


def read_angular(root: Catalogue, wanted: Wanted) -> Link:
    """A path for each delay, whose gains are at the antennas and have lost the offset."""
    entry = response_entry(root, wanted.keys, flat=True)
    if entry.kind == "real":
        shape = _unflattened(entry.shape, wanted.antennas, (wanted.axes or AXES)[1:])
        entry = entry if shape == entry.shape else entry.changed(shape, lambda values: values.reshape(shape))
    link = named_link(root, entry, wanted, AXES)
    steps, _, delays = link.gains.shape
    taps = link.gains.reshape(steps, wanted.ms_antennas, -1, delays)
    gains = np.fft.ifft(taps - stored_offset(taps), axis=2)
    # The other sign in the DFT turns the array round, but for its first antenna, which then neighbours the last.
    some = np.nan_to_num(gains[:256])
    some /= np.maximum(np.linalg.norm(some, axis=3, keepdims=True), 1e-30)
    second, last = (np.abs(np.vecdot(some[:, :, 0], some[:, :, m % some.shape[2]])).sum() for m in (1, -1))
    if last > 1.1 * second:
        gains = np.roll(gains[:, :, ::-1], 1, axis=2)
    # A link's gains refer to the middle of the band.
    gains[..., 1::2] *= -1
    return replace(link, gains=gains.reshape(link.gains.shape), delays=np.arange(delays)[None, None], in_samples=True)


def _unflattened(shape: tuple[int, ...], angles: int | None = None, axes: tuple[str, ...] = ()) -> tuple[int, ...]:
    """What a flat [sample, values] stands for, with so many angles or else the usual delays, and its axes in order."""
    if len(shape) != 2 or shape[1] % (2 * (angles or DELAYS)):
        return shape
    angles = angles or shape[1] // (2 * DELAYS)
    sizes = {"re_im": 2, "antenna": angles, "tone": shape[1] // (2 * angles)}
    order = [name for name in axes if name in sizes] or list(sizes)
    return (shape[0], *(sizes[name] for name in ["re_im"] * ("re_im" not in order) + order))


def as_complex(values: Array) -> Array:
    """[sample, angle, delay], for any of the family's shapes."""
    if values.dtype.kind != "c":
        values = values.reshape(_unflattened(values.shape))
        if values.ndim == 4 and 2 in values.shape[1::2]:
            values = joined(*np.moveaxis(values, 1 if values.shape[1] == 2 else 3, 0))
    if values.dtype.kind != "c" or values.ndim != 3:
        raise InputError(
            f"shape {values.shape} is no angular-delay form; allowed: [sample, 2, angle, delay], that flattened to "
            "[sample, values], [sample, angle, delay, 2], or complex [sample, angle, delay]"
        )
    return values


def stored_offset(taps: Array) -> complex:
    """Most of a channel's values are next to 0. Where they are next to the family's offset, it is taken exactly."""
    found = offset_of(taps)
    return complex(*(OFFSET if math.isclose(part, OFFSET, abs_tol=1e-3) else part for part in (found.real, found.imag)))
