"""The rows of `slots.csv`."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from bs_server.core.ledger import CELL_COSTS, MS_COSTS
from pathalign.measure.measured import Measured
from pathalign.measure.rates import RATE_NAMES
from pathalign.measure.tally import LOSSES


def slot_table(run: Measured) -> tuple[list[str], Iterator[list[Any]]]:
    """The header, and a row for each slot and MS in the cell, averaged over the runs."""
    series, tally, runs = run.series(), run.tally, run.scenario.runs
    own, rates = ("nmse_db", "predicted_nmse_db", "sgcs"), [f"se_{name}" for name in RATE_NAMES]
    subband_rates = [f"se_subband_{name}" for name in RATE_NAMES]
    header = [
        "slot",
        "ms",
        "delta",
        *own,
        *MS_COSTS,
        *LOSSES,
        *(f"cell_{name}" for name in (*CELL_COSTS, *rates)),
        "sgcs_subband",
        *(f"cell_{name}" for name in subband_rates),
        "granted_bits",
    ]

    def rows() -> Iterator[list[Any]]:
        for slot in range(len(tally.active)):
            cell = [*(tally.cell_costs[slot] / runs).tolist(), *(series[name][slot] for name in rates)]
            for k in np.flatnonzero(tally.active[slot]).tolist():
                counts = [*(tally.costs[slot, k] / runs).tolist(), *(tally.losses[slot, k] / runs).tolist()]
                yield [
                    slot,
                    k,
                    series["delta"][slot],
                    *(series[name][slot, k] for name in own),
                    *counts,
                    *cell,
                    series["sgcs_subband"][slot, k],
                    *(series[name][slot] for name in subband_rates),
                    tally.granted_bits[slot, k] / runs,
                ]

    return header, rows()
