"""Independent snapshots of a scenario's channels."""

from collections.abc import Iterator, Mapping
from itertools import count as counted_from
from itertools import islice
from typing import Any

import numpy as np

from pathalign.air.ms_air import MsAir
from pathalign.dataset.forms import check_form, in_form
from pathalign.measure.directions import subband_edges
from pathalign.measure.responses import Responses, energy
from pathalign.progress import shown, warn
from pathalign.scenario.loading import Source, load_scenario
from pathalign.scenario.schema import Scenario
from pathalign.scenario.warnings import scenario_warnings
from shared.arrays import Array
from shared.errors import InputError, require_whole
from shared.pilots import PRB_TONES

#: Snapshots come from this run on. No scenario plays so many, so a scheme is never tested on what it was trained on.
FIRST_RUN = 1 << 31
#: 16 GiB.
_MOST_VALUES = 1 << 30


def samples(
    scenario: Source,
    count: int,
    overrides: Mapping[str, Any] | None = None,
    *,
    form: str = "response",
    progress: bool = True,
) -> Array:
    """`count` independent snapshots of the DL channel: complex [sample, MS antenna, PRB, BS port].

    Each is of another MS or drop, on the first tone of each PRB, and is scaled so that its mean of |H|² is 1.
    They follow from the scenario's seed, a larger `count` only adds more, and no run plays them.
    The `form` "eigenvectors" gives [sample, subband, BS port], and "angular-delay" real [sample, 2, angle, delay].
    """
    loaded = load_scenario(scenario, overrides)
    check_form(form)
    _check(loaded)
    tones = PRB_TONES * np.arange(loaded.cell.tones // PRB_TONES)
    shape = (loaded.mobiles[0].antennas, len(tones), loaded.cell.antennas)
    require_whole("count", count, 1, _MOST_VALUES // int(np.prod(shape)))
    warn(scenario_warnings(loaded))
    out = np.empty((count, *shape), complex)
    with shown(progress) as bar:
        bar.start("Samples", count)
        for i, snapshot in enumerate(islice(snapshots(loaded), count)):
            response = snapshot.on(tones[None])[0, 0, 0]
            out[i] = response / np.sqrt(energy(response, 3) / response.size)
            bar.advance(1)
    return in_form(out, form, subband_edges(loaded))


def snapshots(scenario: Scenario) -> Iterator[Responses]:
    """Without end: the first slot of every MS of one run after another, as responses of one slot, run and MS."""
    for run in counted_from(FIRST_RUN):
        dropped = scenario.of_run(run)
        for k, ms in enumerate(dropped.mobiles):
            true = MsAir(dropped, ms, k, range(run, run + 1)).channel
            true.block_slots = 1
            yield Responses.of_paths([[true.gains(ms.join_slot)]], [true.delays], scenario.cell.tones)


def _check(scenario: Scenario) -> None:
    if any(ms.trace for ms in scenario.mobiles):
        raise InputError("a trace has no new draws to take samples of; allowed: one-ring, CDL and urban macro MSs")
    if len({ms.antennas for ms in scenario.mobiles}) > 1:
        raise InputError("the MSs differ in ms.antennas, so their samples make no array; allowed: the same for all")
    if scenario.cell.tones < PRB_TONES:
        raise InputError(f"cell.tones is {scenario.cell.tones}; allowed for samples: at least a PRB, {PRB_TONES}")
