"""The `[feedback]` table of a scenario, which the BS half of a scheme reads."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from shared.errors import InputError
from shared.pilots import PRB_TONES
from shared.schemes.nr_settings import NrSettings
from shared.tables import Means, Table, Word

#: The range of `budget_bits` times `period_slots`.
MIN_REPORT_BITS, MAX_REPORT_BITS = 8, 16384
#: The most layers that one MS is sent.
MAX_RANK = 2
_WIDTHS = "1 to 16, or 32 for float32"


class Feedback(Table):
    """The `[feedback]` table. `Scheme.keys` says which of its keys a scheme reads."""

    scheme: Annotated[
        str, Word, Field(max_length=64), Means("The feedback scheme; `pathalign schemes` lists them.")
    ] = "dumb-dft"
    scalars_per_tap: Annotated[int, Field(ge=1, le=2048), Means("Complex values in a report, for each tap.")] = 1
    bits: Annotated[int, Field(description=_WIDTHS), Means("Bits for each real part of such a value.")] = 4
    budget_bits: Annotated[
        int, Field(ge=1, le=4096), Means("UL bits a slot. A report gets this times `period_slots`: 8 to 16,384 bits.")
    ] = 56
    period_slots: Annotated[
        int,
        Field(ge=1, le=1000),
        Means("Slots between reports. A period that shares a factor with the length of the Δ cycle meets only some Δ."),
    ] = 1
    offset_slots: Annotated[
        int, Field(ge=0, le=999), Means("Where in its period an MS reports, counted from the slot in which it joins.")
    ] = 0
    max_rank: Annotated[
        int, Field(ge=1, le=MAX_RANK), Means("The most layers that an MS may report. It picks the number itself.")
    ] = 1
    covariance: Annotated[
        Literal["full", "block", "modes"],
        Word,
        Means(
            'How much of its error covariance a filter keeps. `"full"` is exact, `"block"` is the paper\'s per-tap '
            'approximation, and `"modes"` is a fast approximation for `smart-innovation`.'
        ),
    ] = "full"
    nr: NrSettings = NrSettings()
    options: Annotated[dict[str, Any], Means("A free table for your own schemes.")] = Field(default_factory=dict)

    @field_validator("bits")
    @classmethod
    def _known_width(cls, bits: int) -> int:
        if not (1 <= bits <= 16 or bits == 32):
            raise ValueError(f"allowed: {_WIDTHS}")
        return bits


def report_budget(feedback: Feedback, antennas: int, tones: int) -> int:
    """The bits of one report, for a scheme that works to a budget."""
    size = feedback.budget_bits * feedback.period_slots
    if not MIN_REPORT_BITS <= size <= MAX_REPORT_BITS:
        raise InputError(f"budget_bits times period_slots is {size}; allowed: {MIN_REPORT_BITS} to {MAX_REPORT_BITS}")
    return size


def whole_prbs(feedback: Feedback, antennas: int, tones: int) -> int:
    """The blocks of 12 tones in the band, for a scheme that needs one at least."""
    if tones < PRB_TONES:
        raise InputError(f"scheme {feedback.scheme} needs cell.tones of at least {PRB_TONES}")
    return tones // PRB_TONES
