"""The MS of `nr-type1` and `nr-etype2`: searches the codebook on its noisy CSI-RS, and packs a PMI."""

from typing import Any

import numpy as np

from ms_client.schemes.nr.search import search
from shared.arrays import Array
from shared.schemes.halves import MsContext, MsHalf
from shared.schemes.nr.config import read_codebook
from shared.wire.bits import BitReader, Bits


class Nr(MsHalf):
    def __init__(self, context: MsContext, setup: BitReader) -> None:
        super().__init__(context, setup)
        self._codebook: Any = read_codebook(setup, context.antennas, context.tones)

    def report(self, slot: int, delta: int, control: Bits | None, received: Array) -> Bits:
        self.expect_pilots(received, self._codebook.prbs, self.context.antennas)
        # The uplink grant is sized for the longest report, so a shorter one is padded and costs the same.
        bits = np.zeros((len(received), self._codebook.max_bits), np.uint8)
        for row, report in zip(bits, search(self._codebook, received), strict=True):
            packed = self._codebook.pack(report)[0]
            row[: len(packed)] = packed
        return bits
