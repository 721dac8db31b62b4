"""What the formats of old run folders did differently. A folder replays, and resumes, as it was played.

All other code asks `scenario.has(Old.NAME)`, and never for a number.
"""

from enum import Enum

#: Of the scenario files and run folders that this release writes.
FORMAT = 3


class Old(Enum):
    """A behaviour: the last format that had it, and what it was."""

    FIRST_LEARNER = 1, "Statistics came from an earlier learner, and were not logged."
    FIRST_SCHEMES = 1, "Every MS was told Δ, `jiang` had an earlier filter, and eType II broke a tie another way."
    WHOLE_TRACE_SCALE = 1, "A trace was scaled by all its steps, played or not."
    SCORED_BLANKS = 1, "Slots with no channel were scored."
    FEW_WARNINGS = 1, "Only schemes, statistics and deadlines gave warnings."

    TRUSTED_TRACES = 2, "Zeros between the tones of a comb gave ghost taps, and scrambled antennas went unnoticed."
    PLAIN_SPREADS = 2, "A CDL's angles were scaled by the standard's factor, whatever spread that gave."
    TURNING_BLOCKS = 2, "An estimate was held flat over a block of tones, though the timing offset turns it there."
    UNSOUNDED_TRACES = 2, "The ledger had no sounding after the training on a trace."
    SILENT_INTERVALS = 2, "Nothing warned that the intervals of a trace cover only the noise."

    def __init__(self, last_format: int, meaning: str) -> None:
        self.last_format = last_format
