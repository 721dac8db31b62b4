"""Sounds one MS, learns its statistics, and learns them again when its paths have moved."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bs_server.core.sources import StatisticsSource
from pathalign.format1.sounding.learning import learn
from pathalign.format1.sounding.window import Window
from shared.arrays import Array
from shared.statistics.interface import Statistics
from shared.statistics.learnt import LearntStatistics

#: Delays kept on each side of the cell's longest, for what leaks there.
_MARGIN_TAPS = 8
#: Statistics are stale once the power that they miss has grown by this share of the whole, and by half.
STALE_SHARE = 0.03


@dataclass(frozen=True)
class SoundingConfig:
    #: The UL carrier over the DL's.
    carrier_ratio: float
    #: The BS's own receiver noise on one tone, and the MS's in one TAC sample.
    ul_noise_var: float
    dl_noise_var: float
    #: Taps lie before this delay in every channel of the cell, as a cyclic prefix would ensure.
    max_delay: int
    max_taps: int
    plain: bool
    #: The length of the window, which first ends where the MS joins.
    train_slots: int
    period_slots: int
    #: How often to test for drift. With 0 there is no sounding after the training.
    refresh_slots: int


class Sounder(StatisticsSource):
    """`hear(slot)` gives the received UL pilots, (tones of a comb, M)."""

    statistics: Statistics

    def __init__(self, config: SoundingConfig, hear: Callable[[int], Array], first_slot: int) -> None:
        self._config, self._hear, self._first_slot = config, hear, first_slot
        count = config.train_slots // config.period_slots
        self._soundings: deque[tuple[Array, float]] = deque(maxlen=count)
        self._uncounted = self._fresh = 0
        for back in range(count, 0, -1):
            self._sound(first_slot - back * config.period_slots)
        self._learn()
        if not config.refresh_slots:
            self._soundings.clear()

    def _sound(self, slot: int) -> None:
        received = self._hear(slot)
        taps, keep = np.fft.ifft(received, axis=0), self._config.max_delay + _MARGIN_TAPS
        self._noise_var = self._config.ul_noise_var / len(received)
        power = np.vdot(taps, taps).real - taps.size * self._noise_var
        kept = np.vstack([taps[:keep], taps[max(keep, len(taps) - _MARGIN_TAPS) :]])
        self._soundings.append((kept.astype(np.complex64), power))
        self._uncounted += len(received)
        self._fresh += 1

    def _window(self, count: int) -> Window:
        """The newest `count` soundings."""
        gains, powers = zip(*islice(self._soundings, max(0, len(self._soundings) - count), None), strict=True)
        config, total = self._config, max(float(np.mean(powers)), self._noise_var)
        return Window(np.array(gains), self._noise_var, total, config.period_slots, config.carrier_ratio)

    def _learn(self) -> None:
        config, window = self._config, self._window(len(self._soundings))
        self.statistics = learnt = learn(window, config.dl_noise_var, config.max_delay, config.max_taps, config.plain)
        self._cover = _cover(learnt)
        self._baseline, self._fresh = self._missed_share(window), 0

    def _missed_share(self, window: Window) -> float:
        taps = np.array(self.statistics.taps)
        spectra = window.spectrum(window.beams(taps, 2 * window.antennas, tapered=True))
        shares = np.clip((spectra * self._cover).sum(axis=1) / np.maximum(spectra.sum(axis=1), 1e-30), 0, 1)
        return 1 - float(shares @ window.tap_powers[taps]) / window.total_power

    def observe(self, slot: int) -> int:
        if self._config.refresh_slots and (slot - self._first_slot) % self._config.period_slots == 0:
            self._sound(slot)
        elements, self._uncounted = self._uncounted, 0
        return elements

    def refresh(self) -> bool:
        config = self._config
        if not config.refresh_slots or self._fresh * config.period_slots < config.refresh_slots:
            return False
        missed, self._fresh = self._missed_share(self._window(self._fresh)), 0
        if missed < max(self._baseline + STALE_SHARE, 1.5 * self._baseline):
            return False
        self._learn()
        return True


def _cover(learnt: LearntStatistics) -> Array:
    """Which cells of the half-beam grid the statistics hold: (taps, 2 M)."""
    cover = np.zeros((len(learnt.taps), 2 * learnt.antennas), bool)
    for row, spectrum in zip(cover, learnt.spectra, strict=True):
        if learnt.rho is None:
            row[np.add.outer(2 * spectrum.cells, np.arange(-1, 4)) % len(row)] = True
        else:
            row[spectrum.cells] = True
    return cover
