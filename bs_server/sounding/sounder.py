"""Sounds one MS, learns its statistics, and learns them again when its paths have moved."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bs_server.core.sources import Logged, StatisticsSource
from bs_server.sounding.records import record_of, statistics_in
from shared.arrays import Array
from shared.learning.line import learn
from shared.learning.soundings import Soundings
from shared.learning.window import Window
from shared.statistics.derived import Derived
from shared.statistics.interface import Statistics
from shared.statistics.learnt import LearntStatistics

#: Delays kept on each side of the cell's longest, for what leaks there.
_MARGIN_TAPS = 8
#: Statistics are stale once the power that they miss has grown by this share of the whole, and by half.
STALE_SHARE = 0.03


@dataclass(frozen=True)
class SoundingConfig:
    antennas: int
    tones: int
    #: Of one sounding.
    elements: int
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
    panel: Any = None
    derive: Callable[[Soundings], Array] | None = None


class Sounder(StatisticsSource):
    """`hear(slot)` gives the received UL pilots, ([MS antennas,] tones of a comb, M)."""

    def __init__(
        self, config: SoundingConfig, hear: Callable[[int], Array], first_slot: int, logged: Logged | None = None
    ) -> None:
        self._config, self._hear, self._first_slot, self._logged = config, hear, first_slot, logged
        self._count = config.train_slots // config.period_slots
        self._heard: dict[int, tuple[Array, float]] = {}
        self._uncounted, self._fresh = self._count * config.elements, 0
        self._slot, self._newest = first_slot, first_slot - config.period_slots
        self._take(self._learn() if logged is None else statistics_in(logged.first, config.antennas))
        if not config.refresh_slots:
            self._heard.clear()

    def _take(self, statistics: Statistics) -> None:
        self.statistics, self._learnt_at = statistics, self._newest
        self._baseline: float | None = None

    def _sound(self, slot: int) -> tuple[Array, float]:
        if slot not in self._heard:
            received = self._hear(slot)
            taps = np.fft.ifft(received.reshape(-1, *received.shape[-2:]), axis=1)
            keep, size = self._config.max_delay + _MARGIN_TAPS, taps.shape[1]
            self._delays = np.r_[: min(keep, size), max(keep, size - _MARGIN_TAPS) - size : 0]
            self._noise_var = self._config.ul_noise_var / size
            power = (np.vdot(taps, taps).real - taps.size * self._noise_var) / len(taps)
            self._heard[slot] = taps[:, self._delays].astype(np.complex64), power
        return self._heard[slot]

    def _window(self, newest: int, count: int) -> Soundings:
        config, step = self._config, self._config.period_slots
        gains, powers = zip(*map(self._sound, range(newest - (count - 1) * step, newest + 1, step)), strict=True)
        total = max(float(np.mean(powers)), self._noise_var)
        return Soundings(
            np.array(gains),
            self._delays,
            config.tones,
            self._noise_var,
            total,
            step,
            config.carrier_ratio,
            config.panel,
        )

    def _learn(self) -> Statistics:
        config, soundings = self._config, self._window(self._newest, self._count)
        if config.derive is not None:
            return Derived(np.asarray(config.derive(soundings)))
        return learn(_line(soundings), config.dl_noise_var, config.max_delay, config.max_taps, config.plain)

    def _is_stale(self, fresh: int) -> bool:
        statistics = self.statistics
        if not isinstance(statistics, LearntStatistics):
            return True
        if self._baseline is None:
            self._baseline = _missed_share(statistics, _line(self._window(self._learnt_at, self._count)))
        missed = _missed_share(statistics, _line(self._window(self._newest, min(fresh, self._count))))
        return missed >= max(self._baseline + STALE_SHARE, 1.5 * self._baseline)

    def observe(self, slot: int) -> int:
        config, self._slot = self._config, slot
        if config.refresh_slots and (slot - self._first_slot) % config.period_slots == 0:
            self._newest, self._fresh, self._uncounted = slot, self._fresh + 1, self._uncounted + config.elements
        elements, self._uncounted = self._uncounted, 0
        return elements

    def refresh(self) -> bool:
        config, logged = self._config, self._logged
        if not config.refresh_slots or self._fresh * config.period_slots < config.refresh_slots:
            return False
        fresh, self._fresh, before = self._fresh, 0, self.statistics
        if logged is not None and self._slot < logged.until:
            if self._slot in logged.later:
                self._take(statistics_in(logged.later[self._slot], config.antennas))
        elif self._is_stale(fresh):
            self._take(self._learn())
        oldest = self._newest - (self._count - 1) * config.period_slots
        self._heard = {slot: each for slot, each in self._heard.items() if slot >= oldest}
        return self.statistics is not before

    def record(self) -> str:
        return record_of(self.statistics)


def _line(soundings: Soundings) -> Window:
    each = soundings
    return Window(each.gains[:, 0], each.noise_var, each.total_power, each.spacing_slots, each.carrier_ratio)


def _missed_share(learnt: LearntStatistics, window: Window) -> float:
    taps = np.array(learnt.taps)
    spectra = window.spectrum(window.beams(taps, 2 * window.antennas, tapered=True))
    shares = np.clip((spectra * _cover(learnt)).sum(axis=1) / np.maximum(spectra.sum(axis=1), 1e-30), 0, 1)
    return 1 - float(shares @ window.tap_powers[taps]) / window.total_power


def _cover(learnt: LearntStatistics) -> Array:
    """Which cells of the half-beam grid the statistics hold: (taps, 2 M)."""
    cover = np.zeros((len(learnt.taps), 2 * learnt.antennas), bool)
    for row, spectrum in zip(cover, learnt.spectra, strict=True):
        if learnt.rho is None:
            row[np.add.outer(2 * spectrum.cells, np.arange(-1, 4)) % len(row)] = True
        else:
            row[spectrum.cells] = True
    return cover
