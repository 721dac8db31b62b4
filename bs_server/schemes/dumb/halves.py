"""Algorithm 3 at the BS: `ideal`, `dumb-dft`, `dumb-householder`, `dumb-group` and `dumb-joint`."""

from abc import abstractmethod

import numpy as np

from bs_server.schemes.dumb.columns import Candidates, NoiseTable, Picker, optimal_columns
from bs_server.schemes.tracking import TrackingHalf
from shared.aligning import write_taps
from shared.arrays import Array
from shared.quantisers.scalar import FLOAT32, dequantise, error_model, shared_step
from shared.schemes.dumb.codebooks import DumbSetup, dft_codebook, householder_codebook, pack_vectors, unpack_vectors
from shared.schemes.halves import BsContext, BsHalf
from shared.streams import complex_normal
from shared.tracking.kalman import Measurement, Tracker
from shared.tracking.observation import Observations
from shared.wire.bits import Bits, BitWriter, pack_uints, unpack_uints, width_of
from shared.wire.signalling import required_control


class DumbHalf(TrackingHalf):
    """The MS keeps no state, so the tracker carries on through a new set-up."""

    #: Of each real part of a report.
    bits: int

    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        self.model = context.statistics.model()
        self.observations = Observations(self.model, context.tones)
        self.tracker = Tracker(self.model, context.runs, context.feedback.covariance == "block")

    def advance(self, slot: int, delta: int) -> None:
        self.slot, self.delta, self.observation = slot, delta, self.observations[delta]
        self.tracker.predict()

    @abstractmethod
    def scalars(self) -> int:
        """How many the report now due holds."""

    def report_parts(self) -> tuple[int, ...]:
        return (2 * self.bits * self.scalars(),)

    def check(self, report: Bits) -> None:
        if self.bits == FLOAT32:
            dequantise(report, self.scalars(), FLOAT32, 1.0)

    def absorb(
        self,
        report: Bits,
        rows: Array,
        noise: Array,
        step: float | Array,
        error: tuple[Array, Array] | None = None,
    ) -> None:
        """Correct with quantised scalars rows @ f + receiver `noise`. `error` is their `error_model`."""
        if error is None:
            error = error_model(np.abs(rows) ** 2 @ self.model.powers + noise.diagonal().real, self.bits, step)
        gain, extra = error
        measurement = Measurement(rows, noise + np.diag(extra), dequantise(report, len(rows), self.bits, step) / gain)
        self.note_quantiser(self.tracker.correct(measurement), extra)

    def inherit(self, old: BsHalf) -> None:
        if isinstance(old, DumbHalf):
            self.tracker.inherit(old.tracker)


class Ideal(DumbHalf):
    """The MS sends every sample of the folded TAC that holds one of its taps, always as float32."""

    bits = FLOAT32

    def setup(self, out: BitWriter) -> None:
        write_taps(out, self.model.taps)

    def scalars(self) -> int:
        return len(self.observation.members) * self.model.antennas

    def update(self, control: Bits | None, report: Bits) -> None:
        samples = dequantise(report, self.scalars(), FLOAT32, 1.0)
        self.tracker.correct(self.observation.whole(samples.reshape(len(report), -1, self.model.antennas)))


class Compressed(DumbHalf):
    """The MS sends Q^H X, on one quantiser range that is signalled at set-up."""

    def __init__(self, context: BsContext, codebook: Array, up_to_rank: bool) -> None:
        super().__init__(context)
        self.codebook, self.bits = codebook, context.feedback.bits
        limits = [basis.shape[1] if up_to_rank else context.antennas for basis in self.model.bases]
        scalars = tuple(min(context.feedback.scalars_per_tap, limit) for limit in limits)
        counts = DumbSetup(self.model.taps, scalars, self.bits, 1.0)
        alignments = {delta: self.observations[delta].alignment for delta in context.plan.values}
        self.quotas = {delta: counts.quotas(alignment) for delta, alignment in alignments.items()}
        self.groups = {delta: counts.groups(alignment) for delta, alignment in alignments.items()}
        self.candidates = {
            delta: Candidates.worthwhile(self.observations[delta], codebook, quotas)
            for delta, quotas in self.quotas.items()
        }
        step = shared_step(np.concatenate([each.variances for each in self.candidates.values()]), self.bits)
        self.fields = DumbSetup(self.model.taps, scalars, self.bits, step)

    def setup(self, out: BitWriter) -> None:
        self.fields.write(out)

    def scalars(self) -> int:
        return len(self.groups[self.delta])

    def absorb_columns(self, report: Bits, columns: Array) -> None:
        """Correct with one column (a row of `columns`) for each scalar, each within its group."""
        groups = self.groups[self.delta]
        rows = [self.observation.rows(g, columns[groups == g]) for g in range(len(self.observation.members))]
        self.absorb(report, np.vstack(rows), self.observation.noise(groups, columns), self.fields.step)


