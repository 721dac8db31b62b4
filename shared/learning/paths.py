"""The angles, delays and powers of an MS's paths, from its uplink soundings. They hold on the downlink too.

Orthogonal matching pursuit picks pairs of an angle and a delay, one at a time, from a grid finer than the array and the
band resolve. Soundings, MS antennas and polarisations all count as looks at the same paths, each with gains of its own,
so only powers are kept: the uplink's phases say nothing of the downlink's.
"""

import numpy as np
from scipy import linalg

from shared.arrays import Array
from shared.learning.soundings import Soundings
from shared.panel import Panel
from shared.reuse import content, reused

#: More than any MS has ports, so that the ports can be the eigenvectors of a covariance that holds nearly all power.
PATHS = 80
_OVERSAMPLING = 3
#: These bound the work: the looks are compressed, and only the strongest directions and pairs take part.
_LOOKS, _DIRECTIONS, _PAIRS = 32, 256, 4096
#: A pair that those already picked nearly span counts as if this share of it were new, or noise would be picked.
_LEAST_NEW = 0.3
#: Loads the fit of the gains, in which close pairs would otherwise cancel each other with large ones.
_LOADING = 0.03


def array_of(panel: Panel | None, antennas: int) -> Panel:
    """The BS's panel, or its line as a panel of one row."""
    return panel or Panel.model_construct(columns=antennas)


def find_paths(soundings: Soundings) -> Array:
    """(paths, 4), in the order found: the direction cosines across and up, the delay in samples, and the power."""
    heard = soundings.gains, soundings.delays, soundings.tones, soundings.carrier_ratio, repr(soundings.panel)
    return reused(content(find_paths, *heard), lambda: _search(soundings)).copy()


def _search(soundings: Soundings) -> Array:
    array = array_of(soundings.panel, soundings.gains.shape[-1])
    looks = _looks(soundings.gains, array.places)
    cosines = _directions(array, soundings.carrier_ratio, looks.reshape(-1, array.places))
    steering = _steering(array, cosines, soundings.carrier_ratio)
    by_direction = looks @ steering.conj().T
    kept = _strongest(by_direction.reshape(-1, len(steering)), _DIRECTIONS)
    cosines, steering = cosines[kept], steering[kept]
    delays = np.arange(_OVERSAMPLING * soundings.delays.max() + 1) / _OVERSAMPLING
    pulses = pulses_of(delays, soundings.delays, soundings.tones)
    responses = (pulses.conj() @ by_direction[..., kept]).reshape(len(looks), -1)
    pairs = _strongest(responses, _PAIRS)
    delay, direction = np.divmod(pairs, len(cosines))
    picked, powers = _pursue(
        responses[:, pairs], pulses @ pulses.conj().T, delay, steering @ steering.conj().T, direction
    )
    return np.column_stack([cosines[direction[picked]], delays[delay[picked]], powers])


def _looks(gains: Array, places: int) -> Array:
    """A few (delays, places) arrays with nearly the covariance of all that were measured."""
    delays = gains.shape[2]
    rows = gains.reshape(-1, delays, gains.shape[3] // places, places).swapaxes(1, 2).reshape(-1, delays * places)
    if len(rows) > _LOOKS:
        _, mixtures = linalg.eigh(rows @ rows.conj().T, subset_by_index=(len(rows) - _LOOKS, len(rows) - 1))
        rows = mixtures.conj().T @ rows
    return rows.reshape(-1, delays, places)


def _directions(array: Panel, carrier_ratio: float, vectors: Array) -> Array:
    """A grid of cosines (directions, 2), shifted to hit the strongest direction of `vectors`, such as a line of sight.

    Where wide spacings make several directions look alike, it holds those that the panel faces.
    """
    axes, nudges, facing = [], [], (0.0, -np.sin(np.radians(array.tilt_deg)))
    for size, spacing, middle in zip((array.columns, array.rows), array.port_spacings, facing, strict=True):
        reach, count = min(1, 0.5 / (spacing * carrier_ratio)), _OVERSAMPLING * size if size > 1 else 1
        axes.append(np.clip(middle, reach - 1, 1 - reach) + reach * ((2 * np.arange(count) + 1) / count - 1))
        nudges.append(np.linspace(-1, 1, 7) * reach / count if size > 1 else np.zeros(1))
    grid, shifts = (np.stack(np.meshgrid(*each, indexing="ij"), axis=-1).reshape(-1, 2) for each in (axes, nudges))
    covariance = vectors.T @ vectors.conj()

    def best(cosines: Array) -> int:
        steering = _steering(array, cosines, carrier_ratio)
        return int(np.vecdot(steering, steering @ covariance.T).real.argmax())

    return grid + shifts[best(grid[best(grid)] + shifts)]


def _steering(array: Panel, cosines: Array, carrier_ratio: float) -> Array:
    return array.steering(cosines[:, 0], cosines[:, 1], carrier_ratio) / np.sqrt(array.places)


def pulses_of(delays: Array, taps: Array, tones: int) -> Array:
    """What a path of each delay leaves on the whole `taps`, with unit norm: (delays, taps)."""
    lag = taps - delays[:, None]
    pulses = np.sinc(lag) / np.sinc(lag / tones) * np.exp(1j * np.pi * lag * (1 - 1 / tones))
    return pulses / np.linalg.norm(pulses, axis=1, keepdims=True)


def _strongest(columns: Array, count: int) -> Array:
    return np.argsort(-_power(columns), kind="stable")[:count]


def _power(columns: Array) -> Array:
    return (columns.real**2 + columns.imag**2).sum(axis=0)


def _pursue(responses: Array, pulses: Array, delay: Array, beams: Array, direction: Array) -> tuple[list[int], Array]:
    """The picked pairs and their powers, from each look's `responses` (looks, pairs) to all.

    Pair i has the response pulses[delay[i], delay[j]] beams[direction[i], direction[j]] to pair j.
    """
    count = min(PATHS, len(delay))
    overlaps, basis = np.empty((2, count, len(delay)), complex)
    gains = np.empty((count, len(responses)), complex)
    power, new = _power(responses), np.ones(len(delay))
    picked: list[int] = []
    for n in range(count):
        score = power / np.maximum(new, _LEAST_NEW)
        score[picked] = -np.inf
        picked.append(i := int(score.argmax()))
        overlaps[n] = pulses[delay[i], delay] * beams[direction[i], direction]
        # The responses to the part of pair i that is new, and the looks' gains on that part.
        scale, old = 1 / np.sqrt(max(new[i], 1e-6)), basis[:n, i]
        basis[n] = scale * (overlaps[n] - old.conj() @ basis[:n])
        gains[n] = scale * (responses[:, i] - old @ gains[:n])
        left = gains[n].conj() @ responses - (gains[:n] @ gains[n].conj()) @ basis[:n]
        share = np.abs(basis[n]) ** 2
        power += np.vdot(gains[n], gains[n]).real * share - 2 * (left * basis[n].conj()).real
        new -= share
    fitted = np.linalg.solve(overlaps[:, picked].T + _LOADING * np.eye(count), responses[:, picked].T)
    return picked, _power(fitted.T)
