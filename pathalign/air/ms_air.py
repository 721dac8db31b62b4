"""The air of one MS: its DL channel and receiver, and the UL twin that the BS sounds."""

import math

import numpy as np

from pathalign.air.cdl import Cdl, CdlLink, Geometry, Scaling, spread_deg
from pathalign.air.channels import GUARD_TAPS, CdlChannel, Channel, Distorted, Resting, RingChannel, synchronised
from pathalign.air.names import channel_name
from pathalign.air.receiver import Receiver
from pathalign.air.uma import Uma
from pathalign.scenario.formats import Old
from pathalign.scenario.rings import ring_statistics
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms
from shared.arrays import Array
from shared.errors import InputError
from shared.notices import Code
from shared.pilots import noise_variance
from shared.reuse import reused
from shared.streams import Purpose, SlotNoise, stream

DEFAULT_CDL_DOPPLER_HZ = 50.0
_MOST_LATE = 0.01
#: The key of each angle's spread.
_SPREADS = {"aod": "asd_deg", "aoa": "asa_deg", "zod": "zsd_deg", "zoa": "zsa_deg"}
#: The DL is made up to this many slots at once, as long as the whole cell's slots hold no more than so many values.
_BLOCK_SLOTS, _BLOCK_VALUES = 16, 1 << 18


