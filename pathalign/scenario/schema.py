"""The keys of a scenario, with the range of each. Rules that span keys are in `checks`."""

from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from pathalign.registry.lookup import find_scheme
from shared.aligning import MAX_DELTAS
from shared.schemes.settings import Feedback, Table, Word
from shared.wire.signalling import MAX_ANTENNAS, MAX_TONES

#: Of scenario files and run folders.
FORMAT = 1
MAX_MOBILES = 1024
MAX_TAPS = 64
MAX_SLOTS = 1_000_000

Snr = Annotated[float, Field(ge=-30, le=80)]
Spread = Annotated[float, Field(ge=0, le=90)]
Rho = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(ge=0, le=1)]
Slot = Annotated[int, Field(ge=0, le=MAX_SLOTS)]
TapCount = Annotated[int, Field(ge=1, le=MAX_TAPS)]
TrainSlots = Annotated[int, Field(ge=16, le=2000)]
Seconds = Annotated[float, Field(gt=0, le=86400)]
PerTap = Field(min_length=1, max_length=MAX_TAPS)

_Auto = BeforeValidator(lambda value: None if isinstance(value, str) and value.lower() == "auto" else value)
_Listed = BeforeValidator(lambda value: value if isinstance(value, list | None) else [value])
_British = BeforeValidator(lambda value: "optimised" if value == "optimized" else value)
_Profile = BeforeValidator(
    lambda value: value.strip().upper().removeprefix("CDL-") if isinstance(value, str) else value
)


class Cell(Table):
    antennas: Annotated[int, Field(ge=1, le=MAX_ANTENNAS)] = 128
    tones: Annotated[int, Field(ge=1, le=MAX_TONES)] = 1024
    tone_spacing_hz: Annotated[float, Field(ge=1, le=1e8)] = 15000.0
    slot_s: Annotated[float, Field(ge=1e-7, le=10)] = 0.0005
    snr_db: Snr = 10.0
    deltas: Annotated[Annotated[list[int], Field(min_length=1, max_length=MAX_DELTAS)] | None, _Listed, _Auto] = None
    delta_order: Annotated[Literal["cyclic", "random", "optimised"], _British, Word] = "cyclic"
    statistics: Annotated[Literal["auto", "known", "sounded"], Word] = "auto"
    tracker: Annotated[Literal["auto", "plain"], Word] = "auto"
    max_taps: TapCount = 12
    train_slots: TrainSlots = 100


class Link(Table):
    ul_loss: Share = 0.0
    dl_loss: Share = 0.0
    burst_slots: Annotated[float, Field(ge=1, le=MAX_SLOTS)] | None = None
    delay_slots: Annotated[int, Field(ge=0, le=200)] = 0
    crc: bool = False
    deadline_s: Seconds = 10.0
    join_timeout_s: Seconds = 60.0


class Sounding(Table):
    carrier_ratio: Annotated[float, Field(ge=0.5, le=1.5)] = 0.9
    snr_db: Snr | None = None
    period_slots: Annotated[int, Field(ge=1, le=100)] = 2
    refresh_slots: Slot = 50


class Score(Table):
    tones: Annotated[int, Field(ge=1, le=MAX_TONES)] = 8


class Population(Table):
    count: Annotated[int, Field(ge=1, le=MAX_MOBILES)] | None = None
    rule: Annotated[Literal["listed", "paper", "random"], Word] = "listed"
    taps: TapCount = 7
    last_tap: Annotated[int, Field(ge=0, le=MAX_TONES)] = 54
    spread_deg: Spread = 5.0
    rho: Rho = 0.99


