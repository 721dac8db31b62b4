"""The NR configurations that fit a cell, as candidates for the frontier.

Each costs a small run, so those that cannot win are left out. All aim at the subbands' eigenvectors, which is what the
frontier's SGCS measures.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import product
from typing import Any

from shared.errors import InputError
from shared.pilots import PRB_TONES
from shared.schemes.ladder import LadderContext, Rung
from shared.schemes.nr.config import configured
from shared.schemes.nr.shapes import panel_shape, standard_shapes
from shared.schemes.nr.subbands import subband_sizes
from shared.schemes.nr.timing import Timing

_Settings = dict[str, Any]
_TARGET = {"target": "eigenvector"}
_FILTERS = ({"nr.filter": "delay"}, {"nr.filter": "time"})
#: (ports, combination). Two taps cost bits and gain nothing where the BS can give each delay a port of its own.
_PORT_SELECTIONS = (*product((8, 16, 32, 64), (1, 4)), (24, 1), (32, 2), (48, 1), (64, 2))
#: The report periods that divide the usual runs well enough.
_PERIODS = (1, 2, 3, 4, 5, 8, 10, 20, 25)
#: Rel-18's combinations from the worst to the best. 4 is 3 at rank 1, and 8 beats 6 and 7 with six beams.
_DOPPLER_ORDER = (1, 2, 3, 5, 7, 8, 9)
#: Whether a report has several intervals, and the least combination that it is to have.
_DOPPLER_AIMS = ((False, 3), (False, 5), (False, 8), (True, 3), (True, 8))


def type1_ladder(context: LadderContext) -> Iterator[Rung]:
    """Every subband size and mode."""
    sizes = (0, *subband_sizes(context.tones // PRB_TONES))
    choices = product(_shapes(context), sizes, (1, 2))
    return _fitting(context, ({"shape": s, "subband_prbs": size, "mode": m, **_TARGET} for s, size, m in choices))


def etype2_ladder(context: LadderContext) -> Iterator[Rung]:
    """Every combination, on each of the `_bands`. The MS's filters are tried on the winners."""
    choices = product(_shapes(context), _bands(context), range(1, 9))
    rungs = _fitting(context, ({"shape": s, **band, "combination": pc, **_TARGET} for s, band, pc in choices))
    return (replace(rung, variants=_FILTERS) for rung in rungs)


def fetype2_ladder(context: LadderContext) -> Iterator[Rung]:
    """Numbers of ports and combinations with one tap. Their size does not depend on the subbands."""
    choices = product(_bands(context)[:1], _PORT_SELECTIONS)
    return _fitting(context, ({**band, "ports": ports, "combination": pc} for band, (ports, pc) in choices))


def doppler_ladder(context: LadderContext) -> Iterator[Rung]:
    """For each budget, a few ways to spend it: from small reports sent often to large ones that look far ahead."""
    choices = product(_shapes(context), _bands(context)[:1], context.budgets, _DOPPLER_AIMS)
    rungs = (_soonest(context, {"shape": shape, **band}, budget, *aim) for shape, band, budget, aim in choices)
    return iter({str(rung.settings): rung for rung in rungs if rung is not None}.values())


def _soonest(context: LadderContext, settings: _Settings, budget: int, several: bool, aim: int) -> Rung | None:
    """The shortest period at which combination `aim` fits the budget, with the best combination that fits then."""
    rung = None
    for period in _PERIODS:
        intervals = Timing.covering(period, context.delay_slots).intervals if several else 1
        choices = (settings | {"combination": pc, "intervals": intervals} for pc in _DOPPLER_ORDER)
        allowed = list(_fitting(context, choices))
        if fitting := [each for each in allowed if (each.report_bits or 0) <= budget * period]:
            rung = replace(fitting[-1], settings=fitting[-1].settings | {"period_slots": period})
            if rung.settings["nr.combination"] >= min(aim, allowed[-1].settings["nr.combination"]):
                break
    return rung


def _shapes(context: LadderContext) -> list[list[int]]:
    """A panel's own. For a line, the line itself, and the standard's shapes if that is not one of them."""
    if context.panel is not None and (own := panel_shape(context.panel)):
        return [[own.n1, own.n2]]
    line, standard = [context.antennas // 2, 1], [[each.n1, each.n2] for each in standard_shapes(context.antennas)]
    return [line] if line in standard else [*standard, line]


def _bands(context: LadderContext) -> list[_Settings]:
    """The narrow subbands, and the wide ones with two precoders each or one. None is finer than the SGCS's."""
    sizes = subband_sizes(context.tones // PRB_TONES)
    choices = [(sizes[0], 1), (sizes[1], 2), (sizes[1], 1)] if sizes else []
    return [{"subband_prbs": size, "precoders_per_subband": r} for size, r in choices]


def _fitting(context: LadderContext, choices: Iterable[_Settings]) -> Iterator[Rung]:
    """A candidate for each of these values of `[feedback.nr]` that the standard allows in the cell."""
    feedback = context.feedback
    for settings in choices:
        trial = feedback.model_copy(update={"nr": feedback.nr.model_copy(update=settings)})
        try:
            config = configured(trial, context.antennas, context.tones, context.panel)
        except InputError:
            continue
        note = "" if config.standard else "not standard"
        yield Rung({f"nr.{key}": value for key, value in settings.items()}, note, config.codebook.max_bits)
