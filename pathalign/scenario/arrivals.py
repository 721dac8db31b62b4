"""When the MSs of a living cell come and go: Poisson arrivals, and exponential stays."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pathalign.scenario.tables.ranges import MAX_MOBILES
from shared.arrays import Array
from shared.errors import InputError
from shared.streams import Purpose, stream


class Traffic(NamedTuple):
    """That of a scenario, with times in slots."""

    seed: int
    slots: int
    arrivals_per_slot: float
    #: The mean. With None, nobody leaves.
    stay_slots: float | None
    #: How many are there in slot 0. With None, as many as in any slot of a cell that has long been running.
    at_first: int | None
    #: How many may come in all.
    room: int

    def stays(self, run: int) -> Array:
        """(MSs, 2): the first slot of each MS and the first without it, in the order in which they come.

        An MS is in the slots whose start falls within its stay. A longer run only adds MSs.
        """
        # The cell's own stream, under an id that no MS has.
        rng = stream(self.seed, run, MAX_MOBILES, Purpose.POPULATION)
        gaps, *lengths = rng.standard_exponential((3, MAX_MOBILES + 1))
        usual = self.arrivals_per_slot * (self.stay_slots or 0)
        first = int(rng.poisson(min(usual, 2 * MAX_MOBILES))) if self.at_first is None else self.at_first
        times = np.cumsum(gaps) / max(self.arrivals_per_slot, 1e-100)
        times = times[times <= self.slots - 1]
        if first + len(times) > self.room:
            raise InputError(
                f"population.arrivals_per_s brings more than {MAX_MOBILES} MSs into run {run}; "
                "allowed: up to that, so take fewer slots and more runs"
            )
        starts = np.r_[np.zeros(first), times]
        # What is left of an exponential stay is as long as a whole one.
        ends = starts + np.r_[lengths[0][:first], lengths[1][: len(times)]] * (self.stay_slots or np.inf)
        stays = np.ceil(np.column_stack([starts, np.minimum(ends, self.slots)])).astype(int)
        return stays[stays[:, 1] > stays[:, 0]]

    def padded(self, run: int, runs: int) -> Array:
        """`stays`, and then MSs that never come, so that each of the first `runs` runs lists equally many."""
        stays = self.stays(run)
        return np.pad(stays, ((0, max(_most(self, runs) - len(stays), 0)), (0, 0)), constant_values=self.slots)


@lru_cache(maxsize=16)
def _most(traffic: Traffic, runs: int) -> int:
    return max(int(traffic.arrivals_per_slot > 0), *(len(traffic.stays(run)) for run in range(runs)))


def most_at_once(stays: list[range]) -> int:
    """The largest number of these spans of slots that share a slot."""
    steps = sorted(step for stay in stays if stay for step in ((stay.start, 1), (stay.stop, -1)))
    return int(np.cumsum([change for _, change in steps]).max(initial=0))
