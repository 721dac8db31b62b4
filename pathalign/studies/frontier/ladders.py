"""The curves of a frontier: each scheme's ladder of configurations, made for one cell."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from pathalign.air.ms_air import MsAir
from pathalign.registry.lookup import find_scheme
from pathalign.scenario.checks import cell_deltas
from pathalign.scenario.loading import load_scenario
from pathalign.scenario.schema import Scenario
from shared.errors import InputError
from shared.pilots import FftPilots
from shared.schemes.ladder import LadderContext, Rung, budget_ladder

PLAIN_NOTE = "plain model"
PERIOD, BUDGET = "feedback.period_slots", "feedback.budget_bits"


@dataclass(frozen=True)
class Configuration:
    """One scheme with its settings. The last four fields are those of its `Rung`."""

    #: Dotted keys, as `--set` takes them.
    overrides: dict[str, Any]
    notes: tuple[str, ...] = ()
    report_bits: int | None = None
    variants: tuple[dict[str, Any], ...] = ()
    savings: tuple[dict[str, Any], ...] = ()

    @property
    def scheme(self) -> str:
        return self.overrides["feedback.scheme"]

    @property
    def curve(self) -> str:
        return f"{self.scheme} ({', '.join(self.notes)})" if self.notes else self.scheme

    def changed(self, overrides: Mapping[str, Any]) -> "Configuration":
        return replace(self, overrides={**self.overrides, **overrides})

    def scenario(self, base: Scenario) -> Scenario:
        return load_scenario(base, self.overrides)

    def refusal(self, base: Scenario) -> str | None:
        """Why it cannot serve this cell, if it cannot."""
        try:
            self.scenario(base)
        except InputError as error:
            return str(error)
        return None


def on_one_scheme(scenario: Scenario) -> Scenario:
    """Without the MSs' own feedback tables, so that a configuration holds for the whole cell."""
    if not any(scenario.slots_of(ms).stop > scenario.warmup_slots for ms in scenario.mobiles):
        raise InputError("every MS leaves before the warm-up ends, so there is nothing to measure")
    return without_ms_keys(scenario, "feedback")


def without_ms_keys(scenario: Scenario, *keys: str) -> Scenario:
    used = [key for key in keys if any(key in ms.model_fields_set for ms in scenario.ms)]
    return load_scenario(scenario, {f"ms.{key}": None for key in used}) if used else scenario


def curves(base: Scenario, scheme: str, budgets: Sequence[int]) -> list[list[Configuration]]:
    """A scheme's ladder, split into its curves. It is never empty, though the cell may refuse all of it.

    Where statistics are learnt, a scheme of the paper's gets a second curve on the paper's own model.
    """
    ladder = list(_ladder(base, scheme, budgets)) or [Configuration({"feedback.scheme": scheme})]
    if find_scheme(scheme).origin == "paper" and on_our_tracker(base, scheme):
        ladder += [replace(each.changed({"cell.tracker": "plain"}), notes=(*each.notes, PLAIN_NOTE)) for each in ladder]
    by_curve: dict[str, list[Configuration]] = {}
    for each in ladder:
        by_curve.setdefault(each.curve, []).append(each)
    return list(by_curve.values())


def on_our_tracker(base: Scenario, scheme: str) -> bool:
    """Whether the scheme would track on a model that this project's learner chose, and not on the paper's."""
    cell = base.changed(feedback=base.feedback.model_copy(update={"scheme": scheme}))
    return cell.cell.tracker != "plain" and any(map(cell.learns, cell.mobiles))


def _ladder(base: Scenario, scheme: str, budgets: Sequence[int]) -> Iterator[Configuration]:
    described, cell = find_scheme(scheme), base.cell
    make = described.ladder or (budget_ladder if described.budgeted else None)
    if make is None:
        return
    feedback = base.feedback.model_copy(update={"scheme": scheme})
    context = LadderContext(
        feedback=feedback,
        antennas=cell.antennas,
        tones=cell.tones,
        budgets=tuple(budgets),
        cycle=_cycle(base.changed(feedback=feedback)) if described.pilots is FftPilots else 1,
        panel=cell.panel,
        ms_antennas=max(ms.antennas for ms in base.mobiles),
        delay_slots=base.link.delay_slots,
    )
    for rung in make(context):
        if not isinstance(rung, Rung):
            raise InputError(f"the ladder of scheme {scheme!r} gives {rung!r}; allowed: a Rung for each configuration")
        yield Configuration(
            _in_feedback({"scheme": scheme, **rung.settings}),
            (rung.note,) if rung.note else (),
            rung.report_bits,
            tuple(map(_in_feedback, rung.variants)),
            tuple(map(_in_feedback, rung.savings)),
        )


def _cycle(base: Scenario) -> int:
    """How many slots the sequence of Δ takes to repeat."""
    if base.cell.deltas:
        return len(base.cell.deltas)
    return len(cell_deltas(base, {k: MsAir(base, ms, k, range(1)).spread for k, ms in enumerate(base.mobiles)}))


def _in_feedback(settings: dict[str, Any]) -> dict[str, Any]:
    return {f"feedback.{key}": value for key, value in settings.items()}
