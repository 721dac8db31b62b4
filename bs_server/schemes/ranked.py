"""Two layers for a scheme that tracks the whole channel. They are its leading eigenvectors, so only a rank is added."""

from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from shared.schemes.halves import Estimate
from shared.wire.bits import Bits, BitWriter
from shared.wire.fields import note


@cache
def ranked(half: Any) -> Any:
    """That class of half, with one more bit at the end of each report, and the MS's noise at the end of its set-up."""

    class Ranked(half):
        _rank: Any = None

        def setup(self, out: BitWriter) -> None:
            super().setup(out)
            out.float32(self.context.statistics.model().noise_var)

        def resize(self, bits: int) -> None:
            super().resize(bits - 1)

        def report_parts(self) -> tuple[int, ...]:
            (size,) = super().report_parts()
            return (size + 1,)

        def check(self, report: Bits) -> None:
            note(report[:, -1:], "the rank", means=lambda codes: [code + 1 for code in codes])
            super().check(report[:, :-1])

        def update(self, control: Bits | None, report: Bits) -> None:
            super().update(control, report[:, :-1])
            self._rank = report[:, -1].astype(int) + 1

        def estimate(self, ahead: int) -> Estimate:
            rank = np.ones(self.context.runs, int) if self._rank is None else self._rank
            return replace(super().estimate(ahead), rank=rank)

    return Ranked
