"""The MS of `smart-precoder`: it forecasts its channel, finds each layer's directions, and mirrors the BS's filter."""

import numpy as np

from ms_client.schemes.precoder.forecast import Forecast
from ms_client.schemes.rank import choose_rank
from shared.arrays import Array
from shared.errors import OutOfStep
from shared.kernels import preload_for_ms
from shared.pilots import PRB_TONES
from shared.schemes.halves import MsContext, MsHalf
from shared.schemes.layers import leading
from shared.schemes.precoder.layout import Layout
from shared.schemes.precoder.messages import Format, Setup
from shared.schemes.precoder.model import LayerModel
from shared.wire.bits import BitReader, Bits

# The parent of the MSs' processes imports this module, so they share one copy.
preload_for_ms()


class SmartPrecoder(MsHalf):
    listens = True

    def __init__(self, context: MsContext, setup: BitReader) -> None:
        super().__init__(context, setup)
        self._setup = told = Setup.read(setup, context)
        self._format = Format(told, context.tones, context.period_slots, context.control_delay_slots)
        self._forecast, self._bits = Forecast(told.statistics, context.tones), told.report_bits
        #: What the BS is known to believe, and then what it will after each report that is still in doubt.
        self.beliefs = [self._format.model.start(told.max_rank)]

    def listen(self, slot: int, received: Array) -> None:
        received = received[:, None] if received.ndim < 3 else received
        self.expect_pilots(received, received.shape[1], self.context.tones)
        self._forecast.hear(received[0], self._setup.plan.at(slot))

    def resize(self, bits: int) -> None:
        self._bits = bits

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        context, form, slot = self.context, self._format, slot - self.context.first_slot
        self._acknowledge(slot, control)
        if not (steps := form.steps(self._bits)):
            return np.zeros((1, 0), np.uint8)
        gains = self._forecast.gains(form.aim)
        channel = self._forecast.channel(gains)
        noise = self._setup.statistics.noise_var * context.tones / context.antennas
        rank, last = int(choose_rank(channel[None], self._setup.max_rank, noise)[0]), self.beliefs[-1]
        layout = Layout(form.model, last, slot, rank, steps)
        prediction = layout.prediction()
        message = layout.encode(layers_near(prediction, form.model, gains, channel) - prediction)
        self.beliefs.append(layout.applied(message))
        return np.hstack([form.head(last, rank), message])

    def _acknowledge(self, slot: int, control: Bits | None) -> None:
        """Settle the reports whose fate the BS knew when this slot's message left. No control says that all came."""
        known = slot - self.context.control_delay_slots
        settled = [self.beliefs[0], *(belief for belief in self.beliefs[1:] if belief.slot < known)]
        held = settled[-1] if control is None else self._format.read_control(control, settled)
        if held is None:
            raise OutOfStep("the BS's filter and its mirror have parted")
        self.beliefs = self.beliefs[len(settled) - 1 :] if held is settled[-1] else [held]


def layers_near(prediction: Array, model: LayerModel, gains: Array, channel: Array) -> Array:
    """Each subband's leading directions, (layers, subbands, M), with gains and phases that are cheap to report.

    Those are free. The phases lie halfway between the BS's `prediction` and what one receive direction for the whole
    band would give, which is smooth over the subbands. The gains are halfway to level, since all subbands count alike.
    """
    rank, subbands, antennas = prediction.shape
    step = max(model.edges[1] // PRB_TONES, 1)
    rows = np.zeros((subbands * step, len(channel), antennas), complex)
    rows[: channel.shape[1]] = channel.swapaxes(0, 1)
    rows = rows.reshape(subbands, -1, antennas)
    directions = leading(rows, rank)
    levels = np.linalg.norm(directions.conj() @ rows.mT, axis=-1).T ** 0.5

    flat = channel.reshape(len(channel), -1)
    receive = np.linalg.eigh(flat @ flat.conj().T)[1][:, : -rank - 1 : -1]
    wide = _scaled(model.channels(np.tensordot(receive.conj().T, gains, 1)), model)
    wide *= np.exp(1j * np.angle(np.vecdot(wide, prediction).sum(axis=1)))[:, None, None]
    directions = directions.swapaxes(0, 1)
    phases = np.angle(np.vecdot(directions, wide + prediction))
    return _scaled(directions * (levels * np.exp(1j * phases))[..., None], model)


def _scaled(layers: Array, model: LayerModel) -> Array:
    """With the power that the model gives a layer."""
    return layers * np.sqrt(model.polarisations) / (np.linalg.norm(layers, axis=(1, 2), keepdims=True) + 1e-300)
