"""What the antennas receive: the DL pilots at an MS, and the UL pilots at the BS, each with its noise."""

from functools import lru_cache, singledispatch

import numpy as np

from pathalign.air.channels import Channel, tone_profiles
from shared.arrays import Array
from shared.pilots import FftPilots, Pilots, PortPilots, TrainingPilots, base_sequence, middle_tones
from shared.streams import SlotNoise

Delays = tuple[float, ...]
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
    return np.sqrt(gains.shape[-1] / tones) * tone_profiles(delays, tones)[middle_tones(tones)] @ gains


@noiseless.register
def _shifted(pilots: FftPilots, gains: Array, delays: Delays, tones: int) -> Array:
    """Antenna m's impulse response is delayed by m Δ. Paths on whole taps add up before one transform."""
    *lead, paths, antennas = gains.shape
    places = _places(delays, antennas, tones, pilots.delta)
    if places is None:
        spaced = np.zeros((*lead, paths, tones), complex)
        spaced[..., : (antennas - 1) * pilots.delta + 1 : pilots.delta] = gains
        spectra = np.fft.fft(spaced, norm="ortho", out=spaced)
        signal = np.einsum("...pk,kp->...k", spectra, tone_profiles(delays, tones))
    else:
        signal = np.zeros((*lead, tones), complex)
        for total, row in zip(signal.reshape(-1, tones), gains.reshape(-1, paths * antennas), strict=True):
            np.add.at(total, places, row)
        np.fft.fft(signal, norm="ortho", out=signal)
    signal *= base_sequence(tones)
    return signal


@lru_cache(maxsize=4096)
def _places(delays: Delays, antennas: int, tones: int, delta: int) -> Array | None:
    """Where each path of each antenna lands in time, (paths × M,). None if a path lies between taps."""
    if not all(isinstance(delay, int) for delay in delays):
        return None
    return (np.add.outer(delays, delta * np.arange(antennas)).ravel() % tones).astype(np.uint16)


class Receiver:
    """The receiver of one MS: y = Σ_m S_m F_N h_m + ω, with noise of variance `noise_var` in each element."""

    def __init__(self, channel: Channel, tones: int, noise_var: float, noise: SlotNoise) -> None:
        self._channel, self._tones, self._noise_var, self._noise = channel, tones, noise_var, noise

    def hear(self, slot: int, pilots: Pilots) -> Array:
        """(runs, [MS antennas,] *elements). A slot before 0 is one of the training slots."""
        past = [self._heard(slot - back, sent, slot - back + _APART) for back, sent in pilots.earlier()]
        now = self._heard(slot, pilots, slot)
        if not past:
            return now
        lead = self._channel.gains(slot).shape[:-2]
        return np.concatenate([part.reshape(*lead, -1) for part in (now, *past)], axis=-1)

    def _heard(self, slot: int, pilots: Pilots, noise_key: int) -> Array:
        signal = noiseless(pilots, self._channel.gains(slot), self._channel.delays, self._tones)
        if signal.size:
            signal += self._noise.draw(noise_key, signal.shape[1:], self._noise_var)
        return signal


class UplinkReceiver:
    """The BS's array, hearing each antenna of one MS send unit pilots on every `comb`-th tone."""

    def __init__(self, channel: Channel, tones: int, comb: int, snr_db: float, noise: SlotNoise) -> None:
        self._channel, self._noise, self._noise_var = channel, noise, 10 ** (-snr_db / 10)
        self._profiles = tone_profiles(channel.delays, tones, comb)

    def hear(self, slot: int) -> Array:
        """([MS antennas,] tones / comb, M), for the first run of the batch."""
        signal = self._profiles @ self._channel.gains(slot)[0]
        return signal + self._noise.draw(slot, signal.shape, self._noise_var)[0]
