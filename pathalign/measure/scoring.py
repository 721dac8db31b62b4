"""Scores the BS's estimates against the true channels, which only the lab holds."""

import math
from collections.abc import Callable, Hashable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from bs_server.core.ledger import Digest, SlotRecord, costs
from pathalign.air.channels import Channel
from pathalign.measure.directions import dominant, second_directions, sgcs, subband_directions, subband_edges
from pathalign.measure.protocol import Watcher
from pathalign.measure.rates import sum_rates
from pathalign.measure.responses import Responses, energy, squared_errors
from pathalign.measure.tally import Scores, Tally
from pathalign.scenario.formats import Old
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.canonical import GOLDEN
from shared.reuse import reused
from shared.schemes.halves import Estimate

#: A block of slots holds about this many complex values in each of its larger arrays, and at most this many slots.
_BLOCK_VALUES, _BLOCK_SLOTS = 140_000, 16
#: More than all the arrays of a block, and less than the 32 MiB up to which glibc adapts.
_KEPT_BYTES = 24 << 20
#: Up to this many antennas every subband is scored. Above, an MS gets at least this many samples in a run.
_EVERY_SUBBAND_ANTENNAS, _SUBBAND_SAMPLES = 64, 200


def scored_subbands(scenario: Scenario) -> int:
    """How many subbands are scored in a slot."""
    every = len(subband_edges(scenario)) - 1
    enough = math.ceil(_SUBBAND_SAMPLES / max(scenario.slots - scenario.warmup_slots, 1))
    default = every if scenario.cell.antennas <= _EVERY_SUBBAND_ANTENNAS or scenario.lives else enough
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
        self._scenario, self._runs, self._channels, self.tally = scenario, runs, channels, tally
        score, count = scenario.score, len(channels)
        snrs_db = [
            [scenario.snr_db_of(ms) for ms in scenario.mobiles],
            *([x] * count for x in score.data_snrs_db or ()),
        ]
        self._noise = 10 ** (-np.array(snrs_db) / 10)
        self._tones, self._edges = min(score.tones, scenario.cell.tones), subband_edges(scenario)
        self._subbands = scored_subbands(scenario)
        self._two_layers = [min(scenario.feedback_of(ms).max_rank, ms.antennas) > 1 for ms in scenario.mobiles]
        rows = sum(
            ms.antennas * max(self._tones, len(x.delays)) for ms, x in zip(scenario.mobiles, channels, strict=True)
        )
        values = len(runs) * rows * scenario.crowd // count * max(scenario.cell.antennas, scenario.crowd)
        self._longest = min(max(_BLOCK_VALUES // values, 1), _BLOCK_SLOTS)
        #: For each slot of the open block, the MSs' true gains and their estimates.
        self._block: list[tuple[dict[int, Array], dict[int, Estimate]]] = []
        self._first_slot, self._layout = 0, list[Any]()
        #: Takes each slot in place of `score`, where a copy of this scorer does that elsewhere.
        self.hand_over: Callable[[int, dict[int, Estimate]], None] | None = None
        self._present: set[int] = set()
        self.digest = Digest(len(runs))
        self._watcher = Watcher(scenario, tally.run_service[runs.start : runs.stop], tally.ages)
        # Once glibc has seen a large array freed, it keeps smaller ones for reuse. Otherwise it hands each block's
        # arrays back to the system, and the page faults take longer than the arithmetic.
        np.empty(_KEPT_BYTES, np.uint8)

    def observe(self, record: SlotRecord, estimates: dict[int, Estimate]) -> None:
        """Take a slot that has closed, with the estimates that its precoders use."""
        slot, link = record.slot, self._scenario.link
        self.digest.add(record)
        with_crc = costs(record, len(self._channels), True, link.code_rate)
        spent = with_crc if link.crc else costs(record, len(self._channels), False)
        self.tally.add_signalling(record, self._runs, *spent)
        self.tally.crc_costs[slot] += len(self._runs) * np.concatenate([with_crc[0].sum(axis=0), with_crc[1]])
        self._watcher.observe(record)
        self.tally.last_estimates |= estimates
        (self.hand_over or self.score)(slot, estimates)

    def score(self, slot: int, estimates: dict[int, Estimate]) -> None:
        """The accuracy of a slot. It may run in another process, so it uses only the tally's `add_` methods."""
        scenario = self._scenario
        gains = {k: self._channels[k].gains(slot) for k in estimates}
        for k in self._present - gains.keys():
            self._channels[k].rest()
        self._present = set(gains)
        if not scenario.has(Old.SCORED_BLANKS) and (
            blank := [k for k, each in gains.items() if not (each.item(0) or each.any())]
        ):
            self.tally.add_blanks(slot, self._runs, blank)
            estimates = {k: estimate for k, estimate in estimates.items() if k not in blank}
        layout = [
            (k, e.taps, e.edges, e.delay, e.gains.shape, e.direction_only, e.layered) for k, e in estimates.items()
        ]
        if layout != self._layout or slot == self.tally.warmup:
            self._score_block()
        if not self._block:
            self._first_slot, self._layout = slot, layout
        self._block.append((gains, estimates))
        # The first blocks are short, so that the live view has figures from the start. The others end at fixed slots,
        # so that the points of a study have them in common.
        if len(self._block) >= slot // 2 or (slot + 1) % self._longest == 0 or slot + 1 == scenario.slots:
            self._score_block()

    def _score_block(self) -> None:
        block, self._block = self._block, []
        if not (block and self._layout):
            return
        tones, tally = self._scenario.cell.tones, self.tally
        slots, (gains, estimates) = range(self._first_slot, self._first_slot + len(block)), block[-1]
        groups: dict[Any, list[int]] = {}
        for k, e in estimates.items():
            kind = (e.taps is None, e.direction_only, e.layered, self._two_layers[k])
            groups.setdefault((gains[k].shape, e.gains.shape, *kind), []).append(k)
        chosen = moving_comb(slots, self._subbands, len(self._edges) - 1)
        truths, believed, errors = [], [], []
        for group in groups.values():
            delays = [self._channels[k].delays for k in group]
            truths.append(truth := Responses.of_paths([[each[k] for k in group] for each, _ in block], delays, tones))
            held = [[each[k] for k in group] for _, each in block]
            ours = Responses.of_estimates(held, tones)
            believed.append(ours.row(0) if held[0][0].layered else ours)
            if self._two_layers[group[0]] and ours.gains.shape[3] > 1 and slots.start >= tally.warmup:
                second = second_layers(truth, ours, held, self._edges, chosen, self._name(slots, [group]))
                tally.add_second_layers(self._runs, group, *second)
            # One layer's channel is not that of an MS with several antennas.
            whole = ours.gains.shape[3] == truth.gains.shape[3] and not estimates[group[0]].direction_only
            errors.append(squared_errors(truth, ours) if whole else np.zeros((3, *truth.gains.shape[:3])))
        ids = [k for group in groups.values() for k in group]
        predicted = np.array([[each[k].predicted_nmse for k in ids] for _, each in block], float)
        noise, name = self._noise[:, ids], self._name(slots, list(groups.values()))
        by_tone = tone_scores(truths, believed, moving_comb(slots, self._tones, tones), noise, name)
        tally.add_accuracy(slots, self._runs, ids, np.concatenate(errors, axis=-1), predicted, by_tone)
        if slots.start >= tally.warmup:
            inside, weights = self._tones_inside(slots, chosen)
            scores = subband_scores(truths, believed, self._edges, chosen, inside, weights, noise[:1], name)
            tally.add_subbands(slots, self._runs, ids, scores)

    def _name(self, slots: range, groups: list[list[int]]) -> Hashable:
        """Equal only where the true channels of these MSs are scored alike."""
        names = tuple(tuple(self._channels[k].name for k in group) for group in groups)
        if any(None in each for each in names):
            return None
        return names, slots, self._tones, self._subbands, self._edges, self._noise.tobytes()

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


def _on_tones(groups: Sequence[Responses], tones: Array) -> Array:
    """(slots, runs, tones, K, MS antennas, M), with zeros for antennas that an MS lacks."""
    sizes, counts = zip(*(group.gains.shape[2:4] for group in groups), strict=True)
    slots, runs, *_, antennas = groups[0].gains.shape
    make: Callable[..., Array] = np.zeros if len(set(counts)) > 1 else np.empty
    out = make((slots, runs, tones.shape[1], sum(sizes), max(counts), antennas), complex)
    for group, end, size, count in zip(groups, accumulate(sizes), sizes, counts, strict=True):
        group.on(tones, out[:, :, :, end - size : end, :count].transpose(0, 1, 3, 4, 2, 5))
    return out


def tone_scores(
    truths: Sequence[Responses], estimates: Sequence[Responses], tones: Array, noise: Array, name: Hashable
) -> Scores:
    """With a precoder for every tone, averaged over `tones` (slots, count). Calls of one `name` have one truth."""
    truth = _on_tones(truths, tones)

    def served(channels: Array) -> tuple[Array, Array]:
        known = channels[..., 0, :] if channels.shape[-2] == 1 else dominant(channels)
        return known, sum_rates(truth[:, :, :, None], known, noise)

    believed, own = served(_on_tones(estimates, tones))
    best, perfect = reused(name and (tone_scores, name), lambda: served(truth))
    rates = np.concatenate([own, perfect], axis=-1)
    similarity = sgcs(believed, best) / np.maximum(energy(believed) * energy(best), 1e-300)
    return Scores(similarity.mean(axis=2), rates.mean(axis=(2, 3)))


def second_layers(
    truth: Responses,
    ours: Responses,
    estimates: Sequence[Sequence[Estimate]],
    edges: tuple[int, ...],
    chosen: Array,
    name: Hashable,
) -> tuple[Array, Array]:
    """The subband SGCS of the second layer, and whether the BS holds one: each (slots, runs, K)."""
    if estimates[0][0].layered:
        believed = subband_directions(ours.row(1), edges, chosen)
    else:
        believed = second_directions(ours, edges, chosen)
    runs = truth.gains.shape[1]
    asked = np.array([[np.ones(runs, bool) if e.rank is None else e.rank > 1 for e in slot] for slot in estimates])
    held = asked.swapaxes(1, 2) & believed.any(axis=(3, 4))
    best = reused(name and (second_layers, name), lambda: second_directions(truth, edges, chosen))
    return held * sgcs(believed, best).mean(axis=3), held


def subband_scores(
    truths: Sequence[Responses],
    estimates: Sequence[Responses],
    edges: tuple[int, ...],
    chosen: Array,
    tones: Array,
    weights: Array,
    noise: Array,
    name: Hashable,
) -> Scores:
    """With a precoder for every subband. Rates are averaged over `tones` (slots, subbands, count) with `weights`."""
    truth = _on_tones(truths, tones.reshape(len(tones), -1))
    truth = truth.reshape(*truth.shape[:2], *tones.shape[1:], *truth.shape[3:])

    def served(groups: Sequence[Responses]) -> tuple[Array, Array]:
        known = np.concatenate([subband_directions(group, edges, chosen) for group in groups], axis=2).swapaxes(2, 3)
        return known, sum_rates(truth, known, noise)

    believed, own = served(estimates)
    best, perfect = reused(name and (subband_scores, name), lambda: served(truths))
    rates = np.concatenate([own, perfect], axis=-1)
    return Scores(sgcs(believed, best).mean(axis=2), np.einsum("trsnxy,tsn->trxy", rates, weights))
