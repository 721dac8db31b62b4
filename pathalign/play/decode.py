"""The logged messages of a run folder, field by field."""

from collections.abc import Iterator
from pathlib import Path

from pathalign.measure.dissect import Dissector, Message
from pathalign.measure.tally import Tally
from pathalign.play.logged import logged_slots
from pathalign.scenario.schema import Scenario
from pathalign.store.run_folder import JOURNAL, read_scenario
from shared.errors import InputError
from shared.wire.fields import Recorder, recording


def decoded(folder: Path, slot: int | None = None, ms: int | None = None, run: int = 0) -> Iterator[Message]:
    """Those of one run, in order: of every slot and MS, or of one. The broadcast is every MS's."""
    scenario = read_scenario(folder)
    count = len(scenario.mobiles)
    for name, value, limit in (("slot", slot, scenario.slots), ("ms", ms, count), ("run", run, scenario.runs)):
        if value is not None and not 0 <= value < limit:
            raise InputError(f"--{name} is {value}; allowed in {folder}: {'0' if limit == 1 else f'0 to {limit - 1}'}")
    return _messages(scenario, folder, slot, list(range(count)) if ms is None else [ms], run)


def _messages(scenario: Scenario, folder: Path, slot: int | None, ids: list[int], run: int) -> Iterator[Message]:
    slots = logged_slots(scenario, folder / JOURNAL, Tally(scenario), only_run=run)
    world, _ = next(slots)
    recorder = Recorder(run - world.runs.start)
    dissector = Dissector(world.scenario, world.station, world.air, ids, recorder)
    world.cell.before_close.append(lambda record: dissector.read(record, slot in (None, record.slot)))
    # Nothing is scored.
    world.cell.after_close.clear()
    while world.station.slot <= (scenario.slots - 1 if slot is None else slot):
        before = world.station.slot
        try:
            with recording(recorder):
                next(slots, None)
        except InputError:
            # The slots of an unfinished journal can be read up to the one at which it stops.
            if before != slot or world.station.slot == before:
                raise
        yield from dissector.messages()
