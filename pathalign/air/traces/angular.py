"""The angular-delay form, in which CsiNet and its successors hold a channel.

X[a, d] = Σ_m Σ_k H[k, m] exp(-j2π a m / M) exp(j2π d k / K), for the first few delays d, where the K tones fill the
band from its lower edge. The real and imaginary parts are stored apart, most often with 0.5 added.
"""

import math

import numpy as np

from pathalign.air.traces.catalogue import joined
from shared.arrays import Array
from shared.errors import InputError

DELAYS, OFFSET = 32, 0.5


def packed(responses: Array) -> Array:
    """[sample, 2, angle, delay] for [sample, tone, port]. Each sample is scaled to just fit between 0 and 1."""
    taps = np.fft.fft(np.fft.ifft(responses, axis=1)[:, :DELAYS], axis=2).mT
    parts = np.zeros((len(taps), 2, taps.shape[1], DELAYS), np.float32)
    parts[:, 0, :, : taps.shape[2]], parts[:, 1, :, : taps.shape[2]] = taps.real, taps.imag
    return parts / np.maximum(np.abs(parts).max(axis=(1, 2, 3), keepdims=True), 1e-30) * OFFSET + OFFSET


def unflattened(shape: tuple[int, ...], angles: int | None = None) -> tuple[int, ...]:
    """The shape that a flat [sample, values] stands for: with so many angles, or else with the usual delays."""
    if len(shape) != 2 or shape[1] % (2 * (angles or DELAYS)):
        return shape
    other = shape[1] // (2 * (angles or DELAYS))
    return (shape[0], 2, angles, other) if angles else (shape[0], 2, other, DELAYS)


def as_complex(values: Array) -> Array:
    """[sample, angle, delay], for any of the family's shapes."""
    if values.dtype.kind != "c":
        values = values.reshape(unflattened(values.shape))
        if values.ndim == 4 and 2 in values.shape[1::2]:
            values = joined(*np.moveaxis(values, 1 if values.shape[1] == 2 else 3, 0))
    if values.dtype.kind != "c" or values.ndim != 3:
        raise InputError(
            f"shape {values.shape} is no angular-delay form; allowed: [sample, 2, angle, delay], that flattened to "
            "[sample, values], [sample, angle, delay, 2], or complex [sample, angle, delay]"
        )
    return values


def offset_of(taps: Array) -> complex:
    """What was added to all values. Most of a channel's are next to 0, so their median shows it."""
    some = np.nan_to_num(taps[:256])
    middle = np.array([np.median(some.real), np.median(some.imag)])
    if np.abs(middle).max() <= 3 * np.median(np.abs(some - complex(*middle))):
        return 0j
    return complex(*(OFFSET if math.isclose(part, OFFSET, abs_tol=1e-3) else part for part in middle))
