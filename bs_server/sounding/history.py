"""The latest soundings of one MS, in the delay domain."""

from collections.abc import Callable, Hashable
from functools import partial

import numpy as np

from shared.arrays import Array
from shared.learning.soundings import MARGIN_TAPS, Soundings
from shared.panel import Panel
from shared.reuse import reused


class History:
    """`hear(slot)` gives the received UL pilots, ([MS antennas,] tones of a comb, M), with noise of `noise_var`.

    A sounding is heard only when a window first needs it, so a replay hears none.
    """

    def __init__(
        self,
        hear: Callable[[int], Array],
        tones: int,
        comb: int,
        noise_var: float,
        max_delay: int,
        carrier_ratio: float,
        panel: Panel | None,
    ) -> None:
        size, keep = tones // comb, max_delay + MARGIN_TAPS
        self._hear, self._tones, self._ratio, self._panel = hear, tones, carrier_ratio, panel
        self._delays = np.r_[: min(keep, size), max(keep, size - MARGIN_TAPS) - size : 0]
        self._noise_var = noise_var / size
        self._heard: dict[int, tuple[Array, float]] = {}

    def _sounding(self, slot: int) -> tuple[Array, float]:
        received = self._hear(slot)
        taps = np.fft.ifft(received.reshape(-1, *received.shape[-2:]), axis=1)
        power = (np.vdot(taps, taps).real - taps.size * self._noise_var) / len(taps)
        return taps[:, self._delays].astype(np.complex64), power

    def window(self, slots: range, uplink: Hashable = None) -> Soundings:
        """The soundings of those slots. Histories that name the same `uplink` hear the same."""
        for slot in slots:
            if slot not in self._heard:
                self._heard[slot] = reused(
                    uplink and (History, uplink, slot), partial(self._sounding, slot), bulky=True
                )
        gains, powers = zip(*(self._heard[slot] for slot in slots), strict=True)
        total = max(float(np.mean(powers)), self._noise_var)
        return Soundings(
            np.array(gains), self._delays, self._tones, self._noise_var, total, slots.step, self._ratio, self._panel
        )

    def forget(self, before: int) -> None:
        """Free the soundings of earlier slots."""
        self._heard = {slot: each for slot, each in self._heard.items() if slot >= before}
