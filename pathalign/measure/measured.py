"""A finished run, as pages and folders are made from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pathalign.measure.rates import RATE_NAMES
from pathalign.measure.ratios import decibels, mean_of
from pathalign.measure.tally import Tally
from pathalign.scenario.schema import Scenario
from shared.arrays import Array


@dataclass(frozen=True, eq=False)
class Measured:
    """A scenario with its summary, and the tally that the summary was made from."""

    scenario: Scenario = field(repr=False)
    summary: dict[str, Any]
    tally: Tally = field(repr=False)

    def series(self) -> dict[str, Array]:
        """The figures of each slot, as `Result.series` documents them."""
        tally = self.tally
        measured, predicted = tally.nmse_db(slice(None), axis=1)
        rates = mean_of(tally.rates, tally.served[:, None])
        after_warmup = np.arange(self.scenario.slots) >= tally.warmup
        subband_rates = mean_of(tally.rates_subband, (tally.served * after_warmup)[:, None])
        return {
            "delta": np.resize(tally.delta_sequence, self.scenario.slots),
            "nmse_db": decibels(tally.error, tally.power),
            "predicted_nmse_db": decibels(tally.predicted, tally.predictions),
            "sgcs": mean_of(tally.sgcs, tally.scored),
            "sgcs_subband": mean_of(tally.sgcs_subband, tally.scored * after_warmup[:, None]),
            "cell_nmse_db": measured,
            "cell_predicted_nmse_db": predicted,
            **{f"se_{name}": rates[:, i] for i, name in enumerate(RATE_NAMES)},
            **{f"se_subband_{name}": subband_rates[:, i] for i, name in enumerate(RATE_NAMES)},
        }
