"""What the BS keeps for one MS: its half of the scheme, whether the MS is set up, and what it is asked for now."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bs_server.core.sources import StatisticsSource
from bs_server.downlink.reported import ReportedChannel
from shared.errors import DecodeError, InputError
from shared.schemes.halves import BsContext, BsHalf, Estimate, scheme_code
from shared.schemes.scheme import Scheme
from shared.schemes.settings import Feedback
from shared.statistics.interface import Statistics
from shared.wire.access import Access, Contention, Grants, preamble_bits, read_length
from shared.wire.bits import BitReader, Bits, BitWriter, expect_length
from shared.wire.cqi import CqiFormat
from shared.wire.fields import note
from shared.wire.signalling import NO_DELTAS, SETUP_REQUEST, Header, Uplink


@dataclass(frozen=True)
class MsConfig:
    """How the BS is to serve one MS."""

    feedback: Feedback
    scheme: Scheme
    source: StatisticsSource
    #: The slots in which the MS is in the cell.
    slots: range
    #: Whether it is sent the table of Δ and the broadcast.
    told_delta: bool = True
    antennas: int = 1
    #: A report reaches the precoder this many slots after it was measured.
    delay_slots: int = 0
    control_delay_slots: int = 0
    timing_offset: float = 0
    #: None unless data is scheduled.
    cqi: CqiFormat | None = None

    #: The BS holds its statistics and its half only from its arrival until it is dismissed.
    passing: bool = False

    @property
    def due_slots(self) -> range:
        """Those in which a report falls due."""
        return range(self.slots.start + self.feedback.offset_slots, self.slots.stop, self.feedback.period_slots)


def trial_report(config: MsConfig, context: BsContext) -> tuple[int, bool]:
    """The longest report of a fixed size at any Δ, and whether it needs control, from a half made for the purpose."""
    half = config.scheme.bs(replace(context, common={}))
    half.setup(BitWriter())
    longest, controlled, unmet, slot = 0, False, set(context.plan.values), context.first_slot
    while unmet:
        delta = context.plan.at(slot)
        half.advance(slot, delta)
        controlled |= half.control() is not None
        longest = max(longest, sum(half.report_parts()))
        unmet.discard(delta)
        slot += 1
    return longest + preamble_bits(None, half.report_lengths(), config.cqi), controlled


class Standing(NamedTuple):
    """Where one MS stands in the open slot: what it is sent, and what it may send."""

    slot: int = -1
    delta: int = 0
    #: The resource elements of its sounding.
    ul_pilots: int = 0
    #: A report of it is due, whether or not it is asked for one.
    due: bool = False
    #: It is sent a DL message, of which `setup`, `control` and `grant` are parts.
    addressed: bool = False
    setup: Bits | None = None
    control: Bits | None = None
    #: The longest report that may come, its preamble included. Empty if none may.
    report_parts: tuple[int, ...] = ()
    grant: Bits | None = None
    granted_bits: int = 0


class ServedMs:
    """A set-up is sent again with every report that is asked for, until a report answers it in the same slot.

    An MS reports only in a slot whose DL message it heard, and starts afresh on every set-up. So a report is
    always read against the set-up and the control that it was made from, whatever was lost before.

    Each slot brings `open`, then under grants `allot`, then `close`.
    """

    def __init__(self, config: MsConfig, context: Callable[[Statistics], BsContext], access: Access | None) -> None:
        self.config, self._context, self.access = config, context, access
        self._due_slots, self._granted = config.due_slots, isinstance(access, Grants)
        #: The half is told the size of each report.
        self.resized = access is not None and config.scheme.budgeted
        self.needs_setup, self.held, self._refreshes = True, False, 0
        if not config.passing:
            self.arrive()
        self.standing = Standing()
        #: The newest estimate, which a precoder may not have yet.
        self.estimate: Estimate | None = None
        self._queue: deque[Estimate] = deque()
        #: Where data is scheduled: what the scheduler knows of the MS, and its recent rate.
        self.reported = None if config.cqi is None else ReportedChannel(config.cqi, config.delay_slots)
        self.served: float | None = None if config.cqi is None else 0.0

    def arrive(self) -> None:
        """Make its `source` and its `half`, which exist while it is `held`."""
        self.source, self.held = self.config.source.held(), True
        self._take(self.config.scheme.bs(self._context(self.source.statistics)))

    def dismiss(self) -> None:
        """Free all that it needed while it was in the cell."""
        del self.source, self.half
        self.config.source.release()
        self.held, self.estimate, self.reported, self.standing = False, None, None, Standing()
        self._queue.clear()

    @property
    def refreshes(self) -> int:
        """How often the statistics have been replaced."""
        return self._refreshes + self.half.refreshes

    def _take(self, half: BsHalf) -> None:
        self.half, self.needs_setup = half, True
        self._chooses = bool(lengths := half.report_lengths())
        #: The bits at the front of a report that are not the scheme's.
        self.preamble = preamble_bits(self.access, lengths, self.config.cqi)

    def open(self, slot: int, delta: int) -> bool:
        """Enter a slot, and say whether it brought new statistics."""
        source, falls_due = self.source, slot in self._due_slots
        ul_pilots = source.observe(slot)
        refreshed = falls_due and source.refresh()
        if refreshed:
            self._refreshes += 1
            if not self.half.adopt(source.statistics):
                old = self.half
                self._take(self.config.scheme.bs(self._context(source.statistics)))
                self.half.inherit(old)
        due = falls_due or (self._granted and self.standing.due and not self.standing.granted_bits)
        # With a link of its own, an MS that has once been addressed hears every slot's broadcast.
        self.standing = Standing(slot, delta, ul_pilots, due, addressed=self.standing.addressed and self.access is None)
        # A policy must know the size of a fixed report, which is only known once it has been asked for.
        if not (self._granted and self.resized):
            self.standing = self._begun(due, self.access.resource_bits if isinstance(self.access, Contention) else 0)
        return refreshed

    def allot(self, grants: Grants, bits: int) -> None:
        """Grant `bits`, or nothing if that is 0."""
        standing = self._begun(bits > 0, bits) if self.resized else self.standing
        if bits:
            self.standing = standing._replace(addressed=True, grant=grants.grant(bits), granted_bits=bits)
        else:
            self.standing = Standing(standing.slot, standing.delta, standing.ul_pilots, standing.due)

    def _begun(self, asking: bool, room: int) -> Standing:
        """Move the half into the slot, and give the standing, with a request for a report if `asking`."""
        half, standing = self.half, self.standing
        setup = self._setup_message() if asking and self.needs_setup else None
        half.advance(standing.slot, standing.delta)
        if standing.slot == self.config.slots.start:
            self._queue.extend(half.estimate(ahead) for ahead in range(self.config.delay_slots))
        if not asking:
            return standing
        if self.resized:
            half.resize(room - self.preamble)
        control, parts = half.control(), half.report_parts()
        if self.preamble:
            parts = (parts[0] + self.preamble, *parts[1:])
        if self.access is not None:
            self._check_room(sum(parts), room or self.access.longest_report)
        return standing._replace(addressed=True, setup=setup, control=control, report_parts=parts)

    def _check_room(self, size: int, room: int) -> None:
        if size > room:
            advice = f"uplink.budget_bits must be {size} or more"
            if self.resized:
                advice = "a budgeted scheme must honour `resize`"
            elif isinstance(self.access, Contention):
                advice = f"uplink.budget_bits divided by uplink.resources must be {size} or more"
            raise InputError(
                f"in slot {self.standing.slot}, a report of scheme {self.config.feedback.scheme} has {size} bits, "
                f"but there is room for {room}: {advice}"
            )

    def header(self) -> Header:
        config, context = self.config, self.half.context
        return Header(
            scheme_code(config.feedback.scheme),
            context.antennas,
            context.tones,
            config.feedback.period_slots,
            context.plan.values if config.told_delta else NO_DELTAS,
            config.control_delay_slots,
            self.access,
            config.cqi,
        )

    def _setup_message(self) -> Bits:
        out = BitWriter()
        self.header().write(out)
        self.half.setup(out)
        return out.bits()

    def check(self, uplink: Uplink) -> None:
        """Raise DecodeError unless `uplink` fits this slot. Nothing changes."""
        report = uplink.report
        if uplink.request is not None:
            if report is not None:
                raise DecodeError("a slot takes a report or a set-up request, not both")
            if not np.array_equal(uplink.request, SETUP_REQUEST):
                raise DecodeError("a set-up request is the single bit 1")
            note(uplink.request, "the request for a set-up")
        if report is not None and isinstance(self.access, Contention):
            if uplink.resource is None or not 0 <= uplink.resource < self.access.resources:
                raise DecodeError(f"the resource is {uplink.resource}, allowed: 0 to {self.access.resources - 1}")
        elif uplink.resource is not None:
            raise DecodeError("only a report under contention names a resource")
        if report is None:
            return
        if not self.standing.report_parts:
            raise DecodeError("no report is due in this slot")
        if not self.preamble:
            expect_length(report, sum(self.standing.report_parts), "report")
            self.half.check(report)
            return
        source, length = BitReader(report), sum(self.standing.report_parts)
        if isinstance(self.access, Contention):
            self.access.read_sender(source)
        if self._chooses:
            chosen = self.preamble + read_length(source, self.half.report_lengths())
            if chosen > length:
                raise DecodeError(f"the report says that it has {chosen} bits, allowed: up to {length}")
            length = chosen
        expect_length(report, length, "report")
        if self.config.cqi is not None:
            self.config.cqi.skip(source)
        self.half.check(report[:, self.preamble :])

    def close(self, uplink: Uplink) -> Estimate:
        """Take what arrived, and give the estimate that this slot's precoder uses."""
        if (report := uplink.report) is not None:
            self.half.update(self.standing.control, report[:, self.preamble :] if self.preamble else report)
            self.needs_setup = False
        elif uplink.request is not None:
            self.needs_setup = True
        self.estimate = self.half.estimate(self.config.delay_slots)
        self._queue.append(self.estimate)
        if self.reported is not None:
            if report is None:
                self.reported.hold()
            else:
                self.reported.take(report[:, : self.preamble], self.half.pilots(self.standing.delta), self.estimate)
        return self._queue.popleft()
