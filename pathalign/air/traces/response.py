"""Turns a frequency response on a comb of tones into paths, which give the channel on every tone.

K values Δf apart tell delays apart to 1 / (K Δf), and only modulo 1 / Δf. The paths lie on a grid twice as fine, where
the response has power. With that power P as the prior, their gains are the Wiener fit P A^H (A P A^H + ε I)^-1 H,
where A[i, p] = exp(-j2π f_i τ_p).
"""

from dataclasses import dataclass

import numpy as np

from pathalign.air.traces.catalogue import check_size
from shared.arrays import Array
from shared.errors import InputError

#: Delays this far below the strongest are taken as empty. The Kaiser window's side lobes, -74 dB, lie below that.
_EMPTY, _KAISER_BETA = 1e-5, 10.0
#: With more values than this, a channel leaves some delays empty, and they show the level of the noise.
_RESOLVING_VALUES = 64
_WEAK = 0.02
_MOST_PATHS = 2048
_LEAST_LOADING = 1e-9
#: Values this many steps outside the band still steady the fit at its edges.
_MARGIN = 8


@dataclass(frozen=True, eq=False)
class Fit:
    #: (time, antenna, path), and (path,) in rising order.
    gains: Array
    delays_s: Array
    #: The share of the response's power that the paths do not hold.
    missed: float
    #: No delay is weak, so the delays may span more than 1 / Δf, and the fit then holds only on the comb.
    crowded: bool


def fit_paths(values: Array, spacing_hz: float, first_hz: float, bandwidth_hz: float) -> Fit:
    """Paths for values (time, antenna, K). The first is `first_hz` from the carrier."""
    count = values.shape[-1]
    frequencies = spacing_hz * np.arange(count) + first_hz
    if max(frequencies[0], -frequencies[-1]) + bandwidth_hz / 2 > 1.501 * spacing_hz:
        raise InputError(
            f"its {count} values, {spacing_hz:g} Hz apart, span {count * spacing_hz:g} Hz, but the cell's band is "
            f"{bandwidth_hz:g} Hz; lower cell.tones, or correct `trace_spacing_hz`"
        )
    near = np.abs(frequencies) <= bandwidth_hz / 2 + _MARGIN * spacing_hz
    rows, frequencies = values[..., near].reshape(-1, np.count_nonzero(near)), frequencies[near]
    profile = _delay_profile(rows)
    cells, powers = _occupied(profile)
    crowded = len(cells) == len(profile) > 2 and profile.min() > _WEAK
    if len(cells) > _MOST_PATHS:
        raise InputError(f"its power is spread over {len(cells):,} delays, over the limit of {_MOST_PATHS:,}")
    check_size("the response as paths", (*values.shape[:2], len(cells)))
    delays_s = cells / (2 * len(frequencies) * spacing_hz)
    # A tone that is always zero, as a guard or the carrier's own may be, says nothing.
    used = rows.any(axis=0)
    rows, weighted = rows[:, used], np.exp(-2j * np.pi * np.outer(frequencies[used], delays_s)) * np.sqrt(powers)
    strengths, modes = np.linalg.eigh(weighted.conj().T @ weighted)
    matched = rows @ (weighted @ modes).conj()
    # What even the closest fit misses is noise, and sets ε.
    held = np.sum(np.abs(matched) ** 2, axis=0) @ (1 / (strengths + _LEAST_LOADING * strengths.sum()))
    missed = float(1 - held / np.vdot(rows, rows).real)
    loading = max(_LEAST_LOADING, missed / rows.shape[1]) * strengths.sum()
    gains = matched @ (modes * np.sqrt(powers)[:, None] / (strengths + loading)).T
    return Fit(gains.reshape(*values.shape[:2], -1), delays_s, missed, crowded)


def without_gaps(values: Array, spacing_hz: float, first_hz: float) -> tuple[Array, float, float]:
    """The same three for the comb alone, if all tones between those of a wider comb are stored as zero."""
    used = np.flatnonzero(values.any(axis=(0, 1)))
    step = int(np.gcd.reduce(np.diff(used), initial=0)) or 1
    start = int(used[0]) % step
    return values[..., start::step], step * spacing_hz, first_hz + start * spacing_hz


def _delay_profile(rows: Array) -> Array:
    """The power at 2 K delays, over the strongest."""
    count = rows.shape[1]
    window, profile = np.kaiser(count + 2, _KAISER_BETA)[1:-1], np.zeros(2 * count)
    for first in range(0, len(rows), 1024):
        profile += np.sum(np.abs(np.fft.ifft(rows[first : first + 1024] * window, 2 * count)) ** 2, axis=0)
    return profile / max(profile.max(), np.finfo(float).tiny)


def _occupied(profile: Array) -> tuple[Array, Array]:
    """The cells of a circular profile that have power, unwrapped into rising order, and their powers."""
    size = len(profile)
    if size == 2:
        return np.zeros(1), np.ones(1)
    floor = 3 * np.quantile(profile, 0.1) if size > 2 * _RESOLVING_VALUES else 0.0
    cells = np.flatnonzero(profile >= max(_EMPTY, floor if floor < 0.3 else 0.0))
    if not 0 < len(cells) < size:
        cells, first = np.arange(size), int(np.argmin(profile))
    else:
        # The channel starts after the widest gap. Most start near delay 0, so the gap across it counts threefold.
        gaps = np.diff(cells, prepend=cells[-1] - size) - 1
        gaps[np.searchsorted(cells, size - 8) % len(cells)] *= 3
        first = int(np.argmax(gaps))
    return np.r_[cells[first:] - size, cells[:first]], np.maximum(profile[np.roll(cells, -first)], _EMPTY)


def best_timing(gains: Array, delays: Array) -> float:
    """The delay t, in [0, 1) or near it, for which taps at t, t + 1, ... hold the power in the fewest.

    gains: (time, path, antenna). delays: in samples. It maximises the sum of the taps' squared powers.
    """
    from scipy.optimize import minimize_scalar

    rows = gains.transpose(1, 0, 2).reshape(len(delays), -1)
    covariance = (rows @ rows.conj().T).real
    taps = np.unique(np.floor(delays))

    def spread(offset: float) -> float:
        leaks = np.sinc(np.subtract.outer(taps + offset, delays))
        return -float(np.sum(np.sum(leaks @ covariance * leaks, axis=1) ** 2))

    rough = min(np.arange(8) / 8, key=spread)
    return float(minimize_scalar(spread, bounds=(rough - 1 / 8, rough + 1 / 8), options={"xatol": 1e-4}).x)
