"""Random streams keyed by purpose, so that join order, transport and scheme never change a channel."""

import math
from enum import IntEnum

import numpy as np

from shared.arrays import Array


class Purpose(IntEnum):
    """The numbers are part of the run-folder format: a replay makes the channel again from them."""

    FADING = 0
    NOISE = 1
    UL_LOSS = 2
    DL_LOSS = 3
    DELTA = 4
    SCHEME = 5
    POPULATION = 6
    GEOMETRY = 7
    UL_FADING = 8
    UL_NOISE = 9
    POLICY = 10
    ACCESS = 11
    SCHEDULER = 12
    BLOCKS = 13


def stream(seed: int, run: int, ms_id: int, purpose: Purpose) -> np.random.Generator:
    """The generator of one purpose, for one MS in one run."""
    key = np.random.SeedSequence(seed, spawn_key=(run, ms_id, int(purpose)))
    return np.random.Generator(np.random.PCG64(key))


def complex_normal(rngs: list[np.random.Generator], shape: tuple[int, ...], variance: float = 1.0) -> Array:
    """CN(0, variance) draws of shape (len(rngs), *shape), one row from each generator."""
    out = np.empty((len(rngs), *shape), complex)
    parts = out.reshape(len(rngs), -1).view(float)
    for row, rng in enumerate(rngs):
        rng.standard_normal(out=parts[row])
    parts *= math.sqrt(variance / 2)
    return out


class SlotNoise:
    """White noise for a batch of runs. What a slot gets does not depend on which other slots were drawn."""

    def __init__(self, seed: int, runs: range, ms_id: int, purpose: Purpose) -> None:
        self._rngs = [stream(seed, run, ms_id, purpose) for run in runs]
        self._origins = [rng.bit_generator.state for rng in self._rngs]

    def draw(self, slot: int, shape: tuple[int, ...], variance: float) -> Array:
        """CN(0, variance) of shape (runs, *shape)."""
        # An odd stride with mixed bits: jumps by a power of two would leave the low state bits equal.
        jump = slot * 0x9E3779B97F4A7C15F39CC0605CEDC835 % (1 << 128)
        for rng, origin in zip(self._rngs, self._origins, strict=True):
            rng.bit_generator.state = origin
            rng.bit_generator.advance(jump)  # type: ignore[attr-defined]
        return complex_normal(self._rngs, shape, variance)
