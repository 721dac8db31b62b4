"""The paper's statistics: a one-ring covariance for each tap, and one correlation from slot to slot."""

from dataclasses import dataclass

import numpy as np

from shared.errors import DecodeError
from shared.statistics.interface import MAX_MODES, read_noise, reduced_model
from shared.statistics.model import Model
from shared.statistics.one_ring import ring_modes
from shared.wire.bits import BitReader, BitWriter
from shared.wire.fields import section


@dataclass(frozen=True)
class Ring:
    """One tap's rays leave the array evenly within `spread_deg` on each side of `aod_deg`."""

    aod_deg: float
    spread_deg: float
    #: For each antenna, linear.
    power: float


@dataclass(frozen=True)
class RingStatistics:
    """The paper's: a one-ring covariance for each tap, and one real ρ."""

    antennas: int
    taps: tuple[int, ...]
    rings: tuple[Ring, ...]
    rho: float
    noise_var: float

    def model(self) -> Model:
        spectra = [ring_modes(self.antennas, ring.aod_deg, ring.spread_deg) for ring in self.rings]
        scaled = [(ring.power * values, u) for ring, (values, u) in zip(self.rings, spectra, strict=True)]
        return reduced_model(self.taps, scaled, self.rho, self.noise_var, np.zeros(self.antennas))

    def mode_estimate(self) -> float:
        """About how many modes the model has, without making it."""
        widths = [
            np.ptp(np.sin(np.radians(ring.aod_deg + ring.spread_deg * np.linspace(-1, 1, 33)))) for ring in self.rings
        ]
        return float(sum(min(self.antennas, self.antennas * width / 2 + 5) for width in widths))

    def write(self, out: BitWriter) -> None:
        """The kind bit 0, then all but the taps: angles to 1/256°, spreads to 1/512° and powers to 1/32 dB."""
        out.uint(0, 1)
        out.float32(self.noise_var)
        out.float32(self.rho)
        for ring in self.rings:
            out.uint(round((ring.aod_deg + 90) * 256), 16)
            out.uint(round(ring.spread_deg * 512), 16)
            out.uint(min(round(-10 * np.log10(ring.power) * 32), 4095), 12)

    @classmethod
    def read(cls, source: BitReader, antennas: int, taps: tuple[int, ...]) -> "RingStatistics":
        """The inverse of `write`, after the kind bit."""
        noise_var = read_noise(source)
        rho = source.float32("ρ", 0, 1)
        with section("rings"):
            rings = tuple(_read_ring(source, tap) for tap in taps)
        statistics = cls(antennas, taps, rings, rho, noise_var)
        if statistics.mode_estimate() > 1.01 * MAX_MODES:
            raise DecodeError(f"these rings need more than the limit of {MAX_MODES} modes")
        return statistics


def _read_ring(source: BitReader, tap: int) -> Ring:
    angle = source.uint(16, f"the angle of tap {tap}", high=180 * 256, means=lambda code: f"{code / 256 - 90:g}°")
    spread = source.uint(16, f"the angle spread of tap {tap}", high=90 * 512, means=lambda code: f"{code / 512:g}°")
    power = source.uint(12, f"the power of tap {tap}", means=lambda code: f"{-code / 32:g} dB")
    return Ring(angle / 256 - 90, spread / 512, 10 ** (-power / 320))
