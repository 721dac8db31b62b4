"""`nr-type1` and `nr-etype2` at the BS: decode the PMI, and hold it until the next one."""

from typing import Any

import numpy as np

from shared.errors import DecodeError
from shared.pilots import PRB_TONES, Pilots, PortPilots
from shared.schemes.halves import BsContext, BsHalf, Estimate
from shared.schemes.nr.config import configured_codebook, is_standard, write_codebook
from shared.wire.bits import BitReader, Bits, BitWriter


class Nr(BsHalf):
    def __init__(self, context: BsContext) -> None:
        super().__init__(context)
        self._codebook = configured_codebook(context.feedback, context.antennas, context.tones)
        # Tones past the last whole PRB take the last precoder.
        self._edges = (*(PRB_TONES * self._codebook.edges[:-1]).tolist(), context.tones)
        self._directions = np.zeros((context.runs, len(self._edges) - 1, context.antennas), complex)

    def pilots(self, delta: int) -> Pilots:
        return PortPilots()

    def setup(self, out: BitWriter) -> None:
        write_codebook(out, self._codebook)

    def report_parts(self) -> tuple[int, ...]:
        return self._codebook.parts

    def _unpack(self, row: Bits) -> Any:
        source = BitReader(row[None])
        report = self._codebook.unpack(source)
        if source.take(source.remaining, "padding").any():
            raise DecodeError("report has padding that is not zero")
        return report

    def check(self, report: Bits) -> None:
        for row in report:
            self._unpack(row)

    def update(self, control: Bits | None, report: Bits) -> None:
        # The MS receives h^T w, so the channel that a precoder stands for is its conjugate.
        self._directions = np.conj([self._codebook.precoders(self._unpack(row)) for row in report])

    def estimate(self, ahead: int) -> Estimate:
        return Estimate(self._directions, edges=self._edges, direction_only=True)

    def warnings(self) -> list[str]:
        return ["a PMI has no gain or phase, so there is no NMSE to measure or predict: compare SGCS and sum SE"]

    def details(self) -> dict[str, Any]:
        shape = self._codebook.shape
        return {"shape": [shape.n1, shape.n2], "standard": is_standard(self._codebook)}
