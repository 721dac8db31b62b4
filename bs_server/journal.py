"""`messages.jsonl`: every signalling bit, one event a line. A BS resumes from it, and `replay` reads it.

A slot is one line, written before any MS is answered. So an acknowledged report is always in the file, and a
line that a crash tore holds only reports that their MSs will send again.
"""

import errno
import json
import logging
import os
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from bs_server.core.cell import Cell
from bs_server.core.ledger import SlotRecord
from bs_server.core.sources import Logged as LoggedSource
from shared.errors import DecodeError, InputError, RunError
from shared.wire.bits import Bits, from_hex, to_hex
from shared.wire.signalling import Uplink

#: How file systems without locks, as on clusters, refuse one.
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)
_ENCODE = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode
_SLOT_LINE = b'{"event":"slot",'


class Logged(BaseModel):
    bits: Annotated[int, Field(ge=0)]
    #: A list holds one payload for each run of a batch.
    hex: str | list[str]

    def unpack(self) -> Bits:
        return from_hex([self.hex] if isinstance(self.hex, str) else self.hex, self.bits)


class LoggedExchange(BaseModel):
    id: int
    setup: Logged | None = None
    grant: Logged | None = None
    control: Logged | None = None
    report: Logged | None = None
    request: Logged | None = None
    resource: int | None = None
    dl_lost: bool = False
    ul_lost: bool = False
    collided: bool = False
    missed: bool = False


class Start(BaseModel):
    """The slots that follow belong to this batch of runs."""

    event: Literal["start"] = "start"
    first_run: Annotated[int, Field(ge=0)]
    runs: Annotated[int, Field(ge=1)]
    delta_sequence: Annotated[list[int], Field(min_length=1)]


class Join(BaseModel):
    event: Literal["join"] = "join"
    id: Annotated[int, Field(ge=0)]
    key_sha256: str


class UsedStatistics(BaseModel):
    """Learnt statistics that the BS began to use for an MS. They precede the line of the slot that first used them."""

    event: Literal["statistics"] = "statistics"
    id: Annotated[int, Field(ge=0)]
    #: None for those that the run started with.
    slot: int | None
    record: str


class Slot(BaseModel):
    event: Literal["slot"] = "slot"
    slot: int
    delta: int
    broadcast: Logged
    ms: list[LoggedExchange]


class End(BaseModel):
    """What the emulation cost, which the bits cannot tell."""

    event: Literal["end"] = "end"
    transport: str
    slots_per_s: float
    http_bytes: dict[str, int] | None = None
    timing: dict[str, Any] | None = None


Event = Start | Join | UsedStatistics | Slot | End
_EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="event")])


def _logged(bits: Bits) -> dict[str, Any]:
    return {"bits": bits.shape[1], "hex": np.packbits(bits).tobytes().hex() if len(bits) == 1 else to_hex(bits)}


