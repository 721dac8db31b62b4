"""The pilots a BS can send, and the time-domain aggregate channel (TAC) of the paper's."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shared.arrays import Array

PRB_TONES = 12


class Pilots(ABC):
    """A kind of DL pilot. A new kind says what it `sends`, and can then be heard and counted.

    Pilots that compare equal are one transmission, which all MSs hear and the ledger counts once. Others are
    counted each for itself. What an MS receives has an axis of runs first, then one of its antennas if it has several.
    """

    @abstractmethod
    def sends(self, antennas: int, tones: int) -> tuple[Array, Array]:
        """The tone k of each resource element, of any shape (...), and the antennas' weights w on it, (..., M).

        The element is received as Σ_m w_m H_m(k) / √N plus noise. Built-in kinds have Σ_m |w_m|² = M.
        """

    def resource_elements(self, antennas: int, tones: int) -> int:
        """How many it takes in one slot."""
        return int(self.sends(antennas, tones)[0].size)

    def earlier(self) -> list[tuple[int, "Pilots"]]:
        """Pilots of past slots that are handed over with these, each after how many slots ago it was sent.

        With any, the MS gets one flat axis of elements: this slot's, then the others' in this order.
        """
        return []


@dataclass(frozen=True)
class FftPilots(Pilots):
    """The paper's: antenna m sends the base sequence, delayed by m Δ. Received as (runs, tones)."""

    delta: int

    def sends(self, antennas: int, tones: int) -> tuple[Array, Array]:
        k = np.arange(tones)
        shifts = np.exp(-2j * np.pi / tones * (np.outer(k, self.delta * np.arange(antennas)) % tones))
        return k, base_sequence(tones)[:, None] * shifts

    def resource_elements(self, antennas: int, tones: int) -> int:
        return tones


@dataclass(frozen=True, eq=False)
class BlockPilots(Pilots):
    """Tone j of every whole block of 12 carries row j of `matrix` (12, M). Received as (runs, blocks, 12)."""

    matrix: Array

    def sends(self, antennas: int, tones: int) -> tuple[Array, Array]:
        k = np.arange(tones // PRB_TONES * PRB_TONES).reshape(-1, PRB_TONES)
        return k, np.broadcast_to(self.matrix, (*k.shape, antennas))


@dataclass(frozen=True)
class PortPilots(Pilots):
    """CSI-RS: each antenna has one element to itself in each PRB. Received as (runs, PRBs, M).

    The element lies on the PRB's middle tone and has the total power of one tone of the FFT pilots.
    """

    #: With 2, density 0.5, only the even PRBs carry it, and only they are received.
    every_prbs: int = 1

    def sends(self, antennas: int, tones: int) -> tuple[Array, Array]:
        unit = np.broadcast_to(np.eye(antennas), (tones // PRB_TONES, antennas, antennas))
        return BeamPilots(unit, self.every_prbs).sends(antennas, tones)

    def resource_elements(self, antennas: int, tones: int) -> int:
        return len(range(0, tones // PRB_TONES, self.every_prbs)) * antennas


@dataclass(frozen=True, eq=False)
class BeamPilots(Pilots):
    """Beamformed CSI-RS for one MS: in PRB b, port p is sent through the unit vector `beams[b, p]`, (PRBs, ports, M).

    Tone and power are those of PortPilots. Received as (runs, PRBs, ports), each √(M / N) Σ_m beams[b, p, m] H_m.
    """

    beams: Array
    every_prbs: int = 1

    def sends(self, antennas: int, tones: int) -> tuple[Array, Array]:
        beams, k = self.beams[:: self.every_prbs], middle_tones(tones)[:: self.every_prbs]
        return np.broadcast_to(k[:, None], beams.shape[:2]), np.sqrt(antennas) * beams

    def resource_elements(self, antennas: int, tones: int) -> int:
        return len(self.beams[:: self.every_prbs]) * int(self.beams.shape[1])


@dataclass(frozen=True)
class NoPilots(Pilots):
    """Nothing is sent in this slot. Received as (runs, 0)."""

    def sends(self, antennas: int, tones: int) -> tuple[Array, Array]:
        return np.zeros(0, int), np.zeros((0, antennas))


@dataclass(frozen=True)
class TrainingPilots(Pilots):
    """This slot's `base`, with the CSI-RS of `count` earlier slots, `spacing_slots` apart and the oldest first.

    Those may lie before slot 0. `fresh` of them have not been counted before.
    """

    base: Pilots
    count: int
    spacing_slots: int
    fresh: int

    def sends(self, antennas: int, tones: int) -> tuple[Array, Array]:
        return self.base.sends(antennas, tones)

    def resource_elements(self, antennas: int, tones: int) -> int:
        training = self.fresh * PortPilots().resource_elements(antennas, tones)
        return self.base.resource_elements(antennas, tones) + training

    def earlier(self) -> list[tuple[int, Pilots]]:
        return [(back * self.spacing_slots, PortPilots()) for back in range(self.count, 0, -1)]


def middle_tones(tones: int) -> Array:
    """The tone of each whole PRB that carries CSI-RS."""
    return PRB_TONES * np.arange(tones // PRB_TONES) + PRB_TONES // 2


def noise_variance(antennas: int, tones: int, snr_db: float) -> float:
    """σ² of one tone, for unitary transforms and a channel of unit power at each antenna."""
    return antennas / (tones * 10 ** (snr_db / 10))


@lru_cache(maxsize=8)
def base_sequence(tones: int) -> Array:
    """S_0: the Zadoff-Chu sequence of root 1, which has unit modulus."""
    k = np.arange(tones)
    return np.exp(-1j * np.pi * (k * (k + tones % 2) % (2 * tones)) / tones)


def aggregate_channel(received: Array) -> Array:
    """The TAC, F_N^H S_0^H y, along the last axis."""
    despread = received * base_sequence(received.shape[-1]).conj()
    return np.fft.ifft(despread, norm="ortho", out=despread)
