"""Which key holds which id, and when an id changes hands."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from bs_server.http.refusals import Refusal
from shared.wire.messages import Cue
from shared.wire.signalling import Uplink

#: An MS joins when it takes a seat, and arrives if its first slot is not the run's.
News = Literal["joins", "arrives", "stalls", "returns", "leaves"]


@dataclass
class Seat:
    #: SHA-256 of the holder's key.
    holder: str | None = None
    #: Another key that wants this seat. It gets it if the holder misses a deadline, and not if it reports.
    claimant: str | None = None
    turned_away: str | None = None
    #: The holder has asked this process for a turn, or reported to it.
    ready: bool = False
    #: Since when it has missed every slot. The cell does not wait for it.
    silent_since_s: float | None = None
    #: Has missed a deadline, or in real time every slot for a while. Another MS may take the seat.
    stalled: bool = False
    told_done: bool = False
    #: The last accepted report with its slot, and the answer to it once that slot has closed.
    report: tuple[int, Uplink] | None = None
    answer: Cue | None = None
    #: When the open slot opened for it. And that time with its slot, for a turn that it has yet to answer.
    opened_s: float | None = None
    given: tuple[int, float] | None = None


def key_hash(key: str) -> str:
    return hashlib.sha256(key.encode(errors="replace")).hexdigest()


class Seating(ABC):
    def __init__(self, count: int) -> None:
        self.seats = [Seat() for _ in range(count)]
        #: Called with (id, key hash) before a seat changes hands: the journal.
        self.before_seating: Callable[[int, str], None] = lambda ms_id, holder: None
        #: Called with what an MS has just done, and its id.
        self.log: Callable[[News, int], None] = lambda news, ms_id: None
        #: The id of every key hash that has held one in this run.
        self._ever_seated: dict[str, int] = {}

    @abstractmethod
    def _over_for(self, ms_id: int) -> bool:
        """The MS has had its last slot."""

    @abstractmethod
    def _seated(self, ms_id: int) -> None:
        """The seat has a new holder."""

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
        self.log("joins", ms_id)

    def restore_seat(self, ms_id: int, holder: str) -> None:
        """Give a seat to a key hash, as the journal says."""
        self.seats[ms_id], self._ever_seated[holder] = Seat(holder), ms_id
        self._seated(ms_id)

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
