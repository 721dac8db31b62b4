"""What an MS's reports tell the scheduler: directions from its scheme's estimate, and their strengths from its CQI."""

from collections import deque

import numpy as np

from shared.arrays import Array
from shared.pilots import PRB_TONES, BeamPilots, Pilots
from shared.schemes.halves import Estimate
from shared.schemes.layers import layer_directions
from shared.wire.bits import Bits
from shared.wire.cqi import CqiFormat


class ReportedChannel:
    """Of one MS. A CQI reaches the scheduler with its report, `delay_slots` late, and is held until the next."""

    def __init__(self, cqi: CqiFormat, delay_slots: int) -> None:
        self._cqi = cqi
        #: The root of each layer's SNR with all the power on its precoder, from the one now in use to the newest.
        self._strengths = deque([np.zeros(cqi.layers)] * (delay_slots + 1), maxlen=delay_slots + 1)
        self._last: tuple[Estimate, Array] | None = None

    def take(self, preamble: Bits, pilots: Pilots, estimate: Estimate) -> None:
        """A report gave `estimate`. Its `preamble` ends with a CQI, measured on `pilots`."""
        gain = _array_gain(pilots, estimate)
        self._strengths.append(np.sqrt(np.multiply(self._cqi.snrs(preamble[:, -self._cqi.bits :]), gain)))

    def hold(self) -> None:
        """A slot has brought no CQI."""
        self._strengths.append(self._strengths[-1])

    def channels(self, estimate: Estimate, edges: tuple[int, ...]) -> Array | None:
        """(subbands, layers, M), from the estimate that the slot's precoder uses. None while there is no layer."""
        if not (strengths := self._strengths[0]).any():
            return None
        if self._last is None or not _same(self._last[0], estimate):
            self._last = estimate, layer_directions(estimate, edges, len(strengths))[0]
        channels = self._last[1] * strengths[:, None]
        return next((channels[:, :rank] for rank in range(len(strengths), 0, -1) if channels[:, rank - 1].any()), None)


def _same(a: Estimate, b: Estimate) -> bool:
    return (
        (a.taps, a.edges) == (b.taps, b.edges) and np.array_equal(a.gains, b.gains) and bool(np.all(a.rank == b.rank))
    )


def _array_gain(pilots: Pilots, estimate: Estimate) -> float:
    """What a precoder gains over the pilots: M, unless they are themselves beamformed towards the MS."""
    antennas = estimate.gains.shape[-1]
    if not isinstance(pilots, BeamPilots):
        return antennas
    edges = tuple(range(0, PRB_TONES * len(pilots.beams) + 1, PRB_TONES))
    share = np.mean(np.abs(pilots.beams @ layer_directions(estimate, edges, 1)[0].mT) ** 2)
    return 1 / max(float(share), 1 / antennas)
