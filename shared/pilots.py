"""The pilots a BS can send, and the time-domain aggregate channel (TAC) of the paper's."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from shared.arrays import Array

PRB_TONES = 12


@dataclass(frozen=True)
class FftPilots:
    """The paper's: antenna m sends the base sequence, delayed by m Δ. Received as (runs, tones)."""

    delta: int

    def resource_elements(self, antennas: int, tones: int) -> int:
        return tones


@dataclass(frozen=True, eq=False)
class BlockPilots:
    """Tone j of every whole block of 12 carries row j of `matrix` (12, M). Received as (runs, blocks, 12)."""

    matrix: Array

    def resource_elements(self, antennas: int, tones: int) -> int:
        return tones // PRB_TONES * PRB_TONES


@dataclass(frozen=True)
class PortPilots:
    """CSI-RS: each antenna has one element to itself in each PRB. Received as (runs, PRBs, M).

    The element lies on the PRB's middle tone and has the total power of one tone of the FFT pilots.
    """

    def resource_elements(self, antennas: int, tones: int) -> int:
        return tones // PRB_TONES * antennas


Pilots = FftPilots | BlockPilots | PortPilots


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