class MsAir:
    """All that is true of MS `ms_id`, which `ms` describes, in a batch of `runs`. Only the lab holds it."""

    def __init__(self, scenario: Scenario, ms: Ms, ms_id: int, runs: range) -> None:
        self._scenario, self._id, self._runs = scenario, ms_id, runs
        self._ms, cell = ms, scenario.cell
        #: What a user should know about how this MS's channel was made.
        self.notices: list[str] = []
        if ms.trace is not None:
            from pathalign.air.recorded import trace_channel

            self.channel, self.notices = trace_channel(scenario, ms, ms_id)
            self.channel.name = channel_name(scenario, ms, ms_id, runs)
        else:
            self.channel = Resting(self._downlink) if ms.passing else self._downlink()
        #: ν: every tap that may be tracked lies before it.
        self.spread = math.ceil(max(self.channel.delays) - 1e-3) + 1 + (0 if self._ms.taps else GUARD_TAPS)
        if self.spread > cell.tones:
            raise InputError(
                f"ms[{ms_id}] has delays of up to {self.spread} samples; allowed: up to cell.tones = {cell.tones}"
            )
        self.noise_var = noise_variance(cell.antennas, cell.tones, scenario.snr_db_of(self._ms))
        noise = SlotNoise(scenario.seed, runs, ms_id, Purpose.NOISE)
        self.receiver = Receiver(self.channel, cell.tones, self.noise_var, noise)

    def _downlink(self) -> Channel:
        scenario, ms = self._scenario, self._ms
        channel = self._modelled(Purpose.FADING, 1.0, 0)
        values = scenario.crowd * len(self._runs) * ms.antennas * len(channel.delays) * scenario.cell.antennas
        channel.block_slots = max(1, min(_BLOCK_SLOTS, _BLOCK_VALUES // values))
        channel.name = channel_name(scenario, ms, self._id, self._runs)
        return channel

    def blank(self, slot: int) -> bool:
        """Whether the MS has no channel at all in a slot. Only a trace has such slots."""
        return self._ms.trace is not None and not self.channel.gains(slot).any()

    def uplink(self) -> tuple[Channel, float]:
        """The channel that the BS sounds, and its carrier over the DL's. A trace has only itself to be sounded."""
        sounding, channel, ratio = self._scenario.sounding, self.channel, 1.0
        if self._ms.trace is None:
            ratio = sounding.carrier_ratio
            channel = self._modelled(Purpose.UL_FADING, ratio, -self._scenario.train_slots_of(self._ms))
            if sounding.cluster_shadowing_db:
                channel = self._distorted(channel, self._shadowing(channel.powers)[:, :, None])
        if sounding.calibration_db or sounding.calibration_deg:
            channel = self._distorted(channel, self._calibration()[:, None, :])
        return channel, ratio

    def _distorted(self, channel: Channel, factors: Array) -> Channel:
        return Distorted(channel, factors[:, None] if self._ms.antennas > 1 else factors)

    def _shadowing(self, powers: Array) -> Array:
        """Log-normal amplitudes (runs, paths) that leave the sum of `powers` at 1."""
        draws = np.array([rng.spawn(1)[0].standard_normal(powers.shape[1]) for rng in self._rngs(Purpose.GEOMETRY)])
        shadows = 10 ** (self._scenario.sounding.cluster_shadowing_db * draws / 10)
        return np.sqrt(shadows / np.sum(shadows * powers, axis=1, keepdims=True))

    def _calibration(self) -> Array:
        """The error of each BS port, (runs, M), of mean power 1. It is the BS's, so all MSs meet the same."""
        scenario, sounding = self._scenario, self._scenario.sounding
        rngs = [stream(scenario.seed, run, 0, Purpose.UL_NOISE).spawn(1)[0] for run in self._runs]
        gain, phase = np.stack([rng.standard_normal((2, scenario.cell.antennas)) for rng in rngs], axis=1)
        errors = 10 ** (sounding.calibration_db * gain / 20) * np.exp(1j * np.radians(sounding.calibration_deg) * phase)
        return errors / np.sqrt(np.mean(np.abs(errors) ** 2, axis=1, keepdims=True))

    def _rngs(self, purpose: Purpose) -> list[np.random.Generator]:
        return [stream(self._scenario.seed, run, self._id, purpose) for run in self._runs]

    def _modelled(self, purpose: Purpose, ratio: float, first_slot: int) -> Channel:
        ms, cell = self._ms, self._scenario.cell
        if ms.taps is not None:
            drift = ms.drift_deg_per_s * cell.slot_s
            # The fading of a passing MS is not drawn for all the slots before it comes.
            first_slot += ms.passing * ms.join_slot
            return RingChannel(ring_statistics(self._scenario, ms), self._rngs(purpose), drift, ratio, first_slot)
        name = channel_name(self._scenario, ms, self._id, self._runs)
        delays, links, self.notices = reused((MsAir, name, purpose), lambda: self._links(purpose, ratio))
        return CdlChannel(delays, links, cell.slot_s)

    def _links(self, purpose: Purpose, ratio: float) -> tuple[Array, list[CdlLink], list[str]]:
        """The delays in samples, a link for each run, and the notices that making them gave."""
        ms, cell = self._ms, self._scenario.cell
        geometries = [self._geometry(rng) for rng in self._rngs(Purpose.GEOMETRY)]
        links = [
            geometry.link(rng, ratio, ms.drift_deg_per_s)
            for geometry, rng in zip(geometries, self._rngs(purpose), strict=True)
        ]
        # The table's own powers set the timing, so that all runs of a batch have the same delays.
        first = geometries[0]
        delays = synchronised(first.delays_s * cell.tones * cell.tone_spacing_hz, first.rays.power.sum(axis=1))
        return delays, links, self.notices

    def _geometry(self, rng: np.random.Generator) -> Geometry:
        ms, cell = self._ms, self._scenario.cell
        if ms.uma is not None:
            made = Uma(ms.uma, cell, ms.antennas, rng, ms.doppler_hz)
            if made.late_power > _MOST_LATE:
                late = f"more than {100 * _MOST_LATE:.0f} % of its power comes over a quarter of a symbol late"
                self._notice(Code.LATE_PATHS(f"{late}, and is left out of its channel"))
            return made
        doppler_hz = DEFAULT_CDL_DOPPLER_HZ if ms.doppler_hz is None else ms.doppler_hz
        searched = not self._scenario.has(Old.PLAIN_SPREADS)
        scalings = [Scaling(getattr(ms, key), getattr(ms, f"mean_{x}_deg"), searched) for x, key in _SPREADS.items()]
        table = (ms.cdl or "", cell.antennas, ms.delay_spread_s, doppler_hz, ms.aod_offset_deg)
        cdl = Cdl(*table, rng, panel=cell.panel, ms_antennas=ms.antennas, scalings=scalings)
        for (angle, key), scaling in zip(_SPREADS.items(), scalings, strict=True):
            if searched and not scaling.met_by(got := spread_deg(getattr(cdl.rays, angle), cdl.rays.power)):
                cause = "the line of sight holds most of the power" if ms.cdl in ("D", "E") else "no scaling gives more"
                missed = f"{key} is {scaling.spread_deg:g}, but CDL-{ms.cdl} is played with {got:.0f}°"
                self._notice(Code.SPREAD_MISSED(f"{missed}, since {cause}"))
        return cdl

    def _notice(self, text: str) -> None:
        if text not in self.notices:
            self.notices.append(text)
