"""The dumb MS: TAC, fold, sample, compress as told, quantise. It knows no covariance and keeps no state."""

from abc import abstractmethod
from functools import cache

from ms_client.schemes.rank import RankIndicator
from shared.aligning import Alignment
from shared.arrays import Array
from shared.errors import DecodeError
from shared.quantisers.scalar import FLOAT32, quantise
from shared.schemes.dumb.codebooks import (
    VECTOR_BITS,
    DumbSetup,
    compress,
    dft_codebook,
    householder_codebook,
    unpack_vectors,
)
from shared.schemes.dumb.schedule import Entries, Schedule
from shared.schemes.dumb.taps import TapSet
from shared.schemes.halves import MsContext, MsHalf
from shared.schemes.tac import combined_tac
from shared.wire.bits import BitReader, Bits, unpack_uints, width_of
from shared.wire.fields import section
from shared.wire.signalling import required_control


class DumbHalf(MsHalf):
    taps: TapSet

    def __init__(self, context: MsContext, setup: BitReader) -> None:
        super().__init__(context, setup)
        self.read(setup)
        self.rank = RankIndicator(context, setup)
        self.alignments = {d: self.taps.alignment(context.antennas, context.tones, d) for d in context.deltas}

    @abstractmethod
    def read(self, setup: BitReader) -> None: ...

    @abstractmethod
    def encode(self, slot: int, alignment: Alignment, control: Bits | None, samples: Array) -> Bits: ...

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        alignment = self.alignments[delta]
        tac = combined_tac(self, received, self.taps.combiner)
        return self.rank.after(self.encode(slot, alignment, control, alignment.sample(tac)), received)


class Ideal(DumbHalf):
    def read(self, setup: BitReader) -> None:
        self.taps = TapSet.read(setup, self.context)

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
        indices = unpack_uints(control, count, width_of(len(self.codebook)), "the column of a scalar")[0]
        if indices.max() >= len(self.codebook):
            raise DecodeError(f"a column index is {indices.max()}, allowed: 0 to {len(self.codebook) - 1}")
        return self.codebook[indices]


class Householder(Dft):
    @section("codebook")
    def read_codebook(self, setup: BitReader) -> Array:
        antennas = self.context.antennas
        return householder_codebook(unpack_vectors(setup.take(2 * VECTOR_BITS * antennas, "v"), 1, antennas)[0])


class Scheduled(DumbHalf):
    """Looks its columns up in the schedule that it was sent."""

    def read(self, setup: BitReader) -> None:
        self.schedule = Schedule.read(setup, self.context)
        self.taps, self._granted = self.schedule.taps, 0
        self._rows: dict[tuple[int, int], Entries] = {}

    def resize(self, bits: int) -> None:
        self._granted = bits - self.rank.bits

    def _entries(self, slot: int, alignment: Alignment, control: Bits | None) -> Entries:
        if self.context.flexible:
            stretches = self.schedule.stretches(self._granted)
            source = BitReader(required_control(control))
            stretch = source.uint(width_of(stretches), "the stretch of the schedule", high=stretches - 1)
            source.end()
            return self.schedule.of_stretch(stretch, self._granted, alignment)
        key = self.schedule.row(slot, self.context.period_slots), alignment.delta
        if key not in self._rows:
            self._rows[key] = self.schedule.of_row(key[0], alignment)
        return self._rows[key]

    def encode(self, slot: int, alignment: Alignment, control: Bits | None, samples: Array) -> Bits:
        groups, columns, steps = self._entries(slot, alignment, control)
        scalars = compress(samples, groups, dft_codebook(self.context.antennas).take(columns, axis=0))
        return quantise(scalars, self.schedule.bits, steps)
