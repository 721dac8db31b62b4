"""`messages.jsonl`: every signalling bit, one event a line. A BS resumes from it, and `replay` reads it.

A slot is one line, written before any MS is answered. So an acknowledged report is always in the file, and a
line that a crash tore holds only reports that their MSs will send again.
"""

import json
import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from bs_server.core.cell import Cell
from bs_server.core.ledger import SlotRecord
from shared.errors import DecodeError, InputError, RunError
from shared.wire.bits import Bits, from_hex, to_hex
from shared.wire.signalling import Uplink


class Logged(BaseModel):
    bits: Annotated[int, Field(ge=0)]
    #: A list holds one payload for each run of a batch.
    hex: str | list[str]

    def unpack(self) -> Bits:
        return from_hex([self.hex] if isinstance(self.hex, str) else self.hex, self.bits)


class LoggedExchange(BaseModel):
    id: int
    setup: Logged | None = None
    control: Logged | None = None
    report: Logged | None = None
    request: Logged | None = None
    dl_lost: bool = False
    ul_lost: bool = False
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


Event = Start | Join | Slot | End
_EVENT: TypeAdapter[Event] = TypeAdapter(Annotated[Event, Field(discriminator="event")])


def _logged(bits: Bits) -> dict[str, Any]:
    rows = to_hex(bits)
    return {"bits": bits.shape[1], "hex": rows[0] if len(rows) == 1 else rows}


class Journal:
    """Appends to the file, and locks it against a second BS. A torn last line is cut off first."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            self._file = open(path, "a+b", buffering=0)  # noqa: SIM115
        except OSError as error:
            raise RunError(f"cannot write {path}: {error.strerror}") from None
        if sys.platform != "win32":
            import fcntl

            try:
                fcntl.flock(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                self._file.close()
                raise InputError(f"another run is writing to {path.parent}") from None
        size = end = self._file.seek(0, os.SEEK_END)
        while end:
            start = self._file.seek(max(0, end - 65536))
            if (found := self._file.read(end - start).rfind(b"\n")) >= 0:
                end = start + found + 1
                break
            end = start
        if end < size:
            self._file.truncate(end)

    def write(self, event: Start | Join | End) -> None:
        self._append(event.model_dump())

    def write_slot(self, record: SlotRecord) -> None:
        entries = []
        for ms_id, exchange in record.exchanges.items():
            entry: dict[str, Any] = {"id": ms_id}
            entry.update((kind, _logged(bits)) for kind, bits in exchange.messages().items())
            entry.update((flag, True) for flag in ("dl_lost", "ul_lost", "missed") if getattr(exchange, flag))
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
        line = memoryview(json.dumps(event, separators=(",", ":")).encode() + b"\n")
        try:
            while line:
                line = line[self._file.write(line) :]
        except OSError as error:
            raise RunError(f"cannot write {self._path}: {error.strerror}") from None

    def close(self) -> None:
        self._file.close()


def read_journal(path: Path) -> Iterator[Event]:
    """The events in order. A torn last line is passed over; damage anywhere else is refused."""
    try:
        with open(path, "rb") as file:
            for number, line in enumerate(file, 1):
                try:
                    yield _EVENT.validate_json(line.removeprefix(b"\xef\xbb\xbf"))
                except ValidationError as error:
                    if line.endswith(b"\n") and line.strip():
                        raise InputError(f"{path}, line {number}, is damaged: {error.errors()[0]['msg']}") from None
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None


def replay_slot(cell: Cell, event: Slot) -> dict[int, Uplink]:
    """Close the open slot as the journal says, and give the uplinks of the MSs that answered."""
    station, sent = cell.station, {}
    try:
        if station.done or (event.slot, event.delta) != (station.slot, station.delta):
            raise DecodeError(f"slot {station.slot} with Δ = {station.delta} is due, of {station.config.slots}")
        if [entry.id for entry in event.ms] != list(station.active):
            raise DecodeError(f"the MSs in the cell are {list(station.active)}")
        for entry in event.ms:
            setup, control, report, request = (
                None if each is None else each.unpack()
                for each in (entry.setup, entry.control, entry.report, entry.request)
            )
            mobile = station.active[entry.id]
            if not np.array_equal(setup, mobile.setup):  # type: ignore[arg-type]
                raise DecodeError(f"the set-up of MS {entry.id} is not what the scenario gives")
            if np.shape(control) != np.shape(mobile.control):  # type: ignore[arg-type]
                raise DecodeError(f"the control of MS {entry.id} has the wrong size")
            if report is not None and len(report) != station.config.runs:
                raise DecodeError(f"MS {entry.id} has {len(report)} reports for {station.config.runs} runs")
            mobile.control = control
            if not entry.missed:
                sent[entry.id] = Uplink(report, request)
                cell.check(entry.id, sent[entry.id])
        cell.close(sent, [entry.id for entry in event.ms if entry.missed])
    except DecodeError as error:
        raise InputError(f"slot {event.slot} of the journal does not fit the scenario: {error}") from None
    return sent
