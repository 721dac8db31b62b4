"""What a run gives back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from pathalign.measure.rates import RATE_NAMES
from pathalign.measure.tally import Tally, decibels
from pathalign.scenario.schema import Scenario
from shared.arrays import Array


@dataclass(frozen=True, eq=False)
class Result:
    scenario: Scenario = field(repr=False)
    #: As in `summary.json`.
    summary: dict[str, Any]
    #: Where the run was written, if anywhere.
    folder: Path | None
    _tally: Tally = field(repr=False)

    @property
    def nmse_db(self) -> float | None:
        """Of the whole cell, after the warm-up. None if no MS's scheme has one."""
        return self.summary["nmse_db"]

    @property
    def digest(self) -> str:
        return self.summary["digest"]

    def series(self) -> dict[str, Array]:
        """The figures of each slot, over all runs, with NaN where there is none.

        (slots, MSs): `nmse_db`, `predicted_nmse_db` and `sgcs`.
        (slots,): `delta`, `cell_nmse_db`, `cell_predicted_nmse_db`, and `se_mf`, `se_zf` and their `_perfect`.
        """
        tally, runs = self._tally, self.scenario.runs
        measured, predicted = tally.nmse_db(slice(None), axis=1)
        rates = np.where(tally.active.any(axis=1, keepdims=True), tally.rates / runs, np.nan)
        return {
            "delta": np.resize(tally.delta_sequence, self.scenario.slots),
            "nmse_db": decibels(tally.error, tally.power),
            "predicted_nmse_db": decibels(tally.predicted, tally.predictions),
            "sgcs": np.where(tally.active, tally.sgcs / runs, np.nan),
            "cell_nmse_db": measured,
            "cell_predicted_nmse_db": predicted,
            **{f"se_{name}": rates[:, i] for i, name in enumerate(RATE_NAMES)},
        }
