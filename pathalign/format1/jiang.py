"""The BS half of `jiang` in format 1: the same 12 pilots in every slot, and a filter blind to selectivity."""

import numpy as np

from shared.arrays import Array
from shared.notices import Code
from shared.pilots import PRB_TONES, BlockPilots, Pilots
from shared.quantisers.scalar import FLOAT32, dequantise
from shared.schemes.halves import BsContext, BsHalf, Estimate
from shared.statistics.dynamics import FirstOrder
from shared.statistics.model import Model
from shared.statistics.one_ring import kl_modes
from shared.streams import complex_normal
from shared.tracking.kalman import Measurement, Tracker
from shared.wire.bits import Bits, BitWriter

DESIGN_STEPS = 100


def flat_model(model: Model) -> Model:
    """One tap that stands for the channel of a tone: its covariance is the sum over all taps."""
    values, vectors = kl_modes(np.hstack(model.bases) * np.sqrt(model.powers))
    rank = int((values > 1e-5 * values[0]).sum())
    moved = model.dynamics.advance(np.eye(model.modes, len(model.dynamics.prior)))
    rho = float(np.average(moved.diagonal().real, weights=model.powers))
    return Model((0,), (vectors[:, :rank],), FirstOrder(values[:rank], rho), model.noise_var, model.outside)


def design_pilots(models: list[Model], tones: int, rng: np.random.Generator) -> Array:
    """(12, M), with the energy of 12 tones of the FFT pilots."""
    antennas = models[0].antennas
    factors = [model.bases[0] * np.sqrt(model.powers / (tones * model.noise_var)) for model in models]
    x = complex_normal([rng], (antennas, PRB_TONES))[0]
    for _ in range(DESIGN_STEPS):
        seen = [factor.conj().T @ x for factor in factors]
        x = np.sum(
            [f @ np.linalg.solve(np.eye(len(s)) + s @ s.conj().T, s) for f, s in zip(factors, seen, strict=True)],
            axis=0,
        )
        x *= np.sqrt(PRB_TONES * antennas) / np.linalg.norm(x)
    return x.conj().T


class Jiang(BsHalf):
    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        if "pilots" not in context.common:
            peers = [flat_model(statistics.model()) for statistics in context.peers]
            context.common["pilots"] = BlockPilots(design_pilots(peers, context.tones, context.rng))
        self._pilots: BlockPilots = context.common["pilots"]
        self._blocks = context.tones // PRB_TONES
        model = flat_model(context.statistics.model())
        self._rows = self._pilots.matrix @ model.bases[0] / np.sqrt(context.tones)
        self._tracker = Tracker(model, context.runs * self._blocks)

    def pilots(self, delta: int) -> Pilots:
        return self._pilots

    def setup(self, out: BitWriter) -> None:
        """The MS only echoes what it hears, so the header is all it needs."""

    def advance(self, slot: int, delta: int) -> None:
        self._tracker.predict()

    def report_parts(self) -> tuple[int, ...]:
        return (2 * FLOAT32 * PRB_TONES * self._blocks,)

    def check(self, report: Bits) -> None:
        self._values(report)

    def _values(self, report: Bits) -> Array:
        return dequantise(report, PRB_TONES * self._blocks, FLOAT32, 1.0).reshape(-1, PRB_TONES)

    def update(self, control: Bits | None, report: Bits) -> None:
        noise = self._tracker.model.noise_var * np.eye(PRB_TONES)
        self._tracker.correct(Measurement(self._rows, noise, self._values(report)))

    def estimate(self, ahead: int) -> Estimate:
        gains, _ = self._tracker.forecast(ahead)
        # Tones past the last whole block take its estimate.
        edges = (*range(0, PRB_TONES * self._blocks, PRB_TONES), self.context.tones)
        return Estimate(gains.reshape(self.context.runs, self._blocks, -1), edges=edges)

    def warnings(self) -> list[str]:
        return [Code.NO_FIGURE("the filter takes the channel as flat over 12 tones, so it cannot predict its error")]
