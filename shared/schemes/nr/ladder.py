"""The NR configurations that fit a cell, as candidates for the frontier.

Each costs a small run, so those that cannot win are left out. All aim at the subbands' eigenvectors, which is what the
frontier's SGCS measures. For a rate, each PRB's channel is tried as the aim too.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, product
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
_BY_PRB = {"nr.target": "prbs"}
_FILTERS = ({"nr.filter": "delay"}, {"nr.filter": "time"})
#: Half the CSI-RS, and for a prediction of one interval also half as often.
_SPARSE = {"nr.density": 0.5}
_SPARSE_FILTERED = (_SPARSE | _FILTERS[0],)
_SPARSE_IN_TIME = (_SPARSE, _SPARSE | {"nr.interval_slots": 2})
#: (ports, combination). Two taps cost bits and gain nothing where the BS can give each delay a port of its own.
_PORT_SELECTIONS = (*product((8, 16, 32, 64), (1, 4)), (24, 1), (32, 2), (48, 1), (64, 2))
#: The same with prediction, from the worst to the best, and the least that a report is to have.
_PREDICTED_ORDER = ((8, 1), (8, 4), (16, 1), (16, 4), (32, 1), (24, 4), (32, 4))
_PREDICTED_AIMS = ((16, 1), (16, 4), (32, 4))
#: The report periods that divide the usual runs well enough.
_PERIODS = (1, 2, 3, 4, 5, 8, 10, 20, 25)
#: Rel-18's combinations from the worst to the best. 4 is 3 at rank 1, and 8 beats 6 and 7 with six beams.
_DOPPLER_ORDER = (1, 2, 3, 5, 7, 8, 9)
#: Whether a report has several intervals, and the least combination that it is to have.
_DOPPLER_AIMS = ((False, 3), (False, 5), (False, 8), (True, 3), (True, 8))


def type1_ladder(context: LadderContext) -> Iterator[Rung]:
    """Every subband size and mode. The MS's filters are tried on the winners."""
    sizes = (0, *subband_sizes(context.tones // PRB_TONES))
    choices = product(_shapes(context), sizes, (1, 2))
    rungs = _fitting(context, ({"shape": s, "subband_prbs": size, "mode": m, **_TARGET} for s, size, m in choices))
    return (_for_rate(replace(rung, variants=_FILTERS, savings=_SPARSE_FILTERED)) for rung in rungs)


def etype2_ladder(context: LadderContext) -> Iterator[Rung]:
    """Every combination, on each of the `_bands`. The MS's filters are tried on the winners."""
    choices = product(_shapes(context), _bands(context), range(1, 9))
    rungs = _fitting(context, ({"shape": s, **band, "combination": pc, **_TARGET} for s, band, pc in choices))
    return (_for_rate(replace(rung, variants=_FILTERS, savings=_SPARSE_FILTERED)) for rung in rungs)


def fetype2_ladder(context: LadderContext) -> Iterator[Rung]:
    """Numbers of ports and combinations with one tap, and for each budget a few with prediction."""

    def settings(selections: Iterable[tuple[int, int]], **more: Any) -> list[_Settings]:
        choices = product(_bands(context)[:1], selections)
        return [{**band, "ports": ports, "combination": pc, **more} for band, (ports, pc) in choices]

    def predicted(period: int) -> list[_Settings]:
        return settings(_PREDICTED_ORDER, predict=True)

    aims = product(context.budgets, map(_PREDICTED_ORDER.index, _PREDICTED_AIMS))
    rungs = _distinct(_soonest(context, predicted, budget, aim) for budget, aim in aims)
    return chain(_fitting(context, settings(_PORT_SELECTIONS)), rungs)


def doppler_ladder(context: LadderContext) -> Iterator[Rung]:
    """For each budget, a few ways to spend it: from small reports sent often to large ones that look far ahead."""

    def choices(settings: _Settings, several: bool, period: int) -> list[_Settings]:
        intervals = Timing.covering(period, context.delay_slots).intervals if several else 1
        return [settings | {"combination": pc, "intervals": intervals} for pc in _DOPPLER_ORDER]

    aims = product(_shapes(context), _bands(context)[:1], context.budgets, _DOPPLER_AIMS)
    rungs = _distinct(
        _soonest(context, partial(choices, {"shape": shape, **band}, several), budget, _DOPPLER_ORDER.index(aim))
        for shape, band, budget, (several, aim) in aims
    )
    return map(_for_rate, rungs)


def _for_rate(rung: Rung) -> Rung:
    """Aiming at each PRB's channel loses a little SGCS, and gains a few percent of rate, whatever the pilots."""
    return replace(rung, savings=tuple(each | _BY_PRB for each in ({}, *rung.savings)))


def _soonest(context: LadderContext, choices: Callable[[int], list[_Settings]], budget: int, aim: int) -> Rung | None:
    """The shortest period at which number `aim` of its `choices` fits the budget, with the best that fits then.

    The choices go from the worst to the best.
    """
    rung = None
    for period in _PERIODS:
        allowed = [(i, each) for i, settings in enumerate(choices(period)) for each in _fitting(context, [settings])]
        if fitting := [(i, each) for i, each in allowed if (each.report_bits or 0) <= budget * period]:
            place, best = fitting[-1]
            savings = _SPARSE_IN_TIME if best.settings.get("nr.intervals", 1) == 1 else best.savings
            rung = replace(best, settings=best.settings | {"period_slots": period}, savings=savings)
            if place >= min(aim, allowed[-1][0]):
                break
    return rung


def _distinct(rungs: Iterable[Rung | None]) -> Iterator[Rung]:
    return iter({str(rung.settings): rung for rung in rungs if rung is not None}.values())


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
            config = configured(trial, context.antennas, context.tones, context.panel, context.ms_antennas)
        except InputError:
            continue
        note = "" if config.standard else "not standard"
        keys = {f"nr.{key}": value for key, value in settings.items()}
        yield Rung(keys, note, config.codebook.max_bits, savings=(_SPARSE,))
