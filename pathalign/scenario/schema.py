"""A whole scenario, and what follows from its keys. Rules that span keys are in `checks`."""

from functools import cached_property
from typing import Annotated, Any, Literal

from pydantic import Field

from bs_server.downlink.settings import DownlinkSettings
from bs_server.policies.settings import UplinkSettings
from pathalign.registry.lookup import find_scheme, is_built_in
from pathalign.registry.users.carried import Carried, carry
from pathalign.scenario.arrivals import most_at_once
from pathalign.scenario.formats import FORMAT, Old
from pathalign.scenario.population import Size, own_count, populate
from pathalign.scenario.tables.cell import Cell
from pathalign.scenario.tables.link import Link
from pathalign.scenario.tables.ms import Ms
from pathalign.scenario.tables.plugins import Pin
from pathalign.scenario.tables.population import Population
from pathalign.scenario.tables.radio import Radio
from pathalign.scenario.tables.ranges import (
    MAX_MOBILES,
    MAX_SLOTS,
    Slot,
)
from pathalign.scenario.tables.score import Score
from pathalign.scenario.tables.sounding import Sounding
from shared.schemes.scheme import Scheme
from shared.schemes.settings import Feedback
from shared.tables import Means, Table

_COPY = "Written in a run folder's copy:"


class Scenario(Table):
    """A checked scenario. Make one with `load_scenario`, and read its keys as attributes."""

    seed: Annotated[
        int,
        Field(ge=0, le=2**63 - 1),
        Means("Keys every random stream, with the run, the MS and the purpose. So a scheme never changes a channel."),
    ] = 1
    slots: Annotated[int, Field(ge=1, le=MAX_SLOTS), Means("The length of a run. A slot has one pilot symbol.")] = 200
    warmup: Annotated[Slot | None, Means("The first slots, which accuracy figures leave out", "half of `slots`")] = None
    runs: Annotated[int, Field(ge=1, le=10_000), Means("Independent runs. More than 1 is played in memory.")] = 1
    cell: Cell = Cell()
    feedback: Feedback = Feedback()
    link: Link = Link()
    uplink: UplinkSettings = UplinkSettings()
    downlink: DownlinkSettings = DownlinkSettings()
    radio: Radio = Radio()
    sounding: Sounding = Sounding()
    score: Score = Score()
    population: Population = Population()
    ms: list[Ms] = Field(default_factory=list, max_length=MAX_MOBILES)

    #: Older only in a folder that is replayed or resumed. `load_scenario` brings all else up to date.
    format: Annotated[int, Field(ge=1, le=FORMAT), Means("The version of this file format")] = FORMAT
    given: Annotated[
        list[str], Field(max_length=10_000), Means(f"{_COPY} the keys that a command line or a call set")
    ] = Field(default_factory=list)
    adjusted: Annotated[
        list[str], Field(max_length=10_000), Means(f"{_COPY} what loading changed or noticed, as warnings")
    ] = Field(default_factory=list)
    plugins: Annotated[dict[str, Pin], Means(f"{_COPY} hashes of your own code and weights. It loads nothing.")] = (
        Field(default_factory=dict)
    )
    versions: Annotated[dict[str, str], Means(f"{_COPY} the packages that wrote it")] = Field(default_factory=dict)

    def __eq__(self, other: object) -> bool:
        """How the keys came by their values does not count."""
        keys = type(self).model_fields.keys() - {"given", "adjusted"}
        return isinstance(other, Scenario) and all(getattr(self, key) == getattr(other, key) for key in keys)

    def has(self, old: Old) -> bool:
        """Whether it is an old folder's, which was played with that behaviour."""
        return self.format <= old.last_format

    @property
    def warmup_slots(self) -> int:
        """`warmup`, with its default worked out."""
        return self.slots // 2 if self.warmup is None else self.warmup

    @cached_property
    def mobiles(self) -> list[Ms]:
        """The MSs of the cell: those listed, as far as the population keeps them, then generated ones."""
        return self._populated(0)

    def _populated(self, run: int) -> list[Ms]:
        return populate(self.population, self.cell, self.ms, self.seed, run, Size(self.slots, self.runs))

    @cached_property
    def lives(self) -> bool:
        """Whether MSs come and go at random. All runs then list equally many, some of which may never come."""
        return any(ms.passing for ms in self.mobiles)

    @cached_property
    def crowd(self) -> int:
        """The number of MSs that the cell is sized for: all, or in a living cell the most that are there at once."""
        return max(most_at_once(list(map(self.slots_of, self.mobiles))), 1) if self.lives else len(self.mobiles)

    @property
    def generated(self) -> range:
        """The ids of the MSs that the population made."""
        return range(own_count(self.population, self.ms), len(self.mobiles))

    @property
    def redraws(self) -> bool:
        """Whether each run has a drop of its own: other delays and angles for the generated MSs."""
        return self.population.redraws and self.runs > 1 and bool(self.generated)

    def of_run(self, run: int) -> "Scenario":
        """The scenario whose `mobiles` are those of this run. Unless it `redraws`, that is the scenario itself."""
        # Run 0 of a living cell is cut loose too, so that it is the same whatever the number of runs.
        if not (self.population.redraws and self.generated and (run or (self.population.lives and self.runs > 1))):
            return self
        return self.changed(ms=self._populated(run), population=Population())

    def changed(self, **keys: Any) -> "Scenario":
        """A copy with other values for some top-level keys, unchecked."""
        copy = self.model_copy(update=keys)
        for cached in ("mobiles", "lives", "crowd"):
            vars(copy).pop(cached, None)
        return copy

    def user_code(self) -> Carried:
        """What it uses of the code that a user registered, to be taken to a worker or an MS process."""
        return carry(self.users_names())

    def users_names(self) -> dict[str, str]:
        """The names in use that are not built in, each with its kind: "scheme", "policy" or "scheduler"."""
        kinds = {(self.feedback_of(ms).scheme, "scheme") for ms in self.mobiles}
        kinds.add((self.downlink.scheduler, "scheduler"))
        if self.uplink.budget_bits is not None:
            kinds.add((self.uplink.policy, "policy"))
        return {name: kind for name, kind in sorted(kinds) if not is_built_in(kind, name)}

    def feedback_of(self, ms: Ms) -> Feedback:
        """The cell's feedback table, with the keys that the MS sets itself."""
        if ms.feedback is None:
            return self.feedback
        own: dict[str, Any] = {key: getattr(ms.feedback, key) for key in ms.feedback.model_fields_set}
        own["nr"] = self.feedback.nr.model_copy(update=ms.feedback.nr.model_dump(exclude_unset=True))
        own["options"] = self.feedback.options | ms.feedback.options
        return self.feedback.model_copy(update=own)

    def scheme_of(self, ms: Ms) -> Scheme:
        """The scheme that an MS runs, with the weight files that the scenario was loaded with."""
        name = self.feedback_of(ms).scheme
        return find_scheme(name, self.plugins[name].weights if name in self.plugins else None)

    def weight_bytes_of(self, ms: Ms) -> int:
        """The size of the files that this MS's scheme holds at both ends. No ledger counts them."""
        pin = self.plugins.get(self.feedback_of(ms).scheme)
        return sum(each.size_bytes for each in pin.weights) if pin else 0

    def link_of(self, ms: Ms) -> Link:
        """The cell's link table, with the keys that the MS sets itself."""
        return self.link.of(ms.link)

    def snr_db_of(self, ms: Ms) -> float:
        """The MS's own SNR, or that of its place in the network, or else the cell's."""
        if ms.snr_db is not None:
            return ms.snr_db
        return self.cell.snr_db if ms.uma is None else ms.uma.sinr_db

    def slots_of(self, ms: Ms) -> range:
        """The slots in which an MS is in the cell."""
        return range(ms.join_slot, self.slots if ms.leave_slot is None else min(ms.leave_slot, self.slots))

    def statistics_of(self, ms: Ms) -> Literal["none", "known", "sounded", "trained", "reported"]:
        """Where the BS gets this MS's statistics from."""
        scheme = self.scheme_of(ms)
        if not scheme.needs_statistics:
            return "none"
        if self.cell.statistics == "reported" and scheme.from_soundings is None:
            return "reported"
        if ms.trace is not None:
            return "trained"
        told = ms.taps is not None and self.cell.statistics != "sounded" and scheme.from_soundings is None
        return "known" if told and not scheme.paths else "sounded"

    def learns(self, ms: Ms) -> bool:
        """Whether this MS's statistics are learnt, and so differ from run to run."""
        return self.statistics_of(ms) in ("sounded", "trained", "reported")

    def train_slots_of(self, ms: Ms) -> int:
        """The MS's own `train_slots`, or else the cell's."""
        return ms.train_slots or self.cell.train_slots
