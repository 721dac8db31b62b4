"""Learnt statistics in the compact code: a few beams for each tap, which polarisations and MS antennas share.

A *branch* is one receive direction of the MS with one polarisation of the BS. All branches see the same paths, so
they have the same beams and Doppler, and differ only by a gain for each tap. All values are whole-number codes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from shared.arrays import Array
from shared.statistics.beams import Ports, orthonormal
from shared.statistics.combiner import Combiner
from shared.statistics.dynamics import FirstOrder, SecondOrder
from shared.statistics.model import Model

#: The codes of powers and gains, which fall by this many dB a step, and of Doppler spreads.
LEVELS, STEP_DB, SPREADS = range(80), 1.5, range(32)
#: The steps of a polarisation's slant over half a turn, and of its phase over half a turn.
SLANTS, PHASES = 16, 4


def level_code(ratio: Array) -> Array:
    """Of a linear power ratio of at most 1."""
    return np.clip(np.rint(-10 * np.log10(np.maximum(ratio, 1e-30)) / STEP_DB), 0, LEVELS[-1]).astype(int)


def level_of(code: Array | int) -> Array:
    return np.asarray(10 ** (-STEP_DB / 10 * code))


def doppler_codes(shift: Array, spread: Array) -> tuple[Array, Array]:
    """Of radians a slot. The spread falls from 2 in steps of √2, and the shift counts halves of the spread."""
    spreads = np.clip(np.rint(2 - 2 * np.log2(np.maximum(spread, 1e-9))), 0, SPREADS[-1]).astype(int)
    return np.rint(2 * shift / spread_of(spreads)).astype(int), spreads


def spread_of(code: Array | int) -> Array:
    return np.asarray(2 ** (1 - code / 2))


def polarisation_basis(slant: int, phase: int) -> Array:
    """Two orthonormal mixtures of a panel's two polarisations, as columns."""
    cos, sin = np.cos(np.pi * slant / SLANTS), np.sin(np.pi * slant / SLANTS)
    return np.array([[cos, -sin], [sin, cos]]) * np.exp(1j * np.pi * np.array([[0], [phase / PHASES]]))


@dataclass(frozen=True)
class Tap:
    """One delay. `gains` has a code for each branch, and the others one for each beam."""

    delay: int
    gains: tuple[int, ...]
    cells: tuple[int, ...]
    powers: tuple[int, ...]
    #: Empty in the plain model.
    shifts: tuple[int, ...] = ()
    spreads: tuple[int, ...] = ()


@dataclass(frozen=True)
class Branches:
    """What tells the branches apart. They are numbered direction × polarisations + polarisation."""

    ports: Ports
    #: None for an MS with one antenna.
    combiner: Combiner | None
    #: For each direction, the arguments of `polarisation_basis`. Empty with one polarisation.
    slants: tuple[tuple[int, int], ...]

    @property
    def directions(self) -> int:
        return 1 if self.combiner is None else len(self.combiner.codes)

    @property
    def count(self) -> int:
        return self.directions * self.ports.polarisations

    @cached_property
    def polarisations(self) -> Array:
        """(directions, polarisations of the ports, polarisations of the branches)."""
        return np.array([polarisation_basis(*each) for each in self.slants] or [np.eye(1)] * self.directions)


@dataclass(frozen=True, eq=False)
class CompactStatistics:
    """A tap's beams, made orthonormal in their order, are its modes in every branch.

    Mode b of branch i has the power 4 M level(powers[b] + gains[i]). With `rho` all modes fade as in the paper's
    plain model. Without, each beam has its own Doppler shift and spread: the smooth model.
    """

    branches: Branches
    #: By ascending delay.
    parts: tuple[Tap, ...]
    #: For each DFT column, the code of the power that the modes leave out in a mean direction, over 4 M.
    outside: tuple[int, ...]
    noise_var: float
    rho: float | None

    @property
    def taps(self) -> tuple[int, ...]:
        """Every delay, once for each receive direction."""
        return tuple(part.delay for part in self.parts) * self.branches.directions

    @cached_property
    def bases(self) -> list[Array]:
        """For each delay, its modes at the ports of one polarisation: (places, beams)."""
        return [orthonormal(self.branches.ports.beams(np.array(part.cells))) for part in self.parts]

    def model(self) -> Model:
        return self._model

    @cached_property
    def _model(self) -> Model:
        branches, scale = self.branches, 4 * len(self.outside)
        bases = tuple(np.kron(mixing, basis) for mixing in branches.polarisations for basis in self.bases)
        gains = [np.reshape(part.gains, (branches.directions, -1)) for part in self.parts]
        codes = np.hstack(
            [np.add.outer(g, p.powers).reshape(len(g), -1) for g, p in zip(gains, self.parts, strict=True)]
        )
        outside = scale * branches.directions * level_of(np.array(self.outside))
        directions = np.repeat(range(branches.directions), len(self.parts)).tolist() if branches.combiner else []
        powers = scale * level_of(codes.ravel())
        dynamics = SecondOrder(powers, *self.doppler()) if self.rho is None else FirstOrder(powers, self.rho)
        return Model(self.taps, bases, dynamics, self.noise_var, outside, branches.combiner, tuple(directions))

    def doppler(self) -> tuple[Array, Array]:
        """The smooth model's shift and spread for each mode, in radians a slot."""
        repeats = self.branches.ports.polarisations
        codes = np.hstack([np.tile([part.shifts, part.spreads], repeats) for part in self.parts])
        shifts, spreads = np.tile(codes, self.branches.directions)
        return shifts * spread_of(spreads) / 2, spread_of(spreads)
