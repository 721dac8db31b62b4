"""The NR configurations that fit a cell, as candidates for the frontier.

Each costs a small run, so those that cannot win are left out. All aim at the subbands' eigenvectors, which is what the
frontier's SGCS measures.
"""

from collections.abc import Iterable, Iterator
from itertools import product
from typing import Any

from shared.errors import InputError
from shared.pilots import PRB_TONES
from shared.schemes.ladder import LadderContext, Rung
from shared.schemes.nr.config import configured
from shared.schemes.nr.shapes import panel_shape, standard_shapes
from shared.schemes.nr.subbands import subband_sizes

_Settings = dict[str, Any]
_FILTERED = {"target": "eigenvector", "filter": "delay"}
#: (ports, combination). Two taps cost bits and gain nothing where the BS can give each delay a port of its own.
_PORT_SELECTIONS = (*product((8, 16, 32), (1, 4)), (24, 1), (32, 2), (48, 1), (64, 1), (64, 2), (64, 4))
#: The report periods that divide the usual runs well enough.
_PERIODS = (1, 2, 3, 4, 5, 8, 10, 20, 25)


def type1_ladder(context: LadderContext) -> Iterator[Rung]:
    """Every subband size and mode."""
    sizes = (0, *subband_sizes(context.tones // PRB_TONES))
    choices = product(_shapes(context), sizes, (1, 2))
    return _fitting(context, ({"shape": s, "subband_prbs": size, "mode": m, **_FILTERED} for s, size, m in choices))


def etype2_ladder(context: LadderContext) -> Iterator[Rung]:
    """Every combination, on each of the `_bands`."""
    choices = product(_shapes(context), _bands(context), range(1, 9))
    return _fitting(context, ({"shape": s, **band, "combination": pc, **_FILTERED} for s, band, pc in choices))


def fetype2_ladder(context: LadderContext) -> Iterator[Rung]:
    """Numbers of ports and combinations with one tap. Their size does not depend on the subbands."""
    choices = product(_bands(context)[:1], _PORT_SELECTIONS)
    return _fitting(context, ({**band, "ports": ports, "combination": pc} for band, (ports, pc) in choices))


def doppler_ladder(context: LadderContext) -> Iterator[Rung]:
    """Every combination that differs at rank 1, with one interval."""
    choices = product(_shapes(context), _bands(context)[:1], (1, 2, 3, 5, 6, 7, 8, 9))
    return _fitting(context, ({"shape": s, **band, "combination": pc, "intervals": 1} for s, band, pc in choices))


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
