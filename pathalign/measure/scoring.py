"""Scores the BS's estimates against the true channels, which only the lab holds."""

from functools import lru_cache

import numpy as np

from bs_server.core.ledger import Digest, SlotRecord, costs
from pathalign.air.channels import Channel, tone_profiles
from pathalign.measure.rates import sum_rates
from pathalign.measure.tally import Tally
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.canonical import GOLDEN
from shared.schemes.halves import Estimate

Delays = tuple[float, ...]


def _profiles(taps: tuple[int, ...] | None, edges: tuple[int, ...] | None, tones: int) -> Array:
    """What each part of an estimate is on each tone: (tones, parts)."""
    if taps is not None:
        return tone_profiles(taps, tones)
    return np.repeat(np.eye(len(edges or ()) - 1), np.diff(edges or ()), axis=0)


@lru_cache(maxsize=2048)
def _overlaps(
    delays: Delays, taps: tuple[int, ...] | None, edges: tuple[int, ...] | None, tones: int
) -> tuple[Array, Array, Array]:
    """Means over the tones of paths by paths and of parts by paths, and each part's share of the tones."""
    paths, parts = tone_profiles(delays, tones), _profiles(taps, edges, tones)
    return paths.conj().T @ paths / tones, parts.conj().T @ paths / tones, np.mean(np.abs(parts) ** 2, axis=0)


def _inner(first: Array, second: Array) -> Array:
    """Re <first, second> for each run."""
    runs = len(first)
    return np.vecdot(first.reshape(runs, -1).view(float), second.reshape(runs, -1).view(float))


def squared_errors(gains: Array, delays: Delays, estimate: Estimate, tones: int) -> tuple[Array, Array, Array]:
    """For each run, over all tones and antennas: the error, the power, and the power that no part can hold."""
    if estimate.taps == delays:
        error = gains - estimate.gains
        return _inner(error, error), _inner(gains, gains), np.zeros(len(gains))
    own, cross, shares = _overlaps(delays, estimate.taps, estimate.edges, tones)
    power = _inner(gains, own @ gains)
    # The parts are orthogonal, so the error is what they cannot hold plus the distance from the best they can.
    root = np.sqrt(shares)[:, None]
    best = cross @ gains / root
    distance = best - root * estimate.gains
    outside = np.maximum(power - _inner(best, best), 0)
    return outside + _inner(distance, distance), power, outside


class Scorer:
    """Adds one batch of runs to a tally.

    NMSE covers all tones. Sum SE and SGCS take `score.tones` evenly spaced ones, which move from slot to slot.
    """

    def __init__(self, scenario: Scenario, runs: range, channels: list[Channel], tally: Tally) -> None:
        self._scenario, self._runs, self._channels, self._tally = scenario, runs, channels, tally
        self._noise = np.array([10 ** (-scenario.snr_db_of(ms) / 10) for ms in scenario.mobiles])
        tones = scenario.cell.tones
        count = min(scenario.score.tones, tones)
        self._comb = np.arange(count) * tones // count
        self.digest = Digest(len(runs))

    def observe(self, record: SlotRecord, estimates: dict[int, Estimate]) -> None:
        scenario, tally, slot = self._scenario, self._tally, record.slot
        self.digest.add(record)
        tally.add_signalling(record, len(self._runs), *costs(record, len(self._channels), scenario.link.crc))
        if not estimates:
            return
        ids, tones = list(estimates), scenario.cell.tones
        chosen = (self._comb + int(slot * GOLDEN % 1 * tones)) % tones
        turn = -2j * np.pi / tones * chosen[:, None]
        shape = (len(self._runs), len(chosen), len(ids), scenario.cell.antennas)
        truth, believed = np.empty(shape, complex), np.empty(shape, complex)
        errors = np.empty((3, len(self._runs), len(ids)))
        for column, (ms_id, estimate) in enumerate(estimates.items()):
            channel = self._channels[ms_id]
            gains = channel.gains(slot)
            errors[:, :, column] = squared_errors(gains, channel.delays, estimate, tones)
            profiles = np.exp(turn * channel.delays)
            np.matmul(profiles, gains, out=truth[:, :, column])
            if estimate.taps is None:
                parts = np.searchsorted(estimate.edges or (), chosen, side="right") - 1
                believed[:, :, column] = estimate.gains[:, parts]
            else:
                if estimate.taps != channel.delays:
                    profiles = np.exp(turn * estimate.taps)
                np.matmul(profiles, estimate.gains, out=believed[:, :, column])
        rates, sgcs = sum_rates(truth, believed, self._noise[ids])
        tally.add_accuracy(slot, self._runs, estimates, errors, sgcs.mean(axis=1), rates.mean(axis=1))
