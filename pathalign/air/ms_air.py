"""The air of one MS: its DL channel and receiver, and the UL twin that the BS sounds."""

import math

import numpy as np

from pathalign.air.cdl import Cdl
from pathalign.air.channels import GUARD_TAPS, Channel, PathChannel, RingChannel, synchronised
from pathalign.air.receiver import Receiver
from pathalign.scenario.rings import ring_statistics
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms
from shared.errors import InputError
from shared.pilots import noise_variance
from shared.streams import Purpose, SlotNoise, stream

DEFAULT_CDL_DOPPLER_HZ = 50.0


class MsAir:
    def __init__(self, scenario: Scenario, ms: Ms, ms_id: int, runs: range) -> None:
        self._scenario, self._id, self._runs = scenario, ms_id, runs
        self._ms, cell = ms, scenario.cell
        self.channel = self._channel(Purpose.FADING, 1.0, 0)
        #: ν: every tap that may be tracked lies before it.
        self.spread = math.ceil(max(self.channel.delays) - 1e-3) + 1 + (0 if self._ms.taps else GUARD_TAPS)
        if self.spread > cell.tones:
            raise InputError(
                f"ms[{ms_id}] has delays of up to {self.spread} samples; allowed: up to cell.tones = {cell.tones}"
            )
        self.noise_var = noise_variance(cell.antennas, cell.tones, scenario.snr_db_of(self._ms))
        noise = SlotNoise(scenario.seed, runs, ms_id, Purpose.NOISE)
        self.receiver = Receiver(self.channel, cell.tones, self.noise_var, noise)
        #: What a user should know about how this MS's channel was made.
        self.notices: list[str] = []

    def blank(self, slot: int) -> bool:
        """Whether the MS has no channel at all in a slot. Only a trace has such slots."""
        return self._ms.trace is not None and not self.channel.gains(slot).any()

    def uplink(self) -> tuple[Channel, float]:
        """The channel that the BS sounds, and its carrier over the DL's. A trace has only itself."""
        if self._ms.trace is not None:
            return self._channel(Purpose.FADING, 1.0, 0), 1.0
        ratio = self._scenario.sounding.carrier_ratio
        return self._channel(Purpose.UL_FADING, ratio, -self._scenario.train_slots_of(self._ms)), ratio

    def _rngs(self, purpose: Purpose) -> list[np.random.Generator]:
        return [stream(self._scenario.seed, run, self._id, purpose) for run in self._runs]

    def _channel(self, purpose: Purpose, ratio: float, first_slot: int) -> Channel:
        scenario, ms, cell = self._scenario, self._ms, self._scenario.cell
        if ms.taps is not None:
            drift = ms.drift_deg_per_s * cell.slot_s
            return RingChannel(ring_statistics(scenario, ms), lambda: self._rngs(purpose), drift, ratio, first_slot)
        if ms.cdl is None:
            from pathalign.air.recorded import trace_channel

            return trace_channel(scenario, ms, f"ms[{self._id}]")
        doppler_hz = DEFAULT_CDL_DOPPLER_HZ if ms.doppler_hz is None else ms.doppler_hz
        geometries = [
            Cdl(ms.cdl, cell.antennas, ms.delay_spread_s, doppler_hz, ms.aod_offset_deg, rng)
            for rng in self._rngs(Purpose.GEOMETRY)
        ]
        links = [
            geometry.link(rng, ratio, ms.drift_deg_per_s)
            for geometry, rng in zip(geometries, self._rngs(purpose), strict=True)
        ]
        first = geometries[0]
        delays = synchronised(first.delays_s * cell.tones * cell.tone_spacing_hz, first.rays.power.sum(axis=1))
        return PathChannel(delays, lambda slot: np.array([link.gains(slot * cell.slot_s) for link in links]))