class Journal:
    """Appends to the file, and locks it against a second BS. A torn last line is cut off first."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = open(path, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise RunError(f"cannot write {path}: {error.strerror}") from None
        self._lock()
        size = end = self._file.seek(0, os.SEEK_END)
        while end:
            start = self._file.seek(max(0, end - 65536))
            if (found := self._file.read(end - start).rfind(b"\n")) >= 0:
                end = start + found + 1
                break
            end = start
        if end < size:
            self._file.truncate(end)

    def _lock(self) -> None:
        if sys.platform == "win32":
            return
        import fcntl

        folder = self._path.parent
        try:
            fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in _NO_LOCKS:
                logging.getLogger("pathalign").warning(
                    "warning: the file system of %s has no locks (%s), so nothing keeps a second run out of it",
                    folder,
                    error.strerror,
                )
                return
            self._file.close()
            if isinstance(error, BlockingIOError):
                raise InputError(f"another run is writing to {folder}") from None
            raise RunError(f"cannot lock {self._path}: {error.strerror}") from None

    def write(self, event: Start | Join | End) -> None:
        self._append(event.model_dump())

    def write_slot(self, record: SlotRecord) -> None:
        for ms_id, slot, text in record.statistics:
            self._append(UsedStatistics(id=ms_id, slot=slot, record=text).model_dump())
        entries = []
        for ms_id, exchange in record.exchanges.items():
            entry: dict[str, Any] = {"id": ms_id}
            for kind, bits in exchange.messages().items():
                entry[kind] = _logged(bits)
            if exchange.uplink.resource is not None:
                entry["resource"] = exchange.uplink.resource
            for flag in ("dl_lost", "ul_lost", "collided", "missed"):
                if getattr(exchange, flag):
                    entry[flag] = True
            entries.append(entry)
        broadcast = _logged(record.broadcast)
        self._append(
            {
                "event": "slot",
                "slot": record.slot,
                "delta": record.delta,
                "broadcast": broadcast,
                "ms": entries,
            }
        )

    def _append(self, event: dict[str, Any]) -> None:
        self.write_lines(_ENCODE(event).encode() + b"\n")

    def write_lines(self, lines: bytes) -> None:
        """Whole lines, such as those of another journal."""
        line = memoryview(lines)
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            raise RunError(f"cannot write {self._path}: {error.strerror}") from None

    def close(self) -> None:
        self._file.close()


def read_journal(path: Path) -> Iterator[Event]:
    """The events in order. A torn last line is passed over; damage anywhere else is refused."""
    return chain.from_iterable(_events(path, number, line) for number, line in _lines(path))


def _lines(path: Path) -> Iterator[tuple[int, bytes]]:
    try:
        with open(path, "rb") as file:
            yield from enumerate(file, 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def _events(path: Path, number: int, line: bytes) -> list[Event]:
    try:
        return [_EVENT.validate_json(line.removeprefix(b"\xef\xbb\xbf"))]
    except ValidationError as error:
        if line.endswith(b"\n") and line.strip():
            raise InputError(f"{path}, line {number}, is damaged: {error.errors()[0]['msg']}") from None
        return []


def read_statistics(path: Path) -> dict[int, dict[int, LoggedSource]]:
    """The logged statistics, by the first run of each batch that has closed a slot, and by MS.

    A slot's statistics are needed before its line is reached, so they are read ahead of the rest.
    """
    found: dict[int, dict[int, LoggedSource]] = {}
    slots: dict[int, int] = {}
    run = 0
    for number, line in _lines(path):
        # Nearly all lines are slots, which only need counting.
        quick = line.startswith(_SLOT_LINE) and line.endswith(b"\n")
        for event in [None] if quick else _events(path, number, line):
            if event is None or isinstance(event, Slot):
                slots[run] = slots.get(run, 0) + 1
            elif isinstance(event, Start):
                run = event.first_run
            elif isinstance(event, UsedStatistics):
                sources = found.setdefault(run, {})
                if event.slot is None:
                    sources[event.id] = LoggedSource(event.record)
                elif event.id in sources:
                    sources[event.id].later[event.slot] = event.record
    for run, sources in found.items():
        for source in sources.values():
            source.until = slots.get(run, 0)
    return {run: found.get(run, {}) for run in slots}


def replay_slot(cell: Cell, event: Slot) -> dict[int, Uplink]:
    """Close the open slot as the journal says, and give the uplinks of the MSs that answered."""
    station, sent = cell.station, {}
    try:
        if station.done or (event.slot, event.delta) != (station.slot, station.delta):
            raise DecodeError(f"slot {station.slot} with Δ = {station.delta} is due, of {station.config.slots}")
        if [entry.id for entry in event.ms] != list(station.active):
            raise DecodeError(f"the MSs in the cell are {list(station.active)}")
        station.allot({entry.id: entry.grant.unpack() for entry in event.ms if entry.grant is not None})
        for entry in event.ms:
            setup, grant, control, report, request = (
                None if each is None else each.unpack()
                for each in (entry.setup, entry.grant, entry.control, entry.report, entry.request)
            )
            mobile = station.active[entry.id]
            if not np.array_equal(grant, mobile.standing.grant):  # type: ignore[arg-type]
                raise DecodeError(f"the grant of MS {entry.id} is not what the policy gives")
            if not np.array_equal(setup, mobile.standing.setup):  # type: ignore[arg-type]
                raise DecodeError(f"the set-up of MS {entry.id} is not what the scenario gives")
            if np.shape(control) != np.shape(mobile.standing.control):  # type: ignore[arg-type]
                raise DecodeError(f"the control of MS {entry.id} has the wrong size")
            if report is not None and len(report) != station.config.runs:
                raise DecodeError(f"MS {entry.id} has {len(report)} reports for {station.config.runs} runs")
            mobile.standing = mobile.standing._replace(control=control)
            if not entry.missed:
                sent[entry.id] = Uplink(report, request, entry.resource)
                cell.check(entry.id, sent[entry.id])
        cell.close(sent, [entry.id for entry in event.ms if entry.missed], allot=False)
    except DecodeError as error:
        raise InputError(f"slot {event.slot} of the journal does not fit the scenario: {error}") from None
    return sent
