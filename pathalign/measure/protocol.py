"""How well the protocol serves the MSs: the age of their reports, fairness, and what is lost or wasted."""

from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from typing import Any

import numpy as np

from bs_server.core.ledger import SlotRecord
from pathalign.measure.ratios import mean_of
from pathalign.scenario.schema import Scenario
from shared.arrays import Array


@dataclass(slots=True)
class Service:
    """Sums over one MS's slots after the warm-up, in one run."""

    slots: int = 0
    age: int = 0
    arrived_bits: int = 0
    reports: int = 0
    lost: int = 0
    collided: int = 0
    grants: int = 0
    wasted: int = 0


SERVICE = tuple(field.name for field in fields(Service))


class Watcher:
    """Follows the reports of one batch of runs. At its end it adds to `service` (runs, MSs, SERVICE) and `ages`.

    A report counts from the slot in which it reaches the precoder. Until the first does, the age is as if one had
    been made in the slot before the MS joined.
    """

    def __init__(self, scenario: Scenario, service: Array, ages: Sequence[Counter[int]]) -> None:
        self._warmup, self._last, self._service, self._ages = scenario.warmup_slots, scenario.slots - 1, service, ages
        self._delays = [scenario.link_of(ms).delay_slots for ms in scenario.mobiles]
        self._sums: dict[int, Service] = defaultdict(Service)
        #: For each MS: when the report in use was made, and then those on their way to the precoder.
        self._made = [deque([ms.join_slot - 1]) for ms in scenario.mobiles]

    def observe(self, record: SlotRecord) -> None:
        slot, runs = record.slot, len(self._service)
        for k, exchange in record.exchanges.items():
            report, made = None if exchange.skipped else exchange.uplink.report, self._made[k]
            bits = 0 if report is None or exchange.ul_lost else report.shape[1]
            if bits:
                made.append(slot)
            if len(made) > 1 and made[1] + self._delays[k] <= slot:
                made.popleft()
            if slot < self._warmup:
                continue
            own, late = self._sums[k], exchange.missed and bool(exchange.report_parts)
            self._ages[k][slot - made[0]] += runs
            own.slots += 1
            own.age += slot - made[0]
            own.arrived_bits += bits
            if report is not None or late:
                own.reports += 1
                own.collided += exchange.collided
                own.lost += not (bits or exchange.collided)
            if exchange.granted_bits:
                own.grants += 1
                own.wasted += not bits
        if slot == self._last:
            for k, own in self._sums.items():
                self._service[:, k] += astuple(own)


def service_by_run(service: Array) -> dict[str, Any]:
    """Each run's figures over the MSs of `service`, with NaN where a run has none."""
    own = dict(zip(SERVICE, np.moveaxis(service, -1, 0), strict=True))

    def share(part: str, whole: str) -> Array:
        return mean_of(own[part].sum(axis=1), own[whole].sum(axis=1))

    rates, present = own["arrived_bits"] / np.maximum(own["slots"], 1), np.count_nonzero(own["slots"], axis=1)
    return {
        "age_slots": {"mean": share("age", "slots")},
        "fairness": mean_of(rates.sum(axis=1) ** 2, present * (rates**2).sum(axis=1)),
        "lost_share": share("lost", "reports"),
        "collided_share": share("collided", "reports"),
        "wasted_share": share("wasted", "grants"),
    }


def age_p95(ages: Sequence[Counter[int]]) -> int | None:
    """The least age that 95 % of all these slots do not exceed."""
    counts = sorted(sum(ages, Counter()).items())
    if not counts:
        return None
    below = np.cumsum([count for _, count in counts])
    return counts[np.searchsorted(20 * below, 19 * below[-1])][0]


def worst(overall: Array, by_run: Array, redrawn: bool) -> tuple[float, Array]:
    """The highest of the MSs' figures, `overall` (MSs) and `by_run` (runs, MSs), and its value in each run.

    Where each run has other MSs, it is the mean of each run's highest.
    """
    if np.isnan(overall).all():
        return np.nan, by_run[:, 0]
    if redrawn:
        highest = np.fmax.reduce(by_run, axis=1)
        return float(np.nanmean(highest)), highest
    return float(np.nanmax(overall)), by_run[:, np.nanargmax(overall)]