class Ms(Table):
    """One of three channels: one-ring `taps`, a `cdl` profile, or a `trace`."""

    taps: Annotated[list[int], PerTap] | None = None
    aods_deg: Annotated[list[Annotated[float, Field(ge=-90, le=90)]], PerTap] | None = None
    spread_deg: Annotated[Annotated[list[Spread], PerTap] | None, _Listed] = None
    powers_db: Annotated[list[Annotated[float, Field(ge=-60, le=60)]], PerTap] | None = None
    rho: Rho | None = None
    doppler_hz: Annotated[float, Field(ge=0, le=1e6)] | None = None
    drift_deg_per_s: Annotated[float, Field(ge=-1e4, le=1e4)] = 0.0

    cdl: Annotated[Literal["A", "B", "C", "D", "E"] | None, _Profile] = None
    delay_spread_s: Annotated[float, Field(ge=0, le=1e-4)] = 3e-7
    aod_offset_deg: Annotated[float, Field(ge=-180, le=180)] = 0.0

    trace: Annotated[str, Field(min_length=1, pattern="^[^\x00]*$")] | None = None
    layout: Annotated[Literal["plain", "sionna-cir", "quadriga", "quadriga-lib", "matlab"], Word] = "plain"
    trace_index: Annotated[int, Field(ge=0)] | None = None

    max_taps: TapCount | None = None
    train_slots: TrainSlots | None = None
    snr_db: Snr | None = None
    join_slot: Slot = 0
    leave_slot: Slot | None = None
    feedback: Feedback | None = None


class Scenario(Table):
    """A checked scenario. Make one with `load_scenario`, and read its keys as attributes."""

    format: Annotated[int, Field(ge=1, le=FORMAT)] = FORMAT
    seed: Annotated[int, Field(ge=0, le=2**63 - 1)] = 1
    slots: Annotated[int, Field(ge=1, le=MAX_SLOTS)] = 200
    warmup: Slot | None = None
    runs: Annotated[int, Field(ge=1, le=10_000)] = 1
    cell: Cell = Cell()
    feedback: Feedback = Feedback()
    link: Link = Link()
    sounding: Sounding = Sounding()
    score: Score = Score()
    population: Population = Population()
    ms: list[Ms] = Field(default_factory=list, max_length=MAX_MOBILES)
    #: What wrote a run folder's copy. It changes nothing.
    versions: dict[str, str] = Field(default_factory=dict)

    @property
    def warmup_slots(self) -> int:
        return self.slots // 2 if self.warmup is None else self.warmup

    @cached_property
    def mobiles(self) -> list[Ms]:
        """The MSs of the cell: those listed, as far as the population keeps them, then generated ones."""
        from pathalign.scenario.population import populate

        return populate(self)

    def feedback_of(self, ms: Ms) -> Feedback:
        """The cell's feedback table, with the keys that the MS sets itself."""
        if ms.feedback is None:
            return self.feedback
        own: dict[str, Any] = {key: getattr(ms.feedback, key) for key in ms.feedback.model_fields_set}
        own["nr"] = self.feedback.nr.model_copy(update=ms.feedback.nr.model_dump(exclude_unset=True))
        own["options"] = self.feedback.options | ms.feedback.options
        return self.feedback.model_copy(update=own)

    def snr_db_of(self, ms: Ms) -> float:
        return self.cell.snr_db if ms.snr_db is None else ms.snr_db

    def slots_of(self, ms: Ms) -> range:
        return range(ms.join_slot, self.slots if ms.leave_slot is None else min(ms.leave_slot, self.slots))

    def statistics_of(self, ms: Ms) -> Literal["none", "known", "sounded", "trained"]:
        """Where the BS gets this MS's statistics from."""
        if not find_scheme(self.feedback_of(ms).scheme).needs_statistics:
            return "none"
        if ms.trace is not None:
            return "trained"
        return "sounded" if ms.taps is None or self.cell.statistics == "sounded" else "known"

    def learns(self, ms: Ms) -> bool:
        return self.statistics_of(ms) in ("sounded", "trained")

    def train_slots_of(self, ms: Ms) -> int:
        return ms.train_slots or self.cell.train_slots
