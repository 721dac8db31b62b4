"""The dumb MS: TAC, fold, sample, compress as told, quantise. It knows no covariance and keeps no state."""

from abc import abstractmethod
from functools import cache

import numpy as np

from shared.aligning import Alignment, read_taps
from shared.arrays import Array
from shared.errors import DecodeError
from shared.pilots import aggregate_channel
from shared.quantisers.scalar import FLOAT32, quantise
from shared.schemes.dumb.codebooks import (
    VECTOR_BITS,
    DumbSetup,
    compress,
    dft_codebook,
    householder_codebook,
    unpack_vectors,
)
from shared.schemes.dumb.schedule import Schedule
from shared.schemes.halves import MsContext, MsHalf
from shared.wire.bits import BitReader, Bits, unpack_uints, width_of
from shared.wire.signalling import required_control


class DumbHalf(MsHalf):
    taps: tuple[int, ...]

    def __init__(self, context: MsContext, setup: BitReader) -> None:
        super().__init__(context, setup)
        self.read(setup)
        self.alignments = {d: Alignment(context.antennas, context.tones, self.taps, d) for d in context.deltas}

    @abstractmethod
    def read(self, setup: BitReader) -> None: ...

    @abstractmethod
    def encode(self, slot: int, alignment: Alignment, control: Bits | None, samples: Array) -> Bits: ...

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        alignment = self.alignments[delta]
        tac = aggregate_channel(self.expect_pilots(received, self.context.tones))
        return self.encode(slot, alignment, control, alignment.sample(tac))


class Ideal(DumbHalf):
    def read(self, setup: BitReader) -> None:
        self.taps = read_taps(setup, self.context.antennas, self.context.tones, self.context.deltas)

    def encode(self, slot: int, alignment: Alignment, control: Bits | None, samples: Array) -> Bits:
        return quantise(samples.reshape(len(samples), -1), FLOAT32, 1.0)


class Group(DumbHalf):
    """Is sent a whole column for each scalar."""

    def read(self, setup: BitReader) -> None:
        self.fields = DumbSetup.read(setup, self.context)
        self.taps = self.fields.taps
        self._groups = cache(self.fields.groups)

    def columns(self, control: Bits, count: int) -> Array:
        return unpack_vectors(control, count, self.context.antennas)

    def encode(self, slot: int, alignment: Alignment, control: Bits | None, samples: Array) -> Bits:
        groups = self._groups(alignment)
        scalars = compress(samples, groups, self.columns(required_control(control), len(groups)))
        return quantise(scalars, self.fields.bits, self.fields.step)


class Joint(Group):
    """Is sent columns that span all groups."""

    def encode(self, slot: int, alignment: Alignment, control: Bits | None, samples: Array) -> Bits:
        stacked = samples.reshape(len(samples), -1)
        columns = unpack_vectors(required_control(control), sum(self.fields.quotas(alignment)), stacked.shape[1])
        return quantise(stacked @ columns.conj().T, self.fields.bits, self.fields.step)


class Dft(Group):
    """Is sent a codebook index for each scalar."""

    def read(self, setup: BitReader) -> None:
        super().read(setup)
        self.codebook = self.read_codebook(setup)

    def read_codebook(self, setup: BitReader) -> Array:
        return dft_codebook(self.context.antennas)

    def columns(self, control: Bits, count: int) -> Array:
        indices = unpack_uints(control, count, width_of(len(self.codebook)))[0]
        if indices.max() >= len(self.codebook):
            raise DecodeError(f"a column index is {indices.max()}, allowed: 0 to {len(self.codebook) - 1}")
        return self.codebook[indices]


class Householder(Dft):
    def read_codebook(self, setup: BitReader) -> Array:
        antennas = self.context.antennas
        return householder_codebook(unpack_vectors(setup.take(2 * VECTOR_BITS * antennas, "v"), 1, antennas)[0])


class Scheduled(DumbHalf):
    """Looks its columns up in the schedule that it was sent."""

    def read(self, setup: BitReader) -> None:
        self.schedule = Schedule.read(setup, self.context)
        self.taps, self._steps = self.schedule.taps, self.schedule.steps

    def encode(self, slot: int, alignment: Alignment, control: Bits | None, samples: Array) -> Bits:
        row = self.schedule.row(slot, self.context.period_slots)
        groups = np.array(alignment.group_of)[self.schedule.tap_numbers[row]]
        columns = dft_codebook(self.context.antennas)[self.schedule.columns[row]]
        return quantise(compress(samples, groups, columns), self.schedule.bits, self._steps[row])
