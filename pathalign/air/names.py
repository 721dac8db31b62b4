"""Names that are equal only where channels are. A key counts unless it is listed here, so a new one is safe."""

import hashlib
import os
from typing import Any

from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms

_OF_THE_SCHEMES = ("feedback", "link", "uplink", "downlink", "radio", "score", "runs", "given", "adjusted", "plugins")
#: A model does not depend on how long it is played. A trace is cut and scaled to the run.
_OF_THE_LENGTH = ("slots", "warmup")
#: Keys of the cell that leave its DL channels alone, though not what is heard of them.
_OF_THE_PILOTS = {"snr_db", "deltas", "delta_order"}


def cell_name(scenario: Scenario) -> int:
    """Equal for scenarios that have much to gain from being played together."""
    left_out: dict[str, Any] = dict.fromkeys((*_OF_THE_SCHEMES, *_OF_THE_LENGTH), True)
    return hash(scenario.model_dump_json(exclude=left_out | {"cell": _OF_THE_PILOTS}))


def channel_name(scenario: Scenario, ms: Ms, ms_id: int, runs: range, *, heard: bool = False) -> bytes:
    """Of one MS's channels in some runs. With `heard`, also of the noise that they are heard in."""
    left_out: dict[str, Any] = dict.fromkeys((*_OF_THE_SCHEMES, "ms", *(() if ms.trace else _OF_THE_LENGTH)), True)
    texts = (
        scenario.model_dump_json(exclude=left_out if heard else left_out | {"cell": _OF_THE_PILOTS}),
        ms.model_dump_json(exclude={"feedback", "link"}),
    )
    file = os.stat(ms.trace) if ms.trace else None
    stamp = file and (file.st_dev, file.st_ino, file.st_size, file.st_mtime_ns, file.st_ctime_ns)
    # The number of MSs sets how many slots are made at once, and so the round-off.
    return hashlib.sha256(repr((texts, stamp, ms_id, runs, scenario.crowd)).encode()).digest()
