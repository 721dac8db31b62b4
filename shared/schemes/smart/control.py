"""The control bits of a smart link.

Reports take turns in a few processes, as in HARQ, so that the fate of one is known before its process is used
again. For each process the control holds the parity of the reports that the BS has applied. An MS reports only
after hearing it, so one bit a process settles every report in doubt, after a burst of losses of any length.
Without late control there is one process.
"""

from dataclasses import dataclass

import numpy as np

from shared.errors import DecodeError
from shared.schemes.halves import MsContext
from shared.schemes.smart.coder import Share
from shared.wire.bits import BitReader, Bits, BitWriter, width_of


@dataclass(frozen=True)
class Control:
    parities: tuple[int, ...]
    #: The mirror's check bit.
    check: int
    share: Share


class ControlFormat:
    """Slots count from 0 at the set-up."""

    def __init__(self, context: MsContext) -> None:
        self._period = 1 if context.flexible else context.period_slots
        self.processes = context.control_delay_slots // self._period + 1
        # Under grants an MS cannot tell how many reports the BS has on their way, so it is told its share.
        self._share_width = width_of(self.processes) if context.flexible else 0

    def process(self, slot: int) -> int:
        """The process of a report in `slot`."""
        return slot // self._period % self.processes

    def share(self, slot: int, on_their_way: int, asked: int) -> Share:
        """The share of a report in `slot`, after the BS has `asked` for so many."""
        if self._share_width:
            return Share(asked % (on_their_way + 1), on_their_way + 1)
        return Share(self.process(slot), self.processes)

    def pack(self, control: Control) -> Bits:
        bits = np.array([[*control.parities, control.check]], np.uint8)
        if not self._share_width:
            return bits
        out = BitWriter()
        out.uints([control.share.count - 1, control.share.index], self._share_width)
        return np.hstack([bits, out.bits()])

    def read(self, source: BitReader, slot: int) -> Control:
        parities = source.uints(self.processes, 1, "the parity of the reports applied")
        check, share = source.uint(1, "the check bit"), self.share(slot, 0, 0)
        if self._share_width:
            count = source.uint(self._share_width, "the shares of the modes", means=lambda value: value + 1) + 1
            share = Share(source.uint(self._share_width, "this report's share"), count)
            if not share.index < count <= self.processes:
                raise DecodeError(f"the control names share {share.index} of {count}; allowed: up to {self.processes}")
        return Control(tuple(parities), check, share)
