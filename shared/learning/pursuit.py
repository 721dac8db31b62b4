"""The few beams that hold most of a covariance, chosen one at a time."""

import numpy as np

from shared.arrays import Array
from shared.canonical import tie_breakers
from shared.learning.angles import Lags
from shared.statistics.beams import Ports

#: Added to the share of a beam that is new, so that one which mostly repeats earlier ones is not chosen.
_REPEAT_PENALTY = 0.01


def pursue(covariances: Array, ports: Ports, least_power: float, most: int) -> tuple[Array, Array, Array]:
    """For covariances (taps, places, places): cells (taps, steps), modes (taps, steps, places), powers (taps, steps).

    Each step takes, for every tap, the beam whose part outside the earlier modes holds most power. That part is the
    next mode. It ends once no tap has `least_power` left in a beam, or `most` stronger modes are known.
    """
    taps, places = covariances.shape[:2]
    across, up = ports.grid
    rows = np.exp(-2j * np.pi * np.outer(np.arange(ports.rows), np.arange(up)) / up) / np.sqrt(places)

    def seen(vectors: Array) -> Array:
        """a^H v for every beam a: (..., cells)."""
        by_column = np.fft.fft(vectors.reshape(-1, ports.columns, ports.rows), across, axis=1)
        return (by_column.reshape(-1, ports.rows) @ rows).reshape(*vectors.shape[:-1], -1)

    lags = np.zeros((taps, across, up), complex)
    lags[:, np.arange(1 - ports.columns, ports.columns)[:, None], np.arange(1 - ports.rows, ports.rows)] = Lags(
        ports
    ).sums(covariances)
    held, new = np.fft.fft2(lags).real.reshape(taps, -1), np.ones((taps, across * up))
    tilt, rest = 1 + 1e-6 * tie_breakers(across * up), covariances.copy()
    cells, modes, powers = [], np.zeros((taps, 0, places), complex), np.zeros((taps, 0))
    for _ in range(places):
        cells.append(np.argmax(np.where(new > _REPEAT_PENALTY, tilt * held / (new + _REPEAT_PENALTY), -np.inf), axis=1))
        mode = ports.beams(cells[-1])
        mode -= np.einsum("tk,tkp->tp", np.einsum("tkp,tp->tk", modes.conj(), mode), modes)
        mode /= np.linalg.norm(mode, axis=1, keepdims=True)
        image = (rest @ mode[..., None])[..., 0]
        power = np.einsum("tp,tp->t", mode.conj(), image).real
        modes, powers = np.hstack([modes, mode[:, None]]), np.hstack([powers, power[:, None]])
        if power.max() < least_power or (powers > power.max()).sum() >= most:
            break
        # Projecting the mode b out of R leaves R - b c^H - c b^H, with c = R b - (b^H R b) b / 2.
        image -= power[:, None] / 2 * mode
        outer = mode[:, :, None] * image[:, None].conj()
        rest -= outer + outer.conj().swapaxes(1, 2)
        of_mode, of_image = seen(np.array([mode, image]))
        held -= 2 * (of_mode * of_image.conj()).real
        new -= np.abs(of_mode) ** 2
    return np.array(cells).T, modes, powers
