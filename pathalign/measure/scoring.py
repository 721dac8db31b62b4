"""Scores the BS's estimates against the true channels, which only the lab holds."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bs_server.core.ledger import Digest, SlotRecord, costs
from pathalign.air.channels import Channel
from pathalign.measure.directions import dominant, sgcs, subband_directions, subband_edges
from pathalign.measure.rates import sum_rates
from pathalign.measure.responses import Response, energy, squared_errors
from pathalign.measure.tally import Scores, Tally
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.canonical import GOLDEN
from shared.schemes.halves import Estimate

#: A block of slots holds about this many complex values in each of its larger arrays, and at most this many slots.
_BLOCK_VALUES, _BLOCK_SLOTS = 100_000, 16
#: Up to this many antennas every subband is scored. Above, an MS gets at least this many samples in a run.
_EVERY_SUBBAND_ANTENNAS, _SUBBAND_SAMPLES = 64, 200


def scored_subbands(scenario: Scenario) -> int:
    """How many subbands are scored in a slot."""
    every = len(subband_edges(scenario)) - 1
    enough = math.ceil(_SUBBAND_SAMPLES / max(scenario.slots - scenario.warmup_slots, 1))
    default = every if scenario.cell.antennas <= _EVERY_SUBBAND_ANTENNAS else enough
    return min(scenario.score.subbands or default, every)


def moving_comb(slots: range, count: int, size: int) -> Array:
    """(slots, count) evenly spaced places among `size`, which move from slot to slot by the golden ratio."""
    shifts = (np.array(slots) * GOLDEN % 1 * size).astype(int)
    return (np.arange(count) * size // count + shifts[:, None]) % size


class Scorer:
    """Adds one batch of runs to a tally.

    Signalling is added at once. Accuracy is scored in blocks of slots, since a small matrix costs less to multiply than
    to hand to NumPy. Where a block ends depends on the run alone, so every transport gives the same sums.
    """

    def __init__(self, scenario: Scenario, runs: range, channels: list[Channel], tally: Tally) -> None:
        self._scenario, self._runs, self._channels, self._tally = scenario, runs, channels, tally
        score, count = scenario.score, len(channels)
        snrs_db = [
            [scenario.snr_db_of(ms) for ms in scenario.mobiles],
            *([x] * count for x in score.data_snrs_db or ()),
        ]
        self._noise = 10 ** (-np.array(snrs_db) / 10)
        self._tones, self._edges = min(score.tones, scenario.cell.tones), subband_edges(scenario)
        self._subbands = scored_subbands(scenario)
        values = len(runs) * count * self._tones * max(scenario.cell.antennas, count)
        self._longest = min(max(_BLOCK_VALUES // values, 1), _BLOCK_SLOTS)
        #: For each MS, its true gains and its estimates in the slots of the open block.
        self._block: dict[int, tuple[list[Array], list[Estimate]]] = {}
        self._slots, self._layout = range(0), list[Any]()
        self.digest = Digest(len(runs))

    def observe(self, record: SlotRecord, estimates: dict[int, Estimate]) -> None:
        """Take a slot that has closed, with the estimates that its precoders use."""
        scenario, slot = self._scenario, record.slot
        self.digest.add(record)
        self._tally.add_signalling(record, len(self._runs), *costs(record, len(self._channels), scenario.link.crc))
        gains = {k: self._channels[k].gains(slot) for k in estimates}
        if scenario.format > 1 and (blank := [k for k, each in gains.items() if not (each.item(0) or each.any())]):
            self._tally.add_blanks(slot, self._runs, blank)
            estimates = {k: estimate for k, estimate in estimates.items() if k not in blank}
        layout = [(k, e.taps, e.edges, e.gains.shape, e.direction_only) for k, e in estimates.items()]
        if layout != self._layout or slot == self._tally.warmup:
            self._score_block()
        if not self._block:
            self._block, self._slots, self._layout = {k: ([], []) for k in estimates}, range(slot, slot), layout
        for k, (truths, believed) in self._block.items():
            truths.append(gains[k])
            believed.append(estimates[k])
        self._slots = range(self._slots.start, slot + 1)
        # The first blocks are short, so that the live view has figures from the start.
        if len(self._slots) >= min(self._longest, slot // 2) or slot + 1 == scenario.slots:
            self._score_block()

    def _score_block(self) -> None:
        block, self._block = self._block, {}
        if not block:
            return
        tones, slots, ids = self._scenario.cell.tones, self._slots, list(block)
        truths = [Response.of_paths(block[k][0], self._channels[k].delays, tones) for k in ids]
        believed = [Response.of_estimates(block[k][1], tones) for k in ids]
        estimates = [block[k][1] for k in ids]
        errors = np.zeros((3, len(slots), len(self._runs), len(ids)))
        for i, (truth, estimate) in enumerate(zip(truths, believed, strict=True)):
            # One layer's channel is not that of an MS with several antennas.
            if not estimates[i][0].direction_only and estimate.gains.shape[2] == truth.gains.shape[2]:
                errors[0, ..., i], errors[1, ..., i], errors[2, ..., i] = squared_errors(truth, estimate)
        predicted = np.array([[estimate.predicted_nmse for estimate in each] for each in estimates], float).T
        antennas = np.array([truth.gains.shape[2] for truth in truths])
        noise = self._noise[:, ids]
        by_tone = tone_scores(truths, believed, moving_comb(slots, self._tones, tones), noise)
        self._tally.add_accuracy(slots, self._runs, ids, errors, predicted, antennas, by_tone)
        if slots.start >= self._tally.warmup:
            chosen = moving_comb(slots, self._subbands, len(self._edges) - 1)
            inside, weights = self._tones_inside(slots, chosen)
            scores = subband_scores(truths, believed, self._edges, chosen, inside, weights, noise[:1])
            self._tally.add_subbands(slots, self._runs, ids, scores)
        self._tally.last_estimates.update((k, block[k][1][-1]) for k in ids)

    def _tones_inside(self, slots: range, chosen: Array) -> tuple[Array, Array]:
        """The tones (slots, subbands, count) of the chosen subbands, as dense as `score.tones`, and their weights."""
        starts, widths = np.array(self._edges)[chosen][..., None], np.diff(self._edges)[chosen][..., None]
        widest = max(np.diff(self._edges))
        places = np.arange(math.ceil(self._tones * widest / self._edges[-1]))
        counts = np.minimum(widths, len(places))
        shifts = (np.array(slots) * math.sqrt(2) % 1)[:, None, None] * widths
        weights = (places < counts) * widths / counts
        inside = starts + (places * widths // counts + shifts.astype(int)) % widths
        return inside, weights / weights.sum(axis=(1, 2), keepdims=True)


def _on_tones(responses: Sequence[Response], tones: Array) -> Array:
    """(slots, runs, tones, K, MS antennas, M), with zeros for antennas that an MS lacks."""
    counts = {response.gains.shape[2] for response in responses}
    slots, runs, _, _, antennas = responses[0].gains.shape
    make: Callable[..., Array] = np.zeros if len(counts) > 1 else np.empty
    out = make((slots, runs, tones.shape[1], len(responses), max(counts), antennas), complex)
    for k, response in enumerate(responses):
        response.on(tones, out[:, :, :, k, : response.gains.shape[2]].swapaxes(2, 3))
    return out


def tone_scores(truths: Sequence[Response], estimates: Sequence[Response], tones: Array, noise: Array) -> Scores:
    """With a precoder for every tone, averaged over `tones` (slots, count)."""
    truth = _on_tones(truths, tones)
    believed, best = (x[..., 0, :] if x.shape[-2] == 1 else dominant(x) for x in (_on_tones(estimates, tones), truth))
    rates = np.concatenate([sum_rates(truth[:, :, :, None], known, noise) for known in (believed, best)], axis=-1)
    similarity = sgcs(believed, best) / np.maximum(energy(believed) * energy(best), 1e-300)
    return Scores(similarity.mean(axis=2), rates.mean(axis=(2, 3)))


def subband_scores(
    truths: Sequence[Response],
    estimates: Sequence[Response],
    edges: tuple[int, ...],
    chosen: Array,
    tones: Array,
    weights: Array,
    noise: Array,
) -> Scores:
    """With a precoder for every subband. Rates are averaged over `tones` (slots, subbands, count) with `weights`."""
    believed, best = (subband_directions(each, edges, chosen) for each in (estimates, truths))
    truth = _on_tones(truths, tones.reshape(len(tones), -1))
    truth = truth.reshape(*truth.shape[:2], *tones.shape[1:], *truth.shape[3:])
    rates = np.concatenate([sum_rates(truth, known, noise) for known in (believed, best)], axis=-1)
    return Scores(sgcs(believed, best).mean(axis=2), np.einsum("trsnxy,tsn->trxy", rates, weights))
