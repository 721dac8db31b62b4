"""A feedback scheme as the lab knows it: its two halves and its properties."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from os import PathLike
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from shared.arrays import Array
from shared.panel import Panel
from shared.pilots import FftPilots, Pilots
from shared.schemes.halves import BsContext, BsHalf, MsContext, MsHalf
from shared.schemes.ladder import LadderContext, Rung
from shared.schemes.settings import Feedback
from shared.wire.bits import BitReader

if TYPE_CHECKING:
    from shared.learning.soundings import Soundings


class Look(NamedTuple):
    """How a scheme's curve is drawn: a place in the plots' palette, and Matplotlib's marker and line style."""

    colour: int
    marker: str
    line: str


@dataclass(frozen=True)
class Scheme:
    """Two halves, and all that the lab must know of them. Built-in schemes and users' are described alike."""

    bs: Callable[[BsContext], BsHalf]
    ms: Callable[[MsContext, BitReader], MsHalf]
    #: DL bits and report sizes never depend on the data, so many runs may pass through one pair of halves.
    #: It need hold only at `feedback.max_rank` 1.
    batched: bool = False
    #: If not, the BS does not sound the MS, and `BsContext.statistics` has no taps and no model.
    needs_statistics: bool = True
    #: Given the settings, antennas and tones, raises InputError for what the scheme cannot serve.
    check: Callable[[Feedback, int, int], object] | None = None
    #: One line, for lists of schemes.
    description: str = ""
    #: Whose method it is. Plots and tables say so.
    origin: Literal["paper", "pathalign", "nr", "user"] = "user"
    #: For legends, where the name would mislead.
    label: str | None = None
    #: The kind that `BsHalf.pilots` gives. Δ matters to FftPilots alone.
    pilots: type[Pilots] = FftPilots
    #: The dotted keys of `[feedback]` that it reads, beside `scheme` and `period_slots`. None: it does not say.
    keys: tuple[str, ...] | None = None
    #: Its report can have any size, which `feedback.budget_bits` sets.
    budgeted: bool = False
    #: Its MS filters the pilots of every slot with the statistics, and so can learn and report them itself.
    smart: bool = False
    #: It serves an MS with several antennas. If not, such an MS is refused.
    multi_antenna: bool = False
    #: Its BS half honours `BsContext.control_delay_slots`. One that sends no control need not say so.
    late_control: bool = False
    #: Its configurations for the frontier. None: it is measured as the scenario sets it.
    ladder: Callable[[LadderContext], Iterable[Rung]] | None = None
    #: A BS half with about the same predicted error that is quicker to make, for the search over orders of Δ.
    stand_in: Callable[[BsContext], BsHalf] | None = None
    #: None: a look that no other curve of the plot has.
    look: Look | None = None
    #: Makes the scheme's own statistics from a window of UL soundings, in place of the learner. The BS half finds
    #: them, logged for replay, as `BsContext.statistics.values`.
    from_soundings: Callable[["Soundings"], Array] | None = None
    #: Called in place of `check` in a cell that has a panel, which is its last argument.
    check_panel: Callable[[Feedback, int, int, Panel], object] | None = None
    #: The keys of `feedback.options` that both halves need, with their defaults. They reach the MS in set-up bits,
    #: and each half finds them as `context.options`.
    options: Mapping[str, Any] = field(default_factory=dict, hash=False)
    #: Files that both ends hold before a run, by name. They are hashed, checked at both ends and copied into the run
    #: folder. Each half finds their paths as `context.weights`.
    weights: Mapping[str, str | PathLike[str]] = field(default_factory=dict, hash=False)
    #: The most layers that it reports. A higher `feedback.max_rank` is refused.
    max_rank: int = 1
    #: Its statistics are always learnt, as a `PathStatistics` whose length suits the budget. The MS can tell paths
    #: apart under any one Δ, so a cell with only such schemes keeps the largest.
    paths: bool = False

    def keys_read(self) -> list[str] | None:
        """`keys`, and those of its `options`."""
        return None if self.keys is None else [*self.keys, *(f"options.{name}" for name in self.options)]
