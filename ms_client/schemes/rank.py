"""How an MS picks its rank from its own pilots. Every scheme uses this rule, so that none wins by a better one.

The MS takes the number of layers that would carry the most if it were served alone, with the power split evenly:
the largest mean over the band of Σ_l log2(1 + λ_l / (rank Γ σ²)), for the eigenvalues λ_l of H H^H.
"""

import numpy as np
from scipy import special

from shared.arrays import Array
from shared.pilots import PRB_TONES
from shared.schemes.halves import MsContext
from shared.statistics.interface import read_noise
from shared.wire.bits import BitReader, Bits
from shared.wire.fields import section

#: Γ, 6 dB: what a real code and a coarse, late precoder lose against capacity.
BACKOFF = 4.0
#: H H^H is averaged over about this many PRBs, as a precoder is.
_PRBS = 4
#: This share of the delays, the weakest, is taken to hold noise alone.
_QUIET = 0.25


def choose_rank(h: Array, max_rank: int, noise: Array | float | None = None, floor: float = 0) -> Array:
    """The rank of each run, from 1 to `max_rank`, for the channel (runs, MS antennas, PRBs, ports).

    Without `noise`, h is CSI-RS as received, at any scale, and the MS measures the noise in it. For an h that has been
    filtered, give the noise power of one element, for all runs or each: 1 / SNR for a channel of power 1 at each port.
    Any noise that is still in it adds `floor` to each eigenvalue.
    """
    runs, antennas, prbs, ports = h.shape
    most = min(max_rank, antennas)
    if most == 1:
        return np.ones(runs, int)
    level = np.reshape(pilot_noise(h) if noise is None else noise, (-1, 1, 1)) + 1e-300
    size = min(_PRBS, prbs)
    groups = h[:, :, : prbs - prbs % size].reshape(runs, antennas, -1, size * ports).swapaxes(1, 2)
    gains = np.linalg.eigvalsh(groups @ groups.conj().mT)[..., ::-1] / size
    gains = np.maximum(gains - (ports * level if noise is None else floor), 0)
    rates = [np.log1p(gains[..., :rank] / (rank * BACKOFF * level)).sum(axis=(1, 2)) for rank in range(1, most + 1)]
    return 1 + np.argmax(rates, axis=0)


class RankIndicator:
    """The last bit of a report on the paper's pilots, if the set-up ends with the noise of one tone."""

    def __init__(self, context: MsContext, setup: BitReader) -> None:
        self._context, self.bits = context, int(setup.remaining > 0)
        with section("rank"):
            self._noise = context.tones * read_noise(setup) if self.bits else 0.0

    def after(self, report: Bits, received: Array) -> Bits:
        """The pilots sweep over all beams within a subband, so its tones show H H^H as the ports of CSI-RS would."""
        if not self.bits:
            return report
        tones = self._context.tones
        width = min(PRB_TONES, tones)
        blocks = received[..., : tones - tones % width].reshape(len(received), -1, tones // width, width)
        rank = choose_rank(blocks * np.sqrt(tones / width), 2, self._noise / self._context.antennas, self._noise)
        return np.column_stack([report, (rank - 1).astype(np.uint8)])


def pilot_noise(h: Array) -> Array:
    """The noise power in one element of the CSI-RS (runs, MS antennas, PRBs, ports), for each run.

    It is read at the delays where no path arrives. A window keeps strong paths from leaking there.
    """
    _, antennas, prbs, ports = h.shape
    window = np.hanning(prbs + 2)[1:-1]
    delays = np.fft.fft(h * (window / np.linalg.norm(window))[:, None], axis=2)
    power = np.vecdot(delays, delays).real.sum(axis=1)
    # The power of noise alone has a gamma distribution.
    return np.quantile(power, _QUIET, axis=1) / special.gammaincinv(antennas * ports, _QUIET)
