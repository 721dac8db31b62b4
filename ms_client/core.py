"""The MS core. It takes DL bits and received pilots, gives UL bits, and knows no socket or clock."""

from collections.abc import Callable

from shared.arrays import Array
from shared.errors import DecodeError, OutOfStep
from shared.schemes.halves import MsContext, MsHalf
from shared.wire.access import Access, Grants, preamble_bits, with_preamble
from shared.wire.bits import BitReader, Bits
from shared.wire.signalling import SETUP_REQUEST, SILENCE, Downlink, Header, Uplink, read_broadcast

#: Finds the MS half that a scheme code names.
HalfLookup = Callable[[int], Callable[[MsContext, BitReader], MsHalf]]


class MobileStation:
    """Starts knowing nothing. All it learns of the cell and its scheme comes in a set-up message."""

    def __init__(self, lookup: HalfLookup, runs: int = 1) -> None:
        self._lookup, self._runs = lookup, runs
        self.half: MsHalf | None = None
        self._access: Access | None = None
        self._preamble = self._next_slot = 0

    def step(self, slot: int, downlink: Downlink | None, receive: Callable[[], Array]) -> Uplink:
        """Answer one slot. `downlink` is None if none was heard; `receive` gives the slot's pilots, y."""
        if downlink is not None and downlink.setup is not None:
            self.set_up(slot, downlink.setup)
        elif self.half is not None and self.half.listens and slot != self._next_slot:
            self.half = None

        half = self.half
        if half is None:
            return SILENCE if downlink is None else Uplink(request=SETUP_REQUEST)
        received = None
        if half.listens:
            received = receive()
            half.listen(slot, received)
            self._next_slot = slot + 1
        # Without this slot's DL message the MS cannot know that its columns or its set-up still hold.
        if downlink is None:
            return SILENCE
        access, resource, room = self._access, None, None
        if isinstance(access, Grants):
            if downlink.grant is None:
                return SILENCE
            room = access.read_grant(BitReader(downlink.grant))
        elif (slot - half.context.first_slot) % half.context.period_slots:
            return SILENCE
        elif access is not None:
            if (resource := access.pick(slot)) is None:
                return SILENCE
            room = access.resource_bits if access.resized else None
        if room is not None:
            if room <= self._preamble:
                raise DecodeError(f"a report cannot fit into {room} bits")
            half.resize(room - self._preamble)
        delta = read_broadcast(downlink.broadcast, half.context.deltas)
        try:
            report = half.report(slot, delta, downlink.control, receive() if received is None else received)
        except OutOfStep:
            self.half = None
            return Uplink(request=SETUP_REQUEST)
        if self._preamble:
            report = with_preamble(access, half.report_lengths(), report)
        return Uplink(report, resource=resource)

    def set_up(self, slot: int, bits: Bits) -> None:
        """Start afresh from a set-up message, as `step` does when one comes."""
        source = BitReader(bits)
        header = Header.read(source)
        access = header.access
        context = MsContext(
            header.antennas,
            header.tones,
            self._runs,
            header.deltas,
            slot,
            header.period_slots,
            control_delay_slots=header.control_delay_slots,
            flexible=access is not None,
            longest_report=None if access is None else access.longest_report,
        )
        half = self._lookup(header.scheme_code)(context, source)
        source.end()
        self.half, self._access, self._preamble = half, access, preamble_bits(access, half.report_lengths())
