"""The true channel of one MS in one run, on a comb of tones."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pathalign.air.channels import Channel
from pathalign.air.ms_air import MsAir
from pathalign.measure.responses import Responses
from pathalign.progress import warn
from pathalign.scenario.loading import Source, load_scenario
from pathalign.scenario.schema import Scenario
from pathalign.scenario.warnings import scenario_warnings
from shared.arrays import Array
from shared.errors import require_whole
from shared.notices import NOTE, code_of
from shared.pilots import PRB_TONES
from shared.schemes.settings import Feedback

#: A piece of a run holds about this many values, even on every tone.
_PIECE_VALUES = 1 << 21


def channel(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    ms: int = 0,
    run: int = 0,
    tone_step: int = PRB_TONES,
) -> Array:
    """The true DL channel H of one MS in one run: complex [slot, MS antenna, tone, BS antenna].

    It is the very channel that `run` plays for the same `scenario` and `overrides`, on tones 0, `tone_step`, ...
    An MS antenna receives Σ_m H[..., m] w[m], and the mean of |H|² is 1. Runs past the scenario's own are new draws.
    A trace is zero in slots before the MS joins or after it leaves, unless it trains in them.
    """
    loaded = load_scenario(scenario, overrides)
    require_whole("ms", ms, 0, len(loaded.mobiles) - 1)
    require_whole("run", run, 0, 2**32 - 1)
    tones = comb(loaded, tone_step)
    air = air_of(loaded, int(ms), int(run))
    warn([*scenario_warnings(loaded), *(text for text in air.notices if code_of(text).level != NOTE)])
    out = np.empty((loaded.slots, loaded.mobiles[ms].antennas, len(tones), loaded.cell.antennas), complex)
    first = 0
    for piece in pieces(loaded, air.channel):
        out[first : first + len(piece.gains)] = on_tones(piece, tones)
        first += len(piece.gains)
    return out


def comb(scenario: Scenario, tone_step: int) -> Array:
    """Tones 0, `tone_step`, ..."""
    require_whole("tone_step", tone_step, 1, max(scenario.cell.tones, PRB_TONES))
    return np.arange(0, scenario.cell.tones, tone_step)


def air_of(scenario: Scenario, ms: int, run: int) -> MsAir:
    """No scheme is played, so a trace need have no steps for one to train on."""
    dropped = scenario.of_run(run)
    untrained = dropped.mobiles[ms].model_copy(update={"feedback": Feedback(scheme="nr-type1")})
    return MsAir(dropped, untrained, ms, range(run, run + 1))


def pieces(scenario: Scenario, true: Channel) -> Iterator[Responses]:
    """All slots of a run, a few at a time."""
    cell = scenario.cell
    size = max(1, _PIECE_VALUES // (cell.tones * cell.antennas))
    for first in range(0, scenario.slots, size):
        slots = range(first, min(first + size, scenario.slots))
        yield Responses.of_paths([[true.gains(slot)] for slot in slots], [true.delays], cell.tones)


def on_tones(piece: Responses, tones: Array) -> Array:
    """[slot, MS antenna, tone, BS antenna]."""
    return piece.on(tones[None])[:, 0, 0]
