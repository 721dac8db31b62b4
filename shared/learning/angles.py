"""From a covariance on the sounded carrier to the DL's, through the directions that the power comes from.

A direction is the same on both carriers, and its phases at the ports are not. Rays fade independently on the two, so
only the power in each direction carries over. All arrays are for the ports of one polarisation.
"""

from functools import lru_cache

import numpy as np

from shared.arrays import Array
from shared.panel import Panel
from shared.statistics.beams import Ports

#: Directions lie on a grid this many times finer than the array resolves.
_FINENESS = 4
#: Steps of the fit. Stopping early leaves the spectrum a little wide, which suits a short window.
_STEPS = 4
#: Directions in which a port has less than this share of its best gain are left out.
_LEAST_GAIN = 0.01


class Directions:
    """A grid of directions, and the covariances that powers on it give.

    On a uniform array a covariance depends only on the offset between two ports, its lag. So sums over the
    directions are taken for each lag, and not for each pair of ports.
    """

    def __init__(self, ports: Ports, panel: Panel | None, carrier_ratio: float) -> None:
        # On one carrier, directions that the ports cannot tell apart need not be told apart.
        spacings = (0.5, 0.5) if panel is None or carrier_ratio == 1 else panel.port_spacings
        across, up = _cycles(ports.columns, spacings[0]), _cycles(ports.rows, spacings[1])
        self._prior = np.ones(len(up))
        if panel is not None and carrier_ratio != 1:
            # Rows far apart see several zeniths alike on one carrier and not on the other. Each is weighed by the
            # port's gain, and by how near it is to the horizon, where most paths lie.
            zenith = np.arccos(np.clip(up / spacings[1], -1, 1))
            gains = np.abs(panel.port_gain(0 * up, zenith, carrier_ratio)) ** 2 * np.sin(zenith) ** 4
            up, self._prior = (each[gains >= _LEAST_GAIN * gains.max()] for each in (up, gains / gains.max()))
        cycles = (
            np.outer(across, range(1 - ports.columns, ports.columns)),
            np.outer(up, range(1 - ports.rows, ports.rows)),
        )
        self._sounded, self._downlink = (
            [np.exp(2j * np.pi * ratio * axis) for axis in cycles] for ratio in (carrier_ratio, 1.0)
        )
        self._lags = Lags(ports)

    def covariance(self, powers: Array, downlink: bool) -> Array:
        """Σ p a a^H over the unit steering vectors a, for powers (taps, across, up): (taps, places, places)."""
        across, up = self._downlink if downlink else self._sounded
        return self._lags.matrices(across.T @ (powers @ up))

    def _seen(self, matrices: Array) -> Array:
        """a^H X a on the sounded carrier: (taps, across, up)."""
        across, up = self._sounded
        return (across.conj() @ self._lags.sums(matrices) @ up.conj().T).real

    def fit(self, sample: Array, noise_vars: Array) -> Array:
        """The powers (taps, across, up) that make `sample` covariances likely, which include white noise.

        It starts from the power that a beam sees in each direction, and takes multiplicative steps towards the
        maximum of the likelihood: p ← p a^H S⁻¹ sample S⁻¹ a / a^H S⁻¹ a, with S the covariance that p gives.
        """
        places = sample.shape[1]
        noise = noise_vars[:, None, None]
        total = np.maximum(np.einsum("tii->t", sample).real[:, None, None] - places * noise, 0.01 * noise)
        powers = self._prior * np.maximum(self._seen(sample) - noise, 0.01 * noise)
        powers *= total / powers.sum(axis=(1, 2), keepdims=True)
        # The floor keeps S well conditioned at any SNR.
        white = np.maximum(noise, 1e-5 * total / places) * np.eye(places)
        for _ in range(_STEPS):
            inverse = np.linalg.inv(self.covariance(powers, downlink=False) + white)
            powers *= np.maximum(self._seen(inverse @ sample @ inverse) / self._seen(inverse), 1e-6)
        return powers


class Lags:
    """Goes between matrices (taps, places, places) and arrays (taps, 2 columns - 1, 2 rows - 1) over the lags."""

    def __init__(self, ports: Ports) -> None:
        column, row = np.divmod(np.arange(ports.places), ports.rows)
        self._shape = 2 * ports.columns - 1, 2 * ports.rows - 1
        place = column * self._shape[1] + row
        self._index = np.subtract.outer(place, place) + place[-1]
        self._order = np.argsort(self._index, axis=None, kind="stable")
        self._starts = np.searchsorted(self._index.ravel()[self._order], np.arange(2 * place[-1] + 1))

    def matrices(self, lags: Array) -> Array:
        """Each entry is its lag's value, over the number of places."""
        return (lags / len(self._index)).reshape(len(lags), -1)[:, self._index]

    def sums(self, matrices: Array) -> Array:
        """Each lag is the sum of its entries, over the number of places."""
        entries = matrices.reshape(len(matrices), -1)[:, self._order]
        return np.add.reduceat(entries, self._starts, axis=1).reshape(-1, *self._shape) / len(self._index)


def _cycles(ports: int, spacing: float) -> Array:
    """The DL phase step from port to port, in cycles, of directions from one end of an axis to the other."""
    if ports == 1:
        return np.zeros(1)
    steps = round(_FINENESS * ports * spacing)
    return np.arange(-steps, steps) / (_FINENESS * ports)


def widened(powers: Array, share: float) -> Array:
    """Powers (taps, across, up), of which `share` has moved by 3/4 of a beam, half of it to each side."""
    step = 3 * _FINENESS // 4
    return (1 - share) * powers + share / 2 * (np.roll(powers, step, axis=1) + np.roll(powers, -step, axis=1))


def sounded_modes(cells: Array, ports: Ports, panel: Panel | None, carrier_ratio: float) -> Array:
    """Orthonormal combiners (..., places, beams) that look where the DL beams `cells` (..., beams) do."""
    return np.linalg.qr(sounded_beams(cells, ports, panel, carrier_ratio).swapaxes(-1, -2))[0]


def sounded_beams(cells: Array, ports: Ports, panel: Panel | None, carrier_ratio: float) -> Array:
    """The unit vectors (..., places) on the sounded carrier of the DL beams `cells` (...).

    Of the directions that share one DL beam, the one nearest to where the ports face is taken.
    """
    facing = 0.0 if panel is None else -np.sin(np.radians(panel.tilt_deg)) * panel.port_spacings[1]
    across, up = ports.cycles(cells)
    across, up = (across + 0.5) % 1 - 0.5, (up - facing + 0.5) % 1 - 0.5 + facing
    return ports.steering(carrier_ratio * across, carrier_ratio * up)


directions_of = lru_cache(maxsize=8)(Directions)
