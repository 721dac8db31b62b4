"""The data that arrived, and the throughput that it makes."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bs_server.downlink.precoding import Transmission
from pathalign.measure.merging import Summed
from pathalign.measure.ratios import mean_of
from pathalign.scenario.schema import Scenario
from shared.arrays import Array
from shared.mcs import TARGET_BLER
from shared.notices import Code

#: What the scheduler knows: the reports, the true channel, or one fixed wideband beam for each MS.
LINKS = ("reported", "perfect", "fixed_beam")
#: Of a PRB's 168 elements in NR, two symbols carry the assignments, and 24 elements the pilots of the data.
DATA_SHARE = 120 / 168
_EDGE = 0.05
#: With this many blocks, chance alone does not double the share that fails.
_ENOUGH_BLOCKS = 50


class Delivered(Summed):
    """Rates are in bits for each data element of the whole band. Sums by run leave the warm-up out."""

    def __init__(self, scenario: Scenario, mobiles: int) -> None:
        slots, runs = (scenario.slots, scenario.runs) if scenario.downlink.scheduled else (0, 0)
        self.warmup = scenario.warmup_slots
        #: By slot and MS, of the reported link.
        self.rates = np.zeros((slots, mobiles))
        #: By run, link and MS.
        self.run_rates = np.zeros((runs, len(LINKS), mobiles))
        #: By run and MS: its slots in the cell, and its blocks, failed blocks and layers on the reported link.
        self.run_slots, self.run_blocks, self.run_failed, self.run_layers = np.zeros((4, runs, mobiles))

    def add_present(self, run: int, slot: int, ids: list[int]) -> None:
        self.run_slots[run, ids] += slot >= self.warmup

    def add(self, link: int, run: int, slot: int, sent: Transmission, arrived: Array) -> None:
        ids, rates = sent.ids, sent.rates * arrived
        if not link:
            self.rates[slot, ids] += rates
        if slot < self.warmup:
            return
        self.run_rates[run, link, ids] += rates
        if not link:
            self.run_blocks[run, ids] += 1
            self.run_failed[run, ids] += ~arrived
            self.run_layers[run, ids] += sent.shares.sum(axis=1)


def mbps_of_unit_rate(scenario: Scenario, data_share: float = 1.0) -> float:
    """The Mbit/s of one bit on every data element, where pilots and signalling leave `data_share` of the band."""
    elements_per_s = scenario.cell.tones * scenario.radio.symbols_per_slot / scenario.cell.slot_s
    return max(DATA_SHARE - (1 - data_share), 0) * elements_per_s / 1e6


def ms_mbps(scenario: Scenario, delivered: Delivered, data_share: float) -> Array:
    """By run, link and MS, over the MS's time in the cell. NaN if that lies within the warm-up.

    The references need no CSI pilots or signalling, so they are the same whatever the scheme.
    """
    return mean_of(delivered.run_rates * _units(scenario, data_share)[:, None], delivered.run_slots[:, None])


def _units(scenario: Scenario, data_share: float) -> Array:
    return np.array([mbps_of_unit_rate(scenario, 1.0 if link else data_share) for link in range(len(LINKS))])


def throughput_by_run(scenario: Scenario, delivered: Delivered, data_share: float) -> dict[str, Any]:
    """Each run's figures, whose means over the runs are the summary's. NaN where a run has none."""
    slots, own = scenario.slots - delivered.warmup, ms_mbps(scenario, delivered, data_share)[:, 0]
    cell = delivered.run_rates.sum(axis=2) * _units(scenario, data_share) / slots
    blocks, counted = delivered.run_blocks.sum(axis=1), np.isfinite(own).sum(axis=1)
    return {
        "cell_mbps": cell[:, 0],
        "mean_mbps": mean_of(np.nansum(own, axis=1), counted),
        "p5_mbps": pooled_point(own, _EDGE),
        "bler": mean_of(delivered.run_failed.sum(axis=1), blocks),
        "layers": delivered.run_layers.sum(axis=1) / slots,
        "ack_bits_per_slot": blocks / slots,
        **{f"{name}_cell_mbps": cell[:, link] for link, name in enumerate(LINKS) if link},
    }


def pooled_point(values: Array, share: float) -> Array:
    """A quantile of all finite `values` (runs, MSs), as one value for each run, with the quantile as their mean.

    One drop has too few MSs for a point of its own. So each run gets the pooled point plus its effect on it, found
    by leaving the run out. That gives the jackknife's interval, and lets two schemes be paired by drop.
    """
    known = np.isfinite(values)
    if not known.any():
        return np.full(len(values), np.nan)
    pooled, runs = values[known], np.nonzero(known)[0]
    point = np.quantile(pooled, share)
    others = (pooled[runs != run] for run in range(len(values)))
    without = np.array([np.quantile(each, share) if each.size else point for each in others])
    return point + (len(values) - 1) * (without.mean() - without)


def ms_throughput(scenario: Scenario, delivered: Delivered, data_share: float) -> list[dict[str, Any] | None]:
    """Each MS's figures over all runs. None for one that was never in a cell with a scheduler after the warm-up."""
    rates = delivered.run_rates.sum(axis=0) * _units(scenario, data_share)[:, None]
    totals = (delivered.run_slots, delivered.run_blocks, delivered.run_failed, delivered.run_layers)
    return [
        {
            "mbps": own / slots,
            "bler": failed / blocks if blocks else None,
            "layers": layers / slots,
            "perfect_mbps": perfect / slots,
            "fixed_beam_mbps": fixed / slots,
        }
        if slots
        else None
        for own, perfect, fixed, slots, blocks, failed, layers in np.vstack([rates, np.sum(totals, axis=1)]).T.tolist()
    ]


def throughput_doubts(scenario: Scenario, delivered: Delivered, data_share: float) -> Iterator[str]:
    """Why the figures are not those of a cell that works."""
    if not scenario.downlink.scheduled:
        return
    blocks, failed = delivered.run_blocks.sum(), delivered.run_failed.sum()
    if not blocks:
        yield Code.LITTLE_DATA("no MS was served after the warm-up: no report had arrived, or the scheduler chose none")
    elif data_share and not mbps_of_unit_rate(scenario, data_share):
        yield Code.LITTLE_DATA("the DL's pilots and signalling leave no element for data, so the throughput is 0")
    elif blocks >= _ENOUGH_BLOCKS and failed > 2 * TARGET_BLER * blocks:
        yield Code.LITTLE_DATA(
            f"{100 * failed / blocks:.0f} % of the blocks failed, where the outer loop aims at {100 * TARGET_BLER:.0f} "
            "%: it needs a longer warmup, or some MSs are too weak for the lowest rate"
        )
