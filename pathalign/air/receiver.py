"""What the antennas receive: the DL pilots at an MS, and the UL pilots at the BS, each with its noise."""

from collections.abc import Hashable, Sequence
from functools import singledispatch

import numpy as np

from pathalign.air.channels import Channel, tone_profiles
from pathalign.air.shifted import Delays, impulse_response, on_tones
from shared.arrays import Array
from shared.pilots import BeamPilots, FftPilots, Pilots, PortPilots, TrainingPilots, middle_tones
from shared.reuse import content, reused
from shared.streams import SlotNoise

#: Added to a past slot, it names noise that no slot's own pilots get.
_APART = 1 << 40


@singledispatch
def noiseless(pilots: Pilots, gains: Array, delays: Delays, tones: int) -> Array:
    """Σ_m w_m H_m(k) / √N on each element that the pilots send, from gains (..., paths, M): (..., *elements).

    This serves any kind. One that has a quicker way to the same result registers it.
    """
    k, weights = pilots.sends(gains.shape[-1], tones)
    by_path = weights.reshape(k.size, gains.shape[-1]) @ gains.mT
    signal = np.einsum("...ep,ep->...e", by_path, tone_profiles(delays, tones)[k.ravel()]) / np.sqrt(tones)
    return signal.reshape(*gains.shape[:-2], *k.shape)


@noiseless.register
def _training(pilots: TrainingPilots, gains: Array, delays: Delays, tones: int) -> Array:
    return noiseless(pilots.base, gains, delays, tones)


@noiseless.register
def _ports(pilots: PortPilots, gains: Array, delays: Delays, tones: int) -> Array:
    profiles = tone_profiles(delays, tones)[middle_tones(tones)[:: pilots.every_prbs]]
    return np.sqrt(gains.shape[-1] / tones) * profiles @ gains


@noiseless.register
def _beams(pilots: BeamPilots, gains: Array, delays: Delays, tones: int) -> Array:
    by_prb = _ports(PortPilots(pilots.every_prbs), gains, delays, tones)
    rows = by_prb.reshape(-1, *by_prb.shape[-2:]).swapaxes(0, 1)
    signal = (rows @ pilots.beams[:: pilots.every_prbs].mT).swapaxes(0, 1)
    return np.ascontiguousarray(signal).reshape(*by_prb.shape[:-1], -1)


@noiseless.register
def _shifted(pilots: FftPilots, gains: Array, delays: Delays, tones: int) -> Array:
    return on_tones(impulse_response(gains, delays, tones, pilots.delta), tones)


class Receiver:
    """The receiver of one MS: y = Σ_m S_m F_N h_m + ω, with noise of variance `noise_var` in each element."""

    def __init__(self, channel: Channel, tones: int, noise_var: float, noise: SlotNoise) -> None:
        self._channel, self._tones, self._noise_var, self._noise = channel, tones, noise_var, noise
        self._named: tuple[Pilots | None, Hashable] = None, None

    def hear(self, slot: int, pilots: Pilots) -> Array:
        """(runs, [MS antennas,] *elements). A slot before 0 is one of the training slots."""
        past = [self._heard(slot - back, sent, slot - back + _APART) for back, sent in pilots.earlier()]
        now = self._heard(slot, pilots, slot)
        if not past:
            return now
        lead = self._channel.gains(slot).shape[:-2]
        return np.concatenate([part.reshape(*lead, -1) for part in (now, *past)], axis=-1)

    def _heard(self, slot: int, pilots: Pilots, noise_key: int) -> Array:
        channel = self._channel

        def heard() -> Array:
            return self._noisy(noiseless(pilots, channel.gains(slot), channel.delays, self._tones), noise_key)

        if channel.name is None or (name := self._name_of(pilots)) is None:
            return heard()
        # A user's scheme may write to what it receives.
        return reused((Receiver, channel.name, name, self._noise_var, slot, noise_key), heard, bulky=True).copy()

    def _name_of(self, pilots: Pilots) -> Hashable:
        """For CSI-RS, which is slow to make. Beams that cannot change are hashed once."""
        if type(pilots) is not BeamPilots:
            return pilots if type(pilots) is PortPilots else None
        if pilots.beams.flags.writeable:
            return None
        if self._named[0] is not pilots:
            self._named = pilots, content(pilots.beams, pilots.every_prbs)
        return self._named[1]

    def _noisy(self, signal: Array, noise_key: int) -> Array:
        if signal.size:
            signal += self._noise.draw(noise_key, signal.shape[1:], self._noise_var)
        return signal

    @staticmethod
    def hear_all(slot: int, listeners: Sequence[tuple["Receiver", Pilots]]) -> list[Array]:
        """What `hear` gives each receiver of a cell for its pilots. Those of the paper's share their transform."""
        heard: dict[int, Array] = {}
        alike: dict[tuple[int, ...], dict[int, Array]] = {}
        for i, (receiver, pilots) in enumerate(listeners):
            if type(pilots) is FftPilots:
                channel = receiver._channel
                impulse = impulse_response(channel.gains(slot), channel.delays, receiver._tones, pilots.delta)
                alike.setdefault(impulse.shape, {})[i] = impulse
            else:
                heard[i] = receiver.hear(slot, pilots)
        for impulses in alike.values():
            signals = on_tones(np.array(list(impulses.values())), listeners[0][0]._tones)
            for i, signal in zip(impulses, signals, strict=True):
                heard[i] = listeners[i][0]._noisy(signal, slot)
        return [heard[i] for i in range(len(listeners))]


class UplinkReceiver:
    """The BS's array, hearing each antenna of one MS send unit pilots on every `comb`-th tone."""

    def __init__(self, channel: Channel, tones: int, comb: int, snr_db: float, noise: SlotNoise) -> None:
        self._channel, self._noise, self._noise_var = channel, noise, 10 ** (-snr_db / 10)
        self._profiles = tone_profiles(channel.delays, tones, comb)

    def hear(self, slot: int) -> Array:
        """([MS antennas,] tones / comb, M), for the first run of the batch."""
        signal = self._profiles @ self._channel.gains(slot)[0]
        return signal + self._noise.draw(slot, signal.shape, self._noise_var)[0]
