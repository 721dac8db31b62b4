"""Algorithm 3 at the BS: `ideal`, `dumb-dft`, `dumb-householder`, `dumb-group` and `dumb-joint`."""

from abc import abstractmethod
from collections import deque
from dataclasses import dataclass

import numpy as np

from bs_server.schemes.dumb.columns import Candidates, NoiseTable, optimal_columns
from bs_server.schemes.dumb.picker import Picker
from bs_server.schemes.tracking import TrackingHalf
from shared.arrays import Array
from shared.errors import DecodeError
from shared.quantisers.scalar import FLOAT32, dequantise, error_model, relative_error, shared_step
from shared.schemes.dumb.codebooks import DumbSetup, dft_codebook, householder_codebook, pack_vectors, unpack_vectors
from shared.schemes.dumb.taps import TapSet
from shared.schemes.halves import BsContext, BsHalf
from shared.streams import complex_normal
from shared.tracking import steady
from shared.tracking.covariance import BlockCovariance, Covariance, Update
from shared.tracking.kalman import Tracker
from shared.tracking.observation import Observations
from shared.tracking.partition import Partition, Reading
from shared.wire.bits import Bits, BitWriter, pack_uints, unpack_uints, width_of
from shared.wire.signalling import required_control


@dataclass(frozen=True, eq=False)
class Request:
    """The quantised scalars that one report is to hold, as the filter sees them."""

    reading: Reading
    count: int
    #: Of the quantiser: its steps, its gains, and its summed error variance.
    steps: float | Array
    gains: Array
    quantiser_noise: float


class DumbHalf(TrackingHalf):
    """The MS keeps no state, so the tracker carries on through a new set-up."""

    #: Of each real part of a report.
    bits: int

    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        self.model = context.statistics.model()
        self.taps, self.observations = TapSet.of(self.model), Observations(self.model, context.tones)
        self._tracker = Tracker(self.model, context.runs, self._kept_as(None))
        if self.model.combiner is not None:
            self.revision = 2

    @property
    def tracker(self) -> Tracker:
        return self._tracker

    def links(self) -> list[list[int]]:
        """The sets of taps that one scalar may see together."""
        return self.observations.links(self.context.plan.values)

    def _kept_as(self, dense: Array | None) -> Covariance:
        links = self.links()
        if dense is not None:
            starts = [span.start for span in self.model.spans]
            sizes = np.abs(dense[: self.model.modes, : self.model.modes])
            links += np.argwhere(np.add.reduceat(np.add.reduceat(sizes, starts, 0), starts, 1)).tolist()
        return BlockCovariance.start(Partition(self.model, links), self.context.feedback.covariance == "block", dense)

    def advance(self, slot: int, delta: int) -> None:
        self.slot, self.delta, self.observation = slot, delta, self.observations[delta]
        self._tracker.predict()

    @abstractmethod
    def scalars(self) -> int:
        """How many the report now due holds."""

    def report_parts(self) -> tuple[int, ...]:
        return (2 * self.bits * self.scalars(),)

    def steady_curve(self) -> steady.SteadyError:
        return steady.of_scalars(self.model, 2 * self.bits, relative_error(self.bits), False, self.context.delay_slots)

    def check(self, report: Bits) -> None:
        if self.bits == FLOAT32:
            dequantise(report, self.scalars(), FLOAT32, 1.0)

    def request(
        self, rows: Array, noise: Array, steps: float | Array, error: tuple[Array, Array] | None = None
    ) -> Request:
        """For quantised scalars rows @ f + receiver `noise`. `error` is their `error_model`."""
        if error is None:
            error = error_model(np.abs(rows) ** 2 @ self.model.powers + noise.diagonal().real, self.bits, steps)
        gains, extra = error
        reading = self._tracker.partition.of_rows(rows, noise + np.diag(extra))
        return Request(reading, len(rows), steps, gains, float(extra.sum()))

    def absorb(self, request: Request, report: Bits, update: Update | None = None) -> None:
        """Correct the tracker with the report that answers a request. `update` is its update, if that is known."""
        values = dequantise(report, request.count, self.bits, request.steps) / request.gains
        update = update or self._tracker.error.corrected(request.reading)
        self._tracker.apply(update, values)
        self.note_quantiser(update.surprise, request.quantiser_noise)

    def inherit(self, old: BsHalf) -> None:
        if isinstance(old, DumbHalf):
            self._tracker.inherit(old.tracker, self._kept_as)


class Ideal(DumbHalf):
    """The MS sends every sample of the folded TAC that holds one of its taps, always as float32."""

    bits = FLOAT32

    def setup(self, out: BitWriter) -> None:
        self.taps.write(out)

    def scalars(self) -> int:
        return len(self.observation.members) * self.model.antennas

    def update(self, control: Bits | None, report: Bits) -> None:
        samples = dequantise(report, self.scalars(), FLOAT32, 1.0, "sample").reshape(
            len(report), -1, self.model.antennas
        )
        self._tracker.apply(self._tracker.error.observed(self.observation), samples)


@dataclass(eq=False)
class _Asked:
    slot: int
    #: The tracker's error before the report.
    error: Covariance
    request: Request
    arrived: bool = False


