"""An event-triggered scheme: the MS reports only when its channel has moved, and only as much as has moved.

    pathalign run --plugin examples/event_triggered.py --set feedback.scheme=event-triggered \\
        --set feedback.options.threshold=0.2

A report holds the strongest DFT coefficients of the taps, and the BS keeps them until the next. The MS sends the
shortest of three reports that brings the BS's copy within `threshold` of its own: none of the coefficients, the
stronger half, or all. It lists these lengths in `report_lengths`, and pathalign sends and counts its choice.
"""

import numpy as np

import pathalign
from pathalign import plugin

COEFFICIENTS, BITS = 128, 4
#: A coefficient has 2 * BITS bits.
LENGTHS = (0, COEFFICIENTS * BITS, 2 * COEFFICIENTS * BITS)


class Bs(plugin.BsHalf):
    def __init__(self, context: plugin.BsContext) -> None:
        super().__init__(context)
        model = context.statistics.model()
        self.taps, dft = model.taps, np.fft.fft(np.eye(context.antennas), norm="ortho")
        covariances = map(model.spatial_covariance, range(len(self.taps)))
        powers = np.concatenate([((dft @ each) * dft.conj()).sum(axis=1).real for each in covariances])
        if len(powers) < COEFFICIENTS:
            raise plugin.InputError(f"scheme event-triggered needs taps times antennas to be {COEFFICIENTS} or more")
        self.places = np.argsort(-powers.round(9), kind="stable")[:COEFFICIENTS]
        self.step = float(np.float32(plugin.unit_step(BITS) * np.sqrt(powers.max())))
        self.spectra = np.zeros(len(powers), complex)

    def setup(self, out: plugin.BitWriter) -> None:
        plugin.write_taps(out, self.taps)
        out.uints(self.places, 17)
        out.float32(self.step)

    def report_parts(self) -> tuple[int, ...]:
        return (LENGTHS[-1],)

    def report_lengths(self) -> tuple[int, ...]:
        return LENGTHS

    def update(self, control: plugin.Bits | None, report: plugin.Bits) -> None:
        if count := report.shape[1] // (2 * BITS):
            self.spectra[self.places[:count]] = plugin.dequantise(report, count, BITS, self.step)[0]

    def estimate(self, ahead: int) -> plugin.Estimate:
        spectra = self.spectra.reshape(1, len(self.taps), -1)
        return plugin.Estimate(np.fft.ifft(spectra, norm="ortho"), taps=self.taps)


class Ms(plugin.MsHalf):
    def __init__(self, context: plugin.MsContext, setup: plugin.BitReader) -> None:
        super().__init__(context, setup)
        self.taps = plugin.read_taps(setup, context.antennas, context.tones, context.deltas)
        last = len(self.taps) * context.antennas - 1
        self.places = setup.uints(COEFFICIENTS, 17, "a coefficient's place", high=last)
        self.step = setup.float32("the quantiser's step", 1e-9, 1e9)
        self.now = np.zeros(COEFFICIENTS, complex)
        # Nothing is acknowledged, so after a loss the BS's copy is older than this until the next report.
        self.sent = np.zeros(COEFFICIENTS, complex)

    def report_lengths(self) -> tuple[int, ...]:
        return LENGTHS

    def report(self, slot: int, delta: int, control: plugin.Bits | None, received: np.ndarray) -> plugin.Bits:
        alignment = plugin.Alignment(self.context.antennas, self.context.tones, self.taps, delta)
        samples = alignment.sample(plugin.aggregate_channel(received))[0]
        lined_up = [np.roll(samples[g], -shift) for g, shift in zip(alignment.group_of, alignment.shifts, strict=True)]
        # Without a filter, a coefficient can be read only if no other tap of its group has one in the same column.
        taps, columns = np.divmod(self.places, self.context.antennas)
        cells = np.array(alignment.group_of)[taps] * self.context.antennas + columns
        alone = np.bincount(cells)[cells] == 1
        now = self.now = np.where(alone, np.fft.fft(lined_up, norm="ortho")[taps, columns], self.now)
        moved, allowed = np.abs(now - self.sent) ** 2, self.context.options["threshold"] * np.sum(np.abs(now) ** 2)
        count = next(n for n in (0, COEFFICIENTS // 2, COEFFICIENTS) if moved[n:].sum() <= allowed)
        self.sent[:count] = now[:count]
        return plugin.quantise(now[None, :count], BITS, self.step)


scheme = plugin.Scheme(
    Bs, Ms, keys=(), options={"threshold": 0.1}, description="The MS reports when its channel has moved"
)
pathalign.register("event-triggered", scheme)
