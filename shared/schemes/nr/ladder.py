"""The NR codebooks that fit a cell, as candidates for the frontier."""

from collections.abc import Iterator
from itertools import product
from typing import Any

from shared.errors import InputError
from shared.pilots import PRB_TONES
from shared.schemes.ladder import LadderContext, Rung
from shared.schemes.nr.config import configured_codebook, is_standard
from shared.schemes.nr.shapes import standard_shapes
from shared.schemes.nr.subbands import subband_sizes


def type1_ladder(context: LadderContext) -> Iterator[Rung]:
    """Every shape, subband size and mode."""
    sizes = (0, *subband_sizes(context.tones // PRB_TONES))
    return _fitting(context, {"subband_prbs": sizes, "mode": (1, 2)})


def etype2_ladder(context: LadderContext) -> Iterator[Rung]:
    """Every shape, subband size, parameter combination and R."""
    sizes = subband_sizes(context.tones // PRB_TONES)
    return _fitting(context, {"subband_prbs": sizes, "combination": range(1, 9), "precoders_per_subband": (1, 2)})


def _fitting(context: LadderContext, choices: dict[str, Any]) -> Iterator[Rung]:
    antennas, feedback = context.antennas, context.feedback
    shapes = dict.fromkeys([*((each.n1, each.n2) for each in standard_shapes(antennas)), (antennas // 2, 1)])
    for shape, *values in product(shapes, *choices.values()):
        settings = {"shape": list(shape), **dict(zip(choices, values, strict=True))}
        trial = feedback.model_copy(update={"nr": feedback.nr.model_copy(update=settings)})
        try:
            codebook = configured_codebook(trial, antennas, context.tones)
        except InputError:
            continue
        note = "" if is_standard(codebook) else "not standard"
        yield Rung({f"nr.{key}": value for key, value in settings.items()}, note, codebook.max_bits)
