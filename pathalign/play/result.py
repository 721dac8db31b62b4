"""What a run gives back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pathalign.measure.measured import Measured
from pathalign.scenario.schema import Scenario
from shared.arrays import Array


@dataclass(frozen=True, eq=False)
class Result:
    """A finished run: its scenario, its summary and the figures of each slot."""

    scenario: Scenario = field(repr=False)
    #: As in `summary.json`.
    summary: dict[str, Any]
    #: Where the run was written, if anywhere.
    folder: Path | None
    _measured: Measured = field(repr=False)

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
        return self._measured.series()
