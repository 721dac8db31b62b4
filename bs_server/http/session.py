"""When the slots of a cell open and close, and for whom. It takes the time as an argument and never waits."""

from collections.abc import Callable, Iterator

from bs_server.core.cell import Cell
from bs_server.http.realtime import STALL_S, RealTime
from bs_server.http.refusals import Refusal
from bs_server.http.seats import Seating
from bs_server.http.timing import Times
from shared.errors import DecodeError, RunError
from shared.wire.messages import Cue, Report
from shared.wire.signalling import Uplink

#: Once all have joined, slot 0 waits this long at most for every MS to ask for it.
START_GRACE_S = 10.0


class Session(Seating):
    """A slot closes when all have answered, or at its deadline. Times are in seconds, on any monotonic clock.

    In lock-step the next one opens at once. In `realtime` the deadline is the slot's end, and the next opens only then.
    """

    def __init__(
        self,
        cell: Cell,
        deadline_s: float,
        join_timeout_s: float,
        slot_interval_s: float = 0.0,
        realtime: RealTime | None = None,
    ) -> None:
        super().__init__(len(cell.station.mobiles))
        self.cell, self.station, self.realtime, self.times = cell, cell.station, realtime, Times()
        self.deadline_s, self.join_timeout_s, self.slot_interval_s = deadline_s, join_timeout_s, slot_interval_s
        self.started = False
        #: Called with the id of an MS whose turn or answer may have changed.
        self.notify: Callable[[int], None] = lambda ms_id: None
        self._sent: dict[int, Uplink] = {}
        #: The MSs that the open slot waits for. And those for which a real-time clock stands, if it does in this slot.
        self._awaited = set(self.station.active)
        self._setting_up: set[int] | None = None
        #: While a slot closes: the steps that are left.
        self._closing: Iterator[int] | None = None
        #: The MSs for which the station's slot has not opened yet, and those of them that the BS is ready for.
        self._behind: set[int] = set()
        self._moved: list[int] = []
        self._opened_slot: int | None = None
        # Each of these clocks starts at the first tick after its event, so the BS's own work is never counted.
        self._since: float | None = None
        self._deserted_since: float | None = None

    def _seated(self, ms_id: int) -> None:
        self._await(ms_id)
        if not self.started:
            self._since = None

    def _await(self, ms_id: int) -> None:
        if ms_id in self.station.active and ms_id not in self._sent:
            self._awaited.add(ms_id)

    def turn(self, ms_id: int) -> Cue:
        """What an MS is to do now. Asking shows that it is alive, so the cell waits for it again."""
        self._alive(ms_id)
        self._await(ms_id)
        return self._deliver(ms_id, self._turn(ms_id))

    def _alive(self, ms_id: int) -> None:
        seat = self.seats[ms_id]
        if seat.stalled:
            self.log("returns", ms_id)
        seat.ready, seat.stalled, seat.silent_since_s = True, False, None

    def _over_for(self, ms_id: int) -> bool:
        return self.station.done or self.station.slot >= self.station.mobiles[ms_id].config.slots.stop

    def _open_for(self, ms_id: int) -> bool:
        return self.started and ms_id in self.station.active and ms_id not in self._behind

    def _turn(self, ms_id: int) -> Cue:
        slot = self.station.slot
        if self._over_for(ms_id):
            return Cue("done", slot)
        if not self._open_for(ms_id) or ms_id in self._sent:
            return Cue("waiting", slot)
        return Cue("open", slot, self.cell.heard(ms_id))

    def _deliver(self, ms_id: int, turn: Cue) -> Cue:
        seat = self.seats[ms_id]
        if turn.state == "done" and not seat.told_done:
            seat.told_done = True
            self.log("leaves", ms_id)
        elif turn.state == "open" and turn.slot == self.station.slot and ms_id not in self._sent:
            seat.given = None if seat.opened_s is None else (turn.slot, seat.opened_s)
            if turn.downlink is not None and turn.downlink.setup is not None:
                self._setting_up = self._setting_up or set()
                self._setting_up.add(ms_id)
        return turn

    def check_slot(self, ms_id: int, slot: int) -> None:
        """Raise a Refusal unless this slot is open for the MS."""
        now = self.station.slot
        if slot < now or self._over_for(ms_id):
            raise Refusal("stale_slot", f"slot {slot} is over for MS {ms_id}; the cell is in slot {now}")
        if slot > now or not self._open_for(ms_id):
            raise Refusal("early_slot", f"slot {slot} is not open for MS {ms_id}; the cell is in slot {now}")

    def submit(self, ms_id: int, slot: int, uplink: Uplink, now_s: float) -> None:
        """Accept a report, or the last one again. `answer` has the reply once the slot has closed."""
        seat = self.seats[ms_id]
        if seat.report is not None and slot == seat.report[0] and Report.of(slot, uplink) == Report.of(*seat.report):
            return
        if slot < self.station.slot:
            self._time_report(ms_id, slot, uplink, now_s)
        self.check_slot(ms_id, slot)
        if self.realtime is not None and not self._setting_up and (seat.opened_s or 0) > self.realtime.end_s:
            # A BS that has fallen behind the clock must not pass for one that keeps up.
            self._time_report(ms_id, slot, uplink, now_s)
            raise Refusal("stale_slot", f"slot {slot} was over by the clock before it opened for MS {ms_id}")
        if ms_id in self._sent:
            raise Refusal("conflict", f"MS {ms_id} has already sent a different report for slot {slot}")
        try:
            self.cell.check(ms_id, uplink)
        except DecodeError as error:
            raise Refusal("bad_bits", str(error)) from None
        self._sent[ms_id] = uplink
        self._awaited.discard(ms_id)
        self._time_report(ms_id, slot, uplink, now_s)
        self._alive(ms_id)
        seat.report, seat.answer = (slot, uplink), None
        if seat.claimant is not None:
            seat.claimant, seat.turned_away = None, seat.claimant

    def _time_report(self, ms_id: int, slot: int, uplink: Uplink, now_s: float) -> None:
        seat = self.seats[ms_id]
        if seat.given is None or seat.given[0] != slot:
            return
        latency_s, seat.given = now_s - seat.given[1], None
        if not uplink.silent:
            self.times.report(slot, ms_id, latency_s)
        if self.realtime is not None and not (self._setting_up and ms_id in self._setting_up):
            self.realtime.heard(ms_id, latency_s)

    def answer(self, ms_id: int) -> Cue | None:
        answer = self.seats[ms_id].answer
        return None if answer is None else self._deliver(ms_id, answer)

    @property
    def answering(self) -> bool:
        """A slot is closing, and some MS has yet to be brought into the next."""
        return self._closing is not None and len(self._behind) > len(self._moved)

    def tick(self, now_s: float) -> float | None:
        """Do what is due. Gives the time at which to tick again, or None if the cell moved on: tick at once."""
        if self._closing is not None:
            self._continue_closing(self._closing, now_s)
            return None
        if self.started and self._opened_slot != self.station.slot:
            if self.realtime is not None and now_s < self.realtime.start_s:
                return self.realtime.start_s
            self._open(now_s)
            return None
        if self._since is None:
            self._since = now_s
        if not self.started:
            return self._try_start(now_s, self._since)
        if self.station.done:
            return self._since + self.deadline_s
        deserted = bool(self.station.active) and not self._awaited and not self._sent
        self._watch_desertion(now_s, deserted)
        due = self._since + max(self.slot_interval_s, self.deadline_s if deserted or self._awaited else 0.0)
        if self.realtime is not None and (deserted or self._awaited):
            stands = self._setting_up and not self._setting_up.isdisjoint(self._awaited)
            due = max(due, self.realtime.end_s) if stands else self.realtime.end_s
        if now_s < due:
            return due
        self._close(now_s)
        return None

    def _close(self, now_s: float) -> None:
        active = self.station.active
        missed = [i for i in active if i not in self._sent]
        due = [i for i, mobile in active.items() if mobile.standing.report_parts and self.cell.heard(i) is not None]
        late = [i for i in due if i not in self._sent]
        self.times.close(self.station.slot, len(due), late)
        if self.realtime is not None:
            self.realtime.closing(now_s, due, late, waited=self._setting_up is not None)
        for ms_id in missed:
            self._miss(ms_id, now_s)
        self._closing = self.cell.closing(self._sent, missed)
        active = self.station.active
        self._behind, self._sent, self._since, self._setting_up = set(active), {}, None, None
        for ms_id in missed:
            if (seat := self.seats[ms_id]).stalled and seat.claimant is not None:
                self._seat(ms_id, seat.claimant)
        self._awaited = {i for i in active if self.seats[i].silent_since_s is None}

    def _miss(self, ms_id: int, now_s: float) -> None:
        seat = self.seats[ms_id]
        if seat.silent_since_s is None:
            seat.silent_since_s = now_s
        if not seat.stalled and (self.realtime is None or now_s >= seat.silent_since_s + STALL_S):
            seat.stalled = True
            self.log("stalls", ms_id)

    def _continue_closing(self, steps: Iterator[int], now_s: float) -> None:
        if (ms_id := next(steps, None)) is not None:
            self._moved.append(ms_id)
            if self.realtime is None or now_s >= self.realtime.start_s:
                self._open(now_s)
            return
        self._closing = None
        if self.realtime is not None:
            self.realtime.closed(now_s, last=self.station.done)

    def _open(self, now_s: float) -> None:
        """Open the station's slot for the MSs that have been brought into it."""
        station = self.station
        if self._opened_slot is None:
            # The first slot of this process waits for all, since they may have to find the BS again.
            self._moved, self._setting_up = list(station.active), set(station.active)
            if self.realtime is not None:
                self.realtime.start_s = now_s
        if self._opened_slot != station.slot:
            self._opened_slot = station.slot
            self.times.open(station.slot, now_s)
        moved, self._moved = self._moved, []
        for ms_id in moved:
            self._behind.discard(ms_id)
            seat = self.seats[ms_id]
            seat.opened_s = now_s
            if 0 < station.mobiles[ms_id].config.slots.start == station.slot:
                self.log("arrives", ms_id)
            if seat.report is not None and seat.answer is None:
                seat.answer = self._turn(ms_id)
            self.notify(ms_id)

    def _try_start(self, now_s: float, since_s: float) -> float | None:
        absent = [i for i, seat in enumerate(self.seats) if seat.holder is None]
        due = since_s + (self.join_timeout_s if absent else START_GRACE_S)
        if now_s < due and (absent or not all(seat.ready for seat in self.seats)):
            return due
        if absent:
            raise RunError(
                f"MS {', '.join(map(str, absent))} never joined: waited {self.join_timeout_s:g} s "
                f"(link.join_timeout_s) for {len(absent)} of {len(self.seats)}"
            )
        self.started, self._since = True, None
        self._open(now_s)
        return None

    def _watch_desertion(self, now_s: float, deserted: bool) -> None:
        if not deserted:
            self._deserted_since = None
        elif self._deserted_since is None:
            self._deserted_since = now_s
        elif now_s - self._deserted_since >= self.join_timeout_s:
            raise RunError(
                f"no MS has answered for {self.join_timeout_s:g} s (link.join_timeout_s); "
                f"waited for MS {', '.join(map(str, self.station.active))} in slot {self.station.slot}"
            )

    @property
    def over(self) -> bool:
        """The last slot has closed, and ended."""
        return self.station.done and self._opened_slot == self.station.slot

    def finished(self, now_s: float) -> bool:
        """The run is over, and every MS that still answers has been told, or has had a deadline's time to ask."""
        if not self.over or self._since is None:
            return False
        return now_s >= self._since + self.deadline_s or all(s.told_done or s.stalled for s in self.seats)

    def restore_reports(self, last: dict[int, tuple[int, Uplink]]) -> None:
        """The journal's reader has closed some slots. Be ready for a repeat of each MS's `last` slot and uplink."""
        self.started, self._awaited = self.station.slot > 0, set(self.station.active)
        for ms_id, report in last.items():
            self.seats[ms_id].report, self.seats[ms_id].answer = report, self._turn(ms_id)
