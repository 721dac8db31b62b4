"""What the antennas receive: the DL pilots at an MS, and the UL pilots at the BS, each with its noise."""

import numpy as np

from pathalign.air.channels import Channel, tone_profiles
from shared.arrays import Array
from shared.pilots import PRB_TONES, BlockPilots, FftPilots, Pilots, base_sequence
from shared.streams import SlotNoise


class Receiver:
    """The receiver of one MS: y = Σ_m S_m F_N h_m + ω."""

    def __init__(self, channel: Channel, tones: int, noise_var: float, noise: SlotNoise) -> None:
        self._channel, self._tones, self._noise_var, self._noise = channel, tones, noise_var, noise
        self._on_taps = all(isinstance(delay, int) for delay in channel.delays)

    def hear(self, slot: int, pilots: Pilots) -> Array:
        gains, tones = self._channel.gains(slot), self._tones
        if isinstance(pilots, FftPilots):
            signal = self._shifted_sum(gains, pilots.delta)
            signal *= base_sequence(tones)
        else:
            whole = tones // PRB_TONES * PRB_TONES
            profiles = tone_profiles(self._channel.delays, tones)[:whole] / np.sqrt(tones)
            if isinstance(pilots, BlockPilots):
                by_tone = profiles.reshape(-1, PRB_TONES, gains.shape[1])
                signal = np.einsum("bjp,rpj->rbj", by_tone, gains @ pilots.matrix.T)
            else:
                signal = np.sqrt(gains.shape[2]) * profiles[PRB_TONES // 2 :: PRB_TONES] @ gains
        signal += self._noise.draw(slot, signal.shape[1:], self._noise_var)
        return signal

    def _shifted_sum(self, gains: Array, delta: int) -> Array:
        """Σ_m of antenna m's tone response, delayed by m Δ: (runs, N)."""
        runs, paths, antennas = gains.shape
        tones, span = self._tones, (antennas - 1) * delta + 1
        if not self._on_taps:
            spaced = np.zeros((runs, paths, tones), complex)
            spaced[..., :span:delta] = gains
            profiles = tone_profiles(self._channel.delays, tones).T
            return (np.fft.fft(spaced, norm="ortho") * profiles).sum(axis=1)
        overhang = max(0, int(max(self._channel.delays)) + span - tones)
        total = np.zeros((runs, tones + overhang), complex)
        for p, delay in enumerate(map(int, self._channel.delays)):
            total[:, delay : delay + span : delta] += gains[:, p]
        total[:, :overhang] += total[:, tones:]
        return np.fft.fft(total[:, :tones], norm="ortho")


class UplinkReceiver:
    """The BS's array, hearing one MS's unit pilots on every `comb`-th tone."""

    def __init__(self, channel: Channel, tones: int, comb: int, snr_db: float, noise: SlotNoise) -> None:
        self._channel, self._noise, self._noise_var = channel, noise, 10 ** (-snr_db / 10)
        self._profiles = tone_profiles(channel.delays, tones, comb)

    def hear(self, slot: int) -> Array:
        """(tones / comb, M), for the first run of the batch."""
        signal = self._profiles @ self._channel.gains(slot)[0]
        return signal + self._noise.draw(slot, signal.shape, self._noise_var)[0]
