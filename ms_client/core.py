"""The MS core. It takes DL bits and received pilots, gives UL bits, and knows no socket or clock."""

from collections.abc import Callable

from shared.arrays import Array
from shared.errors import OutOfStep
from shared.schemes.halves import MsContext, MsHalf
from shared.wire.bits import BitReader, Bits
from shared.wire.signalling import SETUP_REQUEST, Downlink, Header, Uplink, read_broadcast

#: Finds the MS half that a scheme code names.
HalfLookup = Callable[[int], Callable[[MsContext, BitReader], MsHalf]]


class MobileStation:
    """Starts knowing nothing. All it learns of the cell and its scheme comes in a set-up message."""

    def __init__(self, lookup: HalfLookup, runs: int = 1) -> None:
        self._lookup, self._runs = lookup, runs
        self._half: MsHalf | None = None
        self._next_slot = 0

    def step(self, slot: int, downlink: Downlink | None, receive: Callable[[], Array]) -> Uplink:
        """Answer one slot. `downlink` is None if it was lost; `receive` gives the slot's pilots, y."""
        if downlink is not None and downlink.setup is not None:
            self._set_up(slot, downlink.setup)
        elif self._half is not None and self._half.listens and slot != self._next_slot:
            self._half = None

        half = self._half
        if half is None:
            return Uplink() if downlink is None else Uplink(request=SETUP_REQUEST)
        received = None
        if half.listens:
            received = receive()
            half.listen(slot, received)
            self._next_slot = slot + 1
        # Without this slot's DL message the MS cannot know that its columns or its set-up still hold.
        if downlink is None or (slot - half.context.first_slot) % half.context.period_slots:
            return Uplink()
        delta = read_broadcast(downlink.broadcast, half.context.deltas)
        try:
            return Uplink(half.report(slot, delta, downlink.control, receive() if received is None else received))
        except OutOfStep:
            self._half = None
            return Uplink(request=SETUP_REQUEST)

    def _set_up(self, slot: int, bits: Bits) -> None:
        source = BitReader(bits)
        header = Header.read(source)
        context = MsContext(header.antennas, header.tones, self._runs, header.deltas, slot, header.period_slots)
        half = self._lookup(header.scheme_code)(context, source)
        source.end()
        self._half = half
