"""The built-in schemes that use path aligning: the paper's, and this project's own."""

from collections.abc import Iterator
from functools import partial
from itertools import islice

from pathalign.registry.lazy import Lazy, halves
from shared.schemes.ladder import LadderContext, Rung, budget_ladder
from shared.schemes.scheme import Look, Scheme
from shared.schemes.settings import report_budget


def _rungs(*steps: tuple[int, int, int]) -> Iterator[Rung]:
    return (Rung(dict(zip(("scalars_per_tap", "bits", "period_slots"), step, strict=True))) for step in steps)


def _short_ladder(context: LadderContext) -> Iterator[Rung]:
    return _rungs((1, 4, 1), (2, 4, 1))


def _long_ladder(context: LadderContext) -> Iterator[Rung]:
    _, slow, slower = islice(context.periods(), 3)
    return _rungs((1, 3, slower), (1, 4, slow), (1, 3, 1), (1, 4, 1), (2, 4, 1), (4, 5, 1))


_aligning = partial(Scheme, batched=True, multi_antenna=True, late_control=True, max_rank=2)
_of_the_paper = partial(_aligning, origin="paper", keys=("scalars_per_tap", "bits", "covariance"), ladder=_short_ladder)
_of_ours = partial(
    _aligning,
    origin="pathalign",
    keys=("budget_bits", "covariance"),
    budgeted=True,
    check=report_budget,
    ladder=budget_ladder,
)

SCHEMES = {
    "dumb-dft": _of_the_paper(
        *halves("dumb.halves:Dft", "dumb:Dft"),
        description="The MS sends the DFT coefficients of its samples that the BS asks for",
        ladder=_long_ladder,
        look=Look(4, "s", "--"),
    ),
    "dumb-group": _of_the_paper(
        *halves("dumb.halves:Group", "dumb:Group"),
        description="The BS sends the best compression vectors for each group of taps",
        look=Look(7, "^", "--"),
    ),
    "dumb-joint": _of_the_paper(
        *halves("dumb.halves:Joint", "dumb:Joint"),
        description="The BS sends the best compression vectors across all groups of taps",
        look=Look(7, "v", "--"),
    ),
    "dumb-householder": _of_the_paper(
        *halves("dumb.halves:Householder", "dumb:Householder"),
        description="As dumb-dft, with a random Householder codebook in place of the DFT",
        look=Look(7, "d", "--"),
    ),
    "dumb-schedule": _of_ours(
        *halves("dumb.schedule:Scheduled", "dumb:Scheduled"),
        description="The MS sends DFT coefficients by a schedule that it is sent once",
        stand_in=Lazy("bs_server.schemes.dumb.schedule:unscheduled"),
        look=Look(1, "s", "-"),
    ),
    "ideal": _of_the_paper(
        *halves("dumb.halves:Ideal", "dumb:Ideal"),
        description="The MS sends every sample that holds one of its taps, unquantised",
        keys=("covariance",),
        ladder=None,
        look=Look(6, "*", "none"),
    ),
    "smart": _of_the_paper(
        *halves("smart:Smart", "smart:Smart"),
        smart=True,
        description="The MS filters its pilots, and sends the parts of its estimate that the BS knows least",
        ladder=_long_ladder,
        look=Look(5, "o", "--"),
    ),
    "smart-innovation": _of_ours(
        *halves("smart:SmartInnovation", "smart:SmartInnovation"),
        smart=True,
        description="The MS filters its pilots, and sends its estimate minus the BS's prediction",
        look=Look(0, "o", "-"),
    ),
    "smart-precoder": _of_ours(
        *halves("precoder:SmartPrecoder", "precoder.half:SmartPrecoder"),
        batched=False,
        smart=True,
        paths=True,
        keys=("budget_bits",),
        description="The MS forecasts its channel, and sends its best directions minus the BS's prediction of them",
        look=Look(10, "*", "-"),
    ),
}