class Dft(Compressed):
    """Steps 1 to 4: the BS signals one codebook index for each scalar, group by group."""

    def __init__(self, context: BsContext, codebook: Array | None = None) -> None:
        super().__init__(context, dft_codebook(context.antennas) if codebook is None else codebook, False)
        self._errors = {
            delta: error_model(each.variances, self.bits, self.fields.step) for delta, each in self.candidates.items()
        }
        self._pickers = {
            delta: Picker(each, self.observations[delta], self._errors[delta][1])
            for delta, each in self.candidates.items()
        }
        self._noises = {
            delta: NoiseTable(each, self.observations[delta], self.codebook) for delta, each in self.candidates.items()
        }

    def control(self) -> Bits:
        self._picked = self._pickers[self.delta].pick(self.tracker.covariance, self.scalars(), self.quotas[self.delta])
        self._sent = pack_uints(self.candidates[self.delta].columns[None, self._picked], width_of(self.model.antennas))
        return self._sent

    def update(self, control: Bits | None, report: Bits) -> None:
        if control is not self._sent and not np.array_equal(required_control(control), self._sent):
            # A replay follows the logged indices, whatever this release would pick.
            indices = unpack_uints(required_control(control), self.scalars(), width_of(self.model.antennas))
            self.absorb_columns(report, self.codebook[indices[0]])
            return
        candidates, picked = self.candidates[self.delta], self._picked
        noise = self._noises[self.delta].among(picked)
        gain, extra = self._errors[self.delta]
        self.absorb(report, candidates.rows[picked], noise, self.fields.step, (gain[picked], extra[picked]))


class Householder(Dft):
    """The same steps on I - 2 v v^H. The random v is sent at set-up."""

    def __init__(self, context: BsContext) -> None:
        vector = complex_normal([context.rng], (context.antennas,))
        self._vector = pack_vectors(vector / np.linalg.norm(vector))
        super().__init__(context, householder_codebook(unpack_vectors(self._vector, 1, context.antennas)[0]))

    def setup(self, out: BitWriter) -> None:
        super().setup(out)
        out.extend(self._vector)


class Group(Compressed):
    """Proposition 5: the BS sends each group's whole Q_i, and works from the values as sent."""

    def __init__(self, context: BsContext) -> None:
        super().__init__(context, dft_codebook(context.antennas), up_to_rank=True)

    def control(self) -> Bits:
        columns = [
            optimal_columns(self.observation, self.tracker.covariance, [group], quota)
            for group, quota in enumerate(self.quotas[self.delta])
        ]
        return pack_vectors(np.vstack(columns))

    def update(self, control: Bits | None, report: Bits) -> None:
        self.absorb_columns(report, unpack_vectors(required_control(control), self.scalars(), self.model.antennas))


class Joint(Group):
    """Proposition 4: the BS sends one Q across all groups."""

    def control(self) -> Bits:
        groups = list(range(len(self.observation.members)))
        return pack_vectors(optimal_columns(self.observation, self.tracker.covariance, groups, self.scalars()))

    def update(self, control: Bits | None, report: Bits) -> None:
        count = len(self.observation.members)
        columns = unpack_vectors(required_control(control), self.scalars(), count * self.model.antennas)
        parts = list(enumerate(np.split(columns, count, axis=1)))
        rows = np.sum([self.observation.rows(group, part) for group, part in parts], axis=0)
        noise = np.sum([self.observation.noise(group, part) for group, part in parts], axis=0)
        self.absorb(report, rows, noise, self.fields.step)
