"""The channel quality indicator (CQI), which the cores put before the report of any scheme if data is scheduled."""

import math
from dataclasses import dataclass

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError
from shared.mcs import CQI_THRESHOLDS_DB
from shared.wire.bits import BitReader, Bits, BitWriter, pack_uints

_WIDTH = 4
_PLACES, _CODES = 1 << np.arange(_WIDTH)[::-1], pack_uints(np.arange(1 << _WIDTH)[:, None], _WIDTH)
_THRESHOLDS = 10 ** (CQI_THRESHOLDS_DB / 10)
#: What each CQI stands for: the middle of its range, which is about 2 dB wide.
_LEVELS_DB = np.array([CQI_THRESHOLDS_DB[0] - 1, *(CQI_THRESHOLDS_DB + np.diff(CQI_THRESHOLDS_DB, append=27.1) / 2)])


@dataclass(frozen=True)
class CqiFormat:
    """Four bits for each layer: its SNR over the whole band from one port, with no precoding gain.

    Layer l has the l-th eigenvalue of the covariance of the pilots over the MS's antennas, less the noise. So the MS
    need not know the precoder, and any kind of pilot will do.
    """

    layers: int
    ms_antennas: int
    #: Of one pilot element. It stands for the MS's own measurement of noise and interference.
    noise_var: float

    @property
    def bits(self) -> int:
        return _WIDTH * self.layers

    def write(self, out: BitWriter) -> None:
        out.uint(self.layers - 1, 2)
        out.uint(self.ms_antennas, 8)
        out.float32(self.noise_var)

    @classmethod
    def read(cls, source: BitReader) -> "CqiFormat":
        layers = source.uint(2, "the layers of the CQI", means=lambda v: v + 1) + 1
        antennas = source.uint(8, "the MS's antennas", low=layers)
        return cls(layers, antennas, source.float32("the MS's noise", 1e-37, 1e38))

    def measure(self, received: Array, tones: int) -> Bits:
        """The CQI (runs, bits) of the pilots (runs, [MS antennas,] *elements)."""
        y = received if self.ms_antennas > 1 else received[:, None]
        if y.ndim < 3 or y.shape[1] != self.ms_antennas:
            raise DecodeError(f"the pilots have shape {received.shape[1:]}, but the MS has {self.ms_antennas} antennas")
        # A flat axis may go on with the pilots of earlier slots.
        y = y[..., :tones] if y.ndim == 3 else y.reshape(*y.shape[:2], math.prod(y.shape[2:]))
        powers = np.linalg.eigvalsh(y @ y.conj().mT)[:, ::-1][:, : self.layers] / max(y.shape[-1], 1)
        return _CODES[_THRESHOLDS.searchsorted(powers / self.noise_var - 1, "right")].reshape(len(y), -1)

    def skip(self, source: BitReader) -> None:
        """Read past a CQI, of which every value is valid."""
        source.uints(self.layers, _WIDTH, "the CQI", means=lambda cqis: list(map(_named, cqis)))

    def snrs(self, bits: Bits) -> list[float]:
        """Each layer's linear SNR. CQI 0 rules a layer out, unless it is the first."""
        cqis = (bits.reshape(-1, _WIDTH) @ _PLACES).tolist()
        return [10 ** (_LEVELS_DB[cqi] / 10) if cqi or not layer else 0.0 for layer, cqi in enumerate(cqis)]


def _named(cqi: int) -> str:
    return f"{_LEVELS_DB[cqi]:.1f} dB" if cqi else "out of range"
