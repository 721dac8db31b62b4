"""How the BS orders its Δ values: cyclic, pseudo-random, or to minimise the cell's predicted error."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from bs_server.core.sources import KnownStatistics
from bs_server.core.station import BaseStation, CellConfig
from shared.aligning import DeltaPlan
from shared.limits import MAX_DELTAS
from shared.pilots import FftPilots
from shared.wire.signalling import Uplink

#: The search predicts for this many MSs at most, spread over the cell, and tries this many sequences.
SEARCH_MOBILES = 16
SEARCH_TRIALS = 48
LONGEST_SEQUENCE = 8
_SETTLE_SLOTS = 48
_SCORED_SLOTS = 24


def random_plan(deltas: list[int], rng: np.random.Generator) -> DeltaPlan:
    """Shuffles of the whole set, end to end, for about 128 slots; then it repeats."""
    rounds = max(1, MAX_DELTAS // 2 // len(deltas))
    return DeltaPlan(tuple(deltas[i] for _ in range(rounds) for i in rng.random(len(deltas)).argsort()))


def predicted_error(config: CellConfig, plan: DeltaPlan) -> float:
    """The cell's mean predicted NMSE in the steady state of `plan`, from the covariance recursions alone."""
    every = max(mobile.feedback.period_slots for mobile in config.mobiles)
    cycle = math.lcm(len(plan.sequence), every)
    settle = _SETTLE_SLOTS + 4 * every
    slots = settle + cycle * math.ceil(_SCORED_SLOTS / cycle)
    mobiles = tuple(replace(mobile, slots=range(slots)) for mobile in config.mobiles)
    station = BaseStation(replace(config, plan=plan, slots=slots, mobiles=mobiles, runs=1))
    errors = []
    for slot in range(slots):
        blank = {
            ms_id: Uplink(np.zeros((1, sum(mobile.standing.report_parts)), np.uint8))
            for ms_id, mobile in station.active.items()
            if mobile.standing.report_parts
        }
        estimates = station.close(blank).values()
        if slot >= settle:
            errors += [each.predicted_nmse for each in estimates if each.predicted_nmse is not None]
    return float(np.mean(errors)) if errors else 0.0


def optimised_plan(config: CellConfig, deltas: list[int]) -> DeltaPlan:
    """A local search from the cyclic order, over periodic sequences of `deltas`. It never does worse."""
    config = _stand_in(config)
    best = tuple(deltas)
    if not config.mobiles:
        return DeltaPlan(best)
    tried = {_cycle(best): predicted_error(config, DeltaPlan(best))}
    improved = True
    while improved:
        improved = False
        for sequence in _neighbours(best, deltas):
            if _cycle(sequence) in tried or len(tried) >= SEARCH_TRIALS:
                continue
            tried[_cycle(sequence)] = predicted_error(config, DeltaPlan(sequence))
            if tried[_cycle(sequence)] < 0.999 * tried[_cycle(best)]:
                best, improved = sequence, True
                break
    return DeltaPlan(best)


def _stand_in(config: CellConfig) -> CellConfig:
    """The MSs that Δ matters to, with their statistics frozen, each on its quickest half and its own link."""
    # Of passing MSs, the first that come stand for all.
    asked = [ms for k, ms in enumerate(config.mobiles) if not ms.passing or (ms.slots and k < SEARCH_MOBILES)]
    mobiles = [
        replace(
            ms, scheme=replace(ms.scheme, bs=ms.scheme.stand_in or ms.scheme.bs), source=KnownStatistics(statistics)
        )
        for ms in asked
        if ms.scheme.pilots is FftPilots and (statistics := ms.source.held().statistics).taps
    ]
    for ms in asked:
        ms.source.release()
    return replace(config, mobiles=tuple(mobiles[:: max(1, math.ceil(len(mobiles) / SEARCH_MOBILES))]), uplink=None)


def _cycle(sequence: tuple[int, ...]) -> tuple[int, ...]:
    """One name for all rotations of a sequence."""
    return min(sequence[i:] + sequence[:i] for i in range(len(sequence)))


def _neighbours(sequence: tuple[int, ...], deltas: list[int]) -> Iterator[tuple[int, ...]]:
    """Drop one entry, swap two that are adjacent, add one, or replace one."""
    places = range(len(sequence))
    if len(sequence) > 1:
        yield from (sequence[:i] + sequence[i + 1 :] for i in places)
    for i in places[:-1]:
        yield (*sequence[:i], sequence[i + 1], sequence[i], *sequence[i + 2 :])
    for keep in (0, 1) if len(sequence) < LONGEST_SEQUENCE else (1,):
        yield from ((*sequence[:i], delta, *sequence[i + keep :]) for i in places for delta in deltas)