class Compressed(DumbHalf):
    """The MS sends Q^H X for the Q that the control names, on one quantiser range that is signalled at set-up."""

    def __init__(self, context: BsContext, codebook: Array, up_to_rank: bool) -> None:
        super().__init__(context)
        self.codebook, self.bits = codebook, context.feedback.bits
        limits = [basis.shape[1] if up_to_rank else context.antennas for basis in self.model.bases]
        scalars = tuple(min(context.feedback.scalars_per_tap, limit) for limit in limits)
        counts = DumbSetup(self.taps, scalars, self.bits, 1.0)
        alignments = {delta: self.observations[delta].alignment for delta in context.plan.values}
        self.quotas = {delta: counts.quotas(alignment) for delta, alignment in alignments.items()}
        self.groups = {delta: counts.groups(alignment) for delta, alignment in alignments.items()}
        self.candidates = {
            delta: Candidates.worthwhile(self.observations[delta], codebook, quotas)
            for delta, quotas in self.quotas.items()
        }
        step = shared_step(np.concatenate([each.variances for each in self.candidates.values()]), self.bits)
        self.fields = DumbSetup(self.taps, scalars, self.bits, step)
        self._asked: deque[_Asked] = deque()

    def setup(self, out: BitWriter) -> None:
        self.fields.write(out)

    def scalars(self) -> int:
        return len(self.groups[self.delta])

    @abstractmethod
    def choose(self, error: Covariance) -> tuple[Bits, Request]:
        """The control that lowers `error` most, and what it asks for."""

    @abstractmethod
    def request_of(self, control: Bits) -> Request:
        """What any control asks for."""

    def control(self) -> Bits:
        self._sent, self._request = self.choose(self._expected_error())
        if self.context.control_delay_slots:
            self._asked.append(_Asked(self.slot, self._tracker.error, self._request))
        return self._sent

    def _expected_error(self) -> Covariance:
        """The error as the BS foresaw it when this control left: as if every report then on its way had arrived."""
        asked = self._asked
        while asked and (asked[0].arrived or asked[0].slot < self.slot - self.context.control_delay_slots):
            asked.popleft()
        if not asked:
            return self._tracker.error
        error = asked[0].error
        for each, following in zip(asked, [*(later.slot for later in asked), self.slot][1:], strict=True):
            error = error.corrected(each.request.reading).covariance.advanced(following - each.slot)
        return error

    def update(self, control: Bits | None, report: Bits) -> None:
        if control is not self._sent and not np.array_equal(required_control(control), self._sent):
            # A replay follows the logged control, whatever this release would choose.
            self._request = self.request_of(required_control(control))
        if self._asked:
            self._asked[-1].arrived = True
        self.absorb(self._request, report)

    def request_of_columns(self, columns: Array) -> Request:
        """For one column (a row of `columns`) for each scalar, each within its group."""
        groups = self.groups[self.delta]
        rows = [self.observation.rows(g, columns[groups == g]) for g in range(len(self.observation.members))]
        return self.request(np.vstack(rows), self.observation.noise(groups, columns), self.fields.step)


class Dft(Compressed):
    """Steps 1 to 4: the BS signals one codebook index for each scalar, group by group."""

    def __init__(self, context: BsContext, codebook: Array | None = None) -> None:
        super().__init__(context, dft_codebook(context.antennas) if codebook is None else codebook, False)
        self._errors = {
            delta: error_model(each.variances, self.bits, self.fields.step) for delta, each in self.candidates.items()
        }
        self._noises = {
            delta: NoiseTable(each, self.observations[delta], self.codebook) for delta, each in self.candidates.items()
        }
        self._pickers: dict[int, Picker] = {}

    def choose(self, error: Covariance) -> tuple[Bits, Request]:
        delta = self.delta
        candidates, (gains, extra) = self.candidates[delta], self._errors[delta]
        if delta not in self._pickers:
            self._pickers[delta] = Picker(candidates, self.observation, extra, error.partition)
        picked = self._pickers[delta].pick(error, self.scalars(), self.quotas[delta])
        noise = self._noises[delta].among(picked)
        request = self.request(candidates.rows(picked), noise, self.fields.step, (gains[picked], extra[picked]))
        return pack_uints(candidates.columns[None, picked], width_of(self.model.antennas)), request

    def request_of(self, control: Bits) -> Request:
        indices = unpack_uints(control, self.scalars(), width_of(self.model.antennas))[0]
        if indices.max() >= len(self.codebook):
            raise DecodeError(f"a column index is {indices.max()}, allowed: 0 to {len(self.codebook) - 1}")
        return self.request_of_columns(self.codebook[indices])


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

    def best_columns(self, error: Covariance) -> Array:
        """Q^T."""
        quotas = enumerate(self.quotas[self.delta])
        return np.vstack([optimal_columns(self.observation, error, [group], quota) for group, quota in quotas])

    def choose(self, error: Covariance) -> tuple[Bits, Request]:
        control = pack_vectors(self.best_columns(error))
        return control, self.request_of(control)

    def request_of(self, control: Bits) -> Request:
        return self.request_of_columns(unpack_vectors(control, self.scalars(), self.model.antennas))


class Joint(Group):
    """Proposition 4: the BS sends one Q across all groups."""

    def links(self) -> list[list[int]]:
        return [list(range(len(self.taps)))]

    def best_columns(self, error: Covariance) -> Array:
        return optimal_columns(self.observation, error, list(range(len(self.observation.members))), self.scalars())

    def request_of(self, control: Bits) -> Request:
        count = len(self.observation.members)
        columns = unpack_vectors(control, self.scalars(), count * self.model.antennas)
        parts = list(enumerate(np.split(columns, count, axis=1)))
        rows = np.sum([self.observation.rows(group, part) for group, part in parts], axis=0)
        noise = np.sum([self.observation.noise(group, part) for group, part in parts], axis=0)
        return self.request(rows, noise, self.fields.step)
