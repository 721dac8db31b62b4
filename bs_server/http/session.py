"""The lock-step of a cell: seats, deadlines and repeats. It takes the time as an argument and never waits."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from bs_server.core.cell import Cell
from bs_server.http.refusals import Refusal
from shared.errors import DecodeError, RunError
from shared.wire.messages import Cue, Report
from shared.wire.signalling import Uplink

#: Once all have joined, slot 0 waits this long at most for every MS to ask for it.
START_GRACE_S = 10.0


@dataclass
class Seat:
    #: SHA-256 of the holder's key.
    holder: str | None = None
    #: Another key that wants this seat. It gets it if the holder misses a deadline, and not if it reports.
    claimant: str | None = None
    turned_away: str | None = None
    #: The holder has asked this process for a turn, or reported to it.
    ready: bool = False
    #: Missed a deadline and has not been back. The cell does not wait for it.
    stalled: bool = False
    told_done: bool = False
    #: The last accepted report with its slot, and the answer to it once that slot has closed.
    report: tuple[int, Uplink] | None = None
    answer: Cue | None = None


def key_hash(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


class Session:
    """The seats of a cell's MSs, and when its slots close. Times are in seconds, on any monotonic clock."""

    def __init__(self, cell: Cell, deadline_s: float, join_timeout_s: float, slot_interval_s: float = 0.0) -> None:
        self.cell, self.station = cell, cell.station
        self.deadline_s, self.join_timeout_s, self.slot_interval_s = deadline_s, join_timeout_s, slot_interval_s
        self.seats = [Seat() for _ in self.station.mobiles]
        self.started = False
        #: Called with (id, key hash) before a seat changes hands: the journal.
        self.before_seating: Callable[[int, str], None] = lambda ms_id, holder: None
        #: Called with the id of an MS whose turn or answer may have changed.
        self.notify: Callable[[int], None] = lambda ms_id: None
        #: The id of every key hash that has held one in this run.
        self._ever_seated: dict[str, int] = {}
        self._sent: dict[int, Uplink] = {}
        #: The MSs that the open slot waits for.
        self._awaited = set(self.station.active)
        # While a slot closes: the steps that are left, and the MSs that they have yet to bring into the next.
        self._closing: Iterator[int] | None = None
        self._behind: set[int] = set()
        # Each of these clocks starts at the first tick after its event, so the BS's own work is never counted.
        self._since: float | None = None
        self._deserted_since: float | None = None

    def join(self, key: str, ms_id: int | None) -> int:
        """The id of `key`'s seat. Asking again gives the same answer."""
        holder = key_hash(key)
        if ms_id is not None:
            self._check_id(ms_id)
        held = self._ever_seated.get(holder)
        if held is not None and self.seats[held].holder == holder:
            if ms_id not in (None, held):
                raise Refusal("forbidden", f"this key holds id {held}, and cannot also take {ms_id}")
            return held
        if ms_id is None:
            vacant = [i for i, seat in enumerate(self.seats) if seat.holder is None]
            vacant += [i for i, seat in enumerate(self.seats) if seat.stalled]
            # After a restart of the BS, a holder that has not spoken since may be gone too.
            unheard = [i for i, seat in enumerate(self.seats) if not seat.ready]
            vacant += [i for claimant in (holder, None) for i in unheard if self.seats[i].claimant == claimant]
            if not vacant:
                raise Refusal("cell_full", f"all {len(self.seats)} ids are taken")
            ms_id = vacant[0]
        seat = self.seats[ms_id]
        if seat.holder is not None and not seat.stalled:
            if seat.turned_away == holder or self._over_for(ms_id):
                raise Refusal("id_in_use", f"id {ms_id} belongs to another MS, which still answers or has finished")
            seat.claimant = holder
            raise Refusal("claim_pending", f"id {ms_id} is yours if its holder misses a deadline; ask again")
        self._seat(ms_id, holder)
        return ms_id

    def _seat(self, ms_id: int, holder: str) -> None:
        self.before_seating(ms_id, holder)
        self.restore_seat(ms_id, holder)
        if not self.started:
            self._since = None

    def restore_seat(self, ms_id: int, holder: str) -> None:
        """Give a seat to a key hash, as the journal says."""
        self.seats[ms_id], self._ever_seated[holder] = Seat(holder), ms_id
        self._await(ms_id)

    def _await(self, ms_id: int) -> None:
        if ms_id in self.station.active and ms_id not in self._sent:
            self._awaited.add(ms_id)

    def _check_id(self, ms_id: int) -> None:
        if not 0 <= ms_id < len(self.seats):
            raise Refusal("unknown_id", f"id is {ms_id}, allowed: 0 to {len(self.seats) - 1}")

    def authorise(self, ms_id: int, key: str | None) -> None:
        """Raise a Refusal unless `key` holds this id."""
        if key is None:
            self._check_id(ms_id)
            raise Refusal("unauthorised", "send the key you joined with, as 'Authorization: Bearer KEY'")
        holder = key_hash(key)
        held = self._ever_seated.get(holder)
        if held is None:
            raise Refusal(
                "forbidden" if 0 <= ms_id < len(self.seats) else "unknown_id",
                f"this BS plays another run than the one that MS {ms_id} joined, if any: it has never seen that key. "
                "Start the MS again, or the BS with the --out of the old run",
            )
        self._check_id(ms_id)
        if held != ms_id:
            raise Refusal("forbidden", f"this key does not hold id {ms_id}")
        if holder != self.seats[ms_id].holder:
            raise Refusal("forbidden", f"id {ms_id} has gone to another MS, after this one missed a deadline")

    def turn(self, ms_id: int) -> Cue:
        """What an MS is to do now. Asking shows that it is alive, so the cell waits for it again."""
        seat = self.seats[ms_id]
        seat.ready, seat.stalled = True, False
        self._await(ms_id)
        return self._deliver(ms_id, self._turn(ms_id))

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
        self.seats[ms_id].told_done |= turn.state == "done"
        return turn

    def check_slot(self, ms_id: int, slot: int) -> None:
        """Raise a Refusal unless this slot is open for the MS."""
        now = self.station.slot
        if slot < now or self._over_for(ms_id):
            raise Refusal("stale_slot", f"slot {slot} is over for MS {ms_id}; the cell is in slot {now}")
        if slot > now or not self._open_for(ms_id):
            raise Refusal("early_slot", f"slot {slot} is not open for MS {ms_id}; the cell is in slot {now}")

    def submit(self, ms_id: int, slot: int, uplink: Uplink) -> None:
        """Accept a report, or the last one again. `answer` has the reply once the slot has closed."""
        seat = self.seats[ms_id]
        if seat.report is not None and slot == seat.report[0] and Report.of(slot, uplink) == Report.of(*seat.report):
            return
        self.check_slot(ms_id, slot)
        if ms_id in self._sent:
            raise Refusal("conflict", f"MS {ms_id} has already sent a different report for slot {slot}")
        try:
            self.cell.check(ms_id, uplink)
        except DecodeError as error:
            raise Refusal("bad_bits", str(error)) from None
        self._sent[ms_id] = uplink
        self._awaited.discard(ms_id)
        seat.report, seat.answer, seat.ready, seat.stalled = (slot, uplink), None, True, False
        if seat.claimant is not None:
            seat.claimant, seat.turned_away = None, seat.claimant

    def answer(self, ms_id: int) -> Cue | None:
        answer = self.seats[ms_id].answer
        return None if answer is None else self._deliver(ms_id, answer)

    @property
    def answering(self) -> bool:
        """A slot is closing, and some MS has yet to be brought into the next."""
        return bool(self._behind)

    def tick(self, now_s: float) -> float | None:
        """Do what is due. Gives the time at which to tick again, or None if the cell moved on: tick at once."""
        if self._closing is not None:
            self._continue_closing(self._closing)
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
        if now_s < due:
            return due
        missed = [i for i in self.station.active if i not in self._sent]
        self._closing = self.cell.closing(self._sent, missed)
        self._behind, self._sent, self._since = set(self.station.active), {}, None
        for ms_id in missed:
            seat = self.seats[ms_id]
            seat.stalled = True
            if seat.claimant is not None:
                self._seat(ms_id, seat.claimant)
        self._awaited = {i for i in self.station.active if not self.seats[i].stalled}
        return None

    def _continue_closing(self, steps: Iterator[int]) -> None:
        ms_id = next(steps, None)
        if ms_id is None:
            self._closing = None
            return
        self._behind.discard(ms_id)
        seat = self.seats[ms_id]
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
        for ms_id in self.station.active:
            self.notify(ms_id)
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

    def finished(self, now_s: float) -> bool:
        """The run is over, and every MS that still answers has been told, or has had a deadline's time to ask."""
        if not self.station.done or self._since is None:
            return False
        return now_s >= self._since + self.deadline_s or all(s.told_done or s.stalled for s in self.seats)

    def restore_reports(self, last: dict[int, tuple[int, Uplink]]) -> None:
        """The journal's reader has closed some slots. Be ready for a repeat of each MS's `last` slot and uplink."""
        self.started, self._awaited = self.station.slot > 0, set(self.station.active)
        for ms_id, report in last.items():
            self.seats[ms_id].report, self.seats[ms_id].answer = report, self._turn(ms_id)
