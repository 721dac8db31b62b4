"""A feedback scheme from outside the project: the MS sends the samples of its strongest tap, with no filter.

    pathalign run --plugin examples/strongest_tap.py --set feedback.scheme=strongest-tap

Or install it, by giving your package the entry point

    [project.entry-points."pathalign.schemes"]
    strongest-tap = "strongest_tap:scheme"
"""

import numpy as np

import pathalign
from pathalign import plugin


class Bs(plugin.BsHalf):
    def __init__(self, context: plugin.BsContext) -> None:
        super().__init__(context)
        model = context.statistics.model()
        powers = [model.spatial_covariance(p).trace().real for p in range(len(model.taps))]
        self.tap = model.taps[int(np.argmax(powers))]
        self.gains = np.zeros((context.runs, 1, context.antennas), complex)

    def setup(self, out: plugin.BitWriter) -> None:
        plugin.write_taps(out, (self.tap,))

    def report_parts(self) -> tuple[int, ...]:
        return (64 * self.context.antennas,)

    def check(self, report: plugin.Bits) -> None:
        plugin.dequantise(report, self.context.antennas, 32, 1.0)

    def update(self, control: plugin.Bits | None, report: plugin.Bits) -> None:
        self.gains = plugin.dequantise(report, self.context.antennas, 32, 1.0)[:, None]

    def estimate(self, ahead: int) -> plugin.Estimate:
        return plugin.Estimate(self.gains, taps=(self.tap,))


class Ms(plugin.MsHalf):
    def __init__(self, context: plugin.MsContext, setup: plugin.BitReader) -> None:
        super().__init__(context, setup)
        self.taps = plugin.read_taps(setup, context.antennas, context.tones, context.deltas)

    def report(self, slot: int, delta: int, control: plugin.Bits | None, received: np.ndarray) -> plugin.Bits:
        alignment = plugin.Alignment(self.context.antennas, self.context.tones, self.taps, delta)
        samples = alignment.sample(plugin.aggregate_channel(received))[:, 0]
        return plugin.quantise(np.roll(samples, -alignment.shifts[0], axis=1), 32, 1.0)


scheme = plugin.Scheme(Bs, Ms, batched=True, keys=(), description="The MS sends the samples of its strongest tap")
pathalign.register("strongest-tap", scheme)
