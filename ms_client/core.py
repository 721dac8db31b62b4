"""The MS core. It takes DL bits and received pilots, gives UL bits, and knows no socket or clock."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple, cast

from shared.arrays import Array
from shared.errors import DecodeError, OutOfStep
from shared.schemes.halves import MsContext, MsHalf, StackedHalf
from shared.wire.access import Access, Grants, preamble_bits, with_preamble
from shared.wire.bits import BitReader, Bits
from shared.wire.cqi import CqiFormat
from shared.wire.signalling import SETUP_REQUEST, SILENCE, Downlink, Header, Uplink, read_broadcast

#: Finds the MS half that a scheme code names.
HalfLookup = Callable[[int], Callable[[MsContext, BitReader], MsHalf]]


class _Draft(NamedTuple):
    """A report that waits for those of other MSs."""

    half: StackedHalf
    content: Any
    send: Callable[[Bits], Uplink]


class MobileStation:
    """Starts knowing nothing. All it learns of the cell and its scheme comes in a set-up message."""

    def __init__(self, lookup: HalfLookup, runs: int = 1) -> None:
        self._lookup, self._runs = lookup, runs
        self.half: MsHalf | None = None
        self._access: Access | None = None
        self._preamble = self._next_slot = 0
        self._cqi: CqiFormat | None = None
        #: The newest pilots, for the CQI of a slot that has none.
        self._heard: Array | None = None

    def step(self, slot: int, downlink: Downlink | None, receive: Callable[[], Array]) -> Uplink:
        """Answer one slot. `downlink` is None if none was heard; `receive` gives the slot's pilots, y."""
        return self.step_all(slot, [(self, downlink, receive)])[0]

    @staticmethod
    def step_all(
        slot: int, turns: Sequence[tuple["MobileStation", Downlink | None, Callable[[], Array]]]
    ) -> list[Uplink]:
        """What `step` gives for each of several MSs. Halves that can be stacked make their reports in one call."""
        sent = [mobile._begin(slot, downlink, receive) for mobile, downlink, receive in turns]
        stacks: dict[Callable[..., list[Bits]], dict[int, _Draft]] = {}
        for i, each in enumerate(sent):
            if isinstance(each, _Draft):
                stacks.setdefault(each.half.reports, {})[i] = each
        for reports, stack in stacks.items():
            for (i, draft), report in zip(
                stack.items(), reports([each.content for each in stack.values()]), strict=True
            ):
                sent[i] = draft.send(report)
        return cast(list[Uplink], sent)

    def _begin(self, slot: int, downlink: Downlink | None, receive: Callable[[], Array]) -> Uplink | _Draft:
        if downlink is not None and downlink.setup is not None:
            self.set_up(slot, downlink.setup)
        elif self.half is not None and self.half.listens and slot != self._next_slot:
            self.half = None

        half = self.half
        if half is None:
            return SILENCE if downlink is None else Uplink(request=SETUP_REQUEST)
        received = None
        if half.listens:
            self._keep(received := receive())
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
        if received is None:
            self._keep(received := receive())
        if isinstance(half, StackedHalf):
            return _Draft(half, half.draft(slot, received), partial(self._send, half, received, resource))
        try:
            report = half.report(slot, delta, downlink.control, received)
        except OutOfStep:
            self.half = None
            return Uplink(request=SETUP_REQUEST)
        return self._send(half, received, resource, report)

    def _send(self, half: MsHalf, received: Array, resource: int | None, report: Bits) -> Uplink:
        if self._preamble:
            heard = received if self._heard is None else self._heard
            cqi = None if self._cqi is None else self._cqi.measure(heard, half.context.tones)
            report = with_preamble(self._access, half.report_lengths(), report, cqi)
        return Uplink(report, resource=resource)

    def _keep(self, received: Array) -> None:
        if self._cqi is not None and received.size:
            # A copy, since a scheme may overwrite what it is given.
            self._heard = received.copy()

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
        self.half, self._access, self._cqi, self._heard = half, access, header.cqi, None
        self._preamble = preamble_bits(access, half.report_lengths(), header.cqi)
