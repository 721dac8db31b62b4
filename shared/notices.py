"""The catalogue of notices: everything that a reader of a figure may need to be told, each with a code and a level."""

from enum import Enum, StrEnum
from typing import Any


class Level(StrEnum):
    """From the gravest down."""

    #: Do not use the figures that it names.
    WRONG = "wrong"
    #: The figures are right for what was played, but that may not be what was meant.
    CARE = "care"
    #: Good to know. A sound run has nothing above this.
    NOTE = "note"


WRONG, CARE, NOTE = Level
_NET = ("net_se", "net_se_subband", "throughput")


class Code(Enum):
    """A level, a meaning, and for a `wrong` one the fields of the summary that it spoils. Call one to get a Notice."""

    # The scenario.
    NO_EFFECT = CARE, "A setting changes nothing."
    ADJUSTED = CARE, "Loading changed a key to fit another."
    CODE_CHANGED = CARE, "A plug-in or weight file is not the one that was recorded."
    CODE_UNCHECKED = CARE, "A change to a plug-in could go unnoticed."
    MIXED_POPULATION = CARE, "Generated MSs stand beside those listed."
    ONE_DROP = CARE, "The figures cover one drop of a random population."
    SINGLE_RUN = NOTE, "Each run would be a new drop, and there is only one."
    SLOT_LENGTH = WRONG, "The symbols of a slot do not fit its length.", "overhead", *_NET

    SPREAD_MISSED = CARE, "A CDL profile cannot have the angular spread that was asked for."
    LATE_PATHS = NOTE, "Clusters of an urban macro link come too late to be served, and are left out."

    # Traces and data sets.
    TRACE_MISREAD = CARE, "The content of an array does not look like what it was read as."
    TRACE_STEPS = NOTE, "Which steps of a trace were played, or learnt from."
    TRACE_UNFITTED = CARE, "Part of a frequency response is left out, or guessed."
    TRACE_UNEVEN = CARE, "The steps of a trace differ greatly in power, and so in SNR."
    TRACE_INTERVALS = CARE, "Every run plays the same trace, so intervals cover only the noise."
    BLANK_SLOTS = CARE, "Slots with no channel are left out."

    # Statistics and predicted errors.
    LEARNT = NOTE, "A prediction rests on learnt statistics."
    STALE_STATISTICS = CARE, "The paths drift, and the statistics do not follow."
    ALIASED = CARE, "The pilots are too far apart for the channel's Doppler or delays."
    DROWNED = WRONG, "The statistics were learnt from noise.", "predicted_nmse_db"
    NO_STATISTICS = CARE, "Reported statistics never arrived."
    SHORTCUT = NOTE, "A quicker filter was asked for, which may cost a little accuracy."
    COARSE = NOTE, "A coarse quantiser may make a prediction too good. If it has, `mispredicted` says so."
    APPROXIMATE = CARE, "A filter's approximation may spoil its prediction, or its accuracy."
    SHORT_RUN = NOTE, "A run is too short for its measured error to be near the predicted one."
    MISPREDICTED = CARE, "The measured error is far from the predicted one."

    # Schemes and policies.
    NO_FIGURE = NOTE, "A scheme has no NMSE, or cannot predict it."
    POOR_SETTING = CARE, "A scheme, or one of its settings, does not suit the cell."
    DECODE_MISREAD = WRONG, "A codec's `decode` seems to mistake a type.", "nmse_db", "sgcs", "sgcs_subband", *_NET
    POLICY = CARE, "A policy could not do what it is meant to."
    PLUGIN = CARE, "Your own scheme or policy has something to say."

    # Scoring and counting.
    NO_ROOM = WRONG, "The signalling does not fit in the band.", *_NET
    OUTSIDE_POWER = NOTE, "Part of the channel lies outside what the estimate can hold, which limits the NMSE."
    NO_WARMUP = CARE, "An MS is scored from its start, or not at all."
    OTHER_SUBBANDS = CARE, "A scheme's subbands are not those that are scored."
    LITTLE_DATA = CARE, "No data was sent, or far more blocks failed than the outer loop aims at."
    CRC_BOUND = CARE, "The count of CRC bits is a lower bound."

    # The network.
    MISSED_DEADLINES = CARE, "The result depends on real time."
    TOO_SLOW = CARE, "The machine did not keep up with real time, so its speed cost reports."

    # Replays, comparisons and studies.
    UNCHECKED = CARE, "A replay had no stored figures to be held to."
    UNLIKE = CARE, "Figures that stand side by side do not compare fully."

    def __init__(self, level: Level, meaning: str, *spoils: str) -> None:
        self.level, self.meaning, self.spoils = level, meaning, spoils

    @property
    def label(self) -> str:
        """As summaries and the manual write it."""
        return self.name.lower().replace("_", "-")

    @classmethod
    def labelled(cls, label: str) -> "Code":
        return cls[label.upper().replace("-", "_")]

    def __call__(self, text: str) -> "Notice":
        return Notice(text, self)


class Notice(str):
    """A text that knows its code, so that it can go wherever a plain warning can."""

    code: Code

    def __new__(cls, text: str, code: Code) -> "Notice":
        notice = super().__new__(cls, text)
        notice.code = code
        return notice

    def __reduce__(self) -> tuple[Any, ...]:
        return Notice, (str(self), self.code)


def code_of(text: str) -> Code:
    """Users' code gives plain texts."""
    return text.code if isinstance(text, Notice) else Code.PLUGIN


def prefixed(prefix: str, text: str) -> Notice:
    """With the same code."""
    return code_of(text)(f"{prefix}: {text}")
