"""Learnt statistics of a line in the fixed-width code. What the BS holds is exactly what it can signal."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared.arrays import Array
from shared.errors import DecodeError
from shared.statistics.dynamics import SecondOrder
from shared.statistics.interface import MAX_MODES, read_noise, reduced_model
from shared.statistics.model import Model
from shared.statistics.one_ring import kl_modes, steering
from shared.wire.bits import BitReader, BitWriter, width_of
from shared.wire.fields import section

#: A beam grid may be turned by a multiple of 1 / TURNS of a beam.
TURNS = 8
_POWER_BITS, _SHIFT_BITS, _SPREAD_BITS = 7, 10, 5


def power_code(power: Array, antennas: int) -> Array:
    """Steps of 0.75 dB, down from four times the nominal power of the whole channel."""
    level = np.maximum(power / (4 * antennas), 1e-30)
    return np.clip(np.rint(-10 * np.log10(level) / 0.75), 0, (1 << _POWER_BITS) - 1).astype(int)


def power_of(code: Array, antennas: int) -> Array:
    return 4 * antennas * 10 ** (-0.075 * code)


def shift_code(shift: Array) -> Array:
    """Radians a slot, on a square-root scale that is finest near 0."""
    half = 1 << (_SHIFT_BITS - 1)
    return np.clip(np.rint(np.sign(shift) * np.sqrt(np.abs(shift) / np.pi) * half) + half, 0, 2 * half - 1).astype(int)


def shift_of(code: Array) -> Array:
    level = code / (1 << (_SHIFT_BITS - 1)) - 1
    return np.pi * level * np.abs(level)


def spread_code(spread: Array) -> Array:
    """Radians a slot, in steps of 2^(-1/3) down from 1."""
    return np.clip(np.rint(-3 * np.log2(np.maximum(spread, 1e-9))), 0, (1 << _SPREAD_BITS) - 1).astype(int)


def spread_of(code: Array) -> Array:
    return 2 ** (-code / 3)


@dataclass(frozen=True, eq=False)
class TapSpectrum:
    """Where one tap's power leaves the array. Each array has one entry for each cell."""

    #: Plain: cell c is at sin α = c / M. Smooth: it is DFT beam c + turn / TURNS.
    cells: Array
    powers: Array
    turn: int = 0
    shifts: Array | None = None
    spreads: Array | None = None


@dataclass(frozen=True, eq=False)
class LearntStatistics:
    """Plain, with `rho`: the paper's model, a Toeplitz covariance for each tap and one real ρ.

    Smooth, without: each beam of each tap is a mode, with its own Doppler shift and spread.
    """

    antennas: int
    taps: tuple[int, ...]
    spectra: tuple[TapSpectrum, ...]
    #: Power codes of all that the spectra leave out, for each DFT column.
    outside: Array
    noise_var: float
    rho: float | None

    def model(self) -> Model:
        return self._model

    @cached_property
    def _model(self) -> Model:
        antennas, root = self.antennas, np.sqrt(self.antennas)
        outside = power_of(self.outside, antennas)
        powers = [power_of(spectrum.powers, antennas) for spectrum in self.spectra]
        if self.rho is not None:
            modes = [
                kl_modes(steering(antennas, spectrum.cells / antennas) * np.sqrt(power) / root)
                for spectrum, power in zip(self.spectra, powers, strict=True)
            ]
            return reduced_model(self.taps, modes, self.rho, self.noise_var, outside)
        bases = [steering(antennas, 2 * (each.cells + each.turn / TURNS) / antennas) / root for each in self.spectra]
        dynamics = SecondOrder(np.concatenate(powers), *self.doppler())
        return Model(self.taps, tuple(bases), dynamics, self.noise_var, outside)

    def doppler(self) -> tuple[Array, Array]:
        """The smooth model's shift and spread for each mode, in radians a slot."""
        shifts, spreads = np.hstack([np.array([each.shifts, each.spreads]) for each in self.spectra])
        return shift_of(shifts), spread_of(spreads)

    def write(self, out: BitWriter) -> None:
        """The kind bit 1, then all but the taps."""
        out.uint(1, 1)
        out.float32(self.noise_var)
        out.uint(self.rho is not None, 1)
        if self.rho is not None:
            out.float32(self.rho)
        out.uints(self.outside, _POWER_BITS)
        width = width_of(self.antennas * (1 if self.rho is None else 2))
        for spectrum in self.spectra:
            out.uint(len(spectrum.cells) - 1, width)
            out.uints(spectrum.cells, width)
            out.uints(spectrum.powers, _POWER_BITS)
            if spectrum.shifts is not None and spectrum.spreads is not None:
                out.uint(spectrum.turn, width_of(TURNS))
                out.uints(spectrum.shifts, _SHIFT_BITS)
                out.uints(spectrum.spreads, _SPREAD_BITS)

    @classmethod
    def read(cls, source: BitReader, antennas: int, taps: tuple[int, ...]) -> "LearntStatistics":
        """The inverse of `write`, after the kind bit."""
        noise_var, power = read_noise(source), lambda codes: power_of(codes, antennas)
        rho = source.float32("ρ", 0, 1) if source.uint(1, "the plain flag") else None
        with section("outside power"):
            outside = np.array(source.uints(antennas, _POWER_BITS, "an outside power", means=power))
        grid = antennas * (1 if rho is None else 2)
        spectra = []
        for tap in taps:
            with section("beams"):
                count = source.uint(width_of(grid), f"the cells of tap {tap}", high=grid - 1, means=lambda n: n + 1) + 1
                cells = np.array(source.uints(count, width_of(grid), f"a cell of tap {tap}", high=grid - 1))
            if (np.diff(cells) <= 0).any():
                raise DecodeError("the cells of a tap do not ascend")
            with section("powers"):
                powers = np.array(source.uints(count, _POWER_BITS, f"a power of tap {tap}", means=power))
            if rho is None:
                with section("beams"):
                    turn = source.uint(width_of(TURNS), f"the turn of tap {tap}", means=lambda turn: turn / TURNS)
                with section("Doppler"):
                    shifts = np.array(source.uints(count, _SHIFT_BITS, f"a shift of tap {tap}", means=shift_of))
                    spreads = np.array(source.uints(count, _SPREAD_BITS, f"a spread of tap {tap}", means=spread_of))
                spectra.append(TapSpectrum(cells, powers, turn, shifts, spreads))
            else:
                spectra.append(TapSpectrum(cells, powers))
        if sum(len(spectrum.cells) for spectrum in spectra) > MAX_MODES:
            raise DecodeError(f"these spectra need more than the limit of {MAX_MODES} modes")
        return cls(antennas, taps, tuple(spectra), outside, noise_var, rho)
