"""What a run gives back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pathalign.measure.measured import Measured
from pathalign.play.estimates import estimates_of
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
        """A hash of every signalling bit. It is the same on every transport."""
        return self.summary["digest"]

    def series(self) -> dict[str, Array]:
        """The figures of each slot, over all runs, with NaN where there is none.

        (slots, MSs): `nmse_db`, `predicted_nmse_db`, `sgcs`, and `sgcs_subband` after the warm-up.
        (slots,): `delta`, `cell_nmse_db`, `cell_predicted_nmse_db`, and `se_mf`, `se_zf` and their `_perfect`;
        after the warm-up also `se_subband_mf`, `se_subband_zf` and their `_perfect`.
        """
        return self._measured.series()

    def estimate(self, ms: int = 0, run: int = 0, tone_step: int = 12) -> Array:
        """What the BS precoded from: complex [slot, MS antenna, tone, BS antenna], on tones 0, `tone_step`, ….

        Axes, scale and sign are those of `pathalign.channel`, and slots in which the MS is not in the cell are NaN.
        A scheme that reports a precoder w gives the direction conj(w) of norm 1. One that estimates only the layer
        that the MS is sent gives one MS antenna. Each call plays the run again, from its folder if it has one.
        """
        return estimates_of(self._measured, self.folder, ms, run, tone_step)

    def _repr_html_(self) -> str:
        from pathalign.pages.page import result_html

        return result_html(self.scenario, self.summary)
