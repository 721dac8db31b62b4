"""Plays the scenarios of a study in memory, each only once, and keeps every worker busy."""

import json
from collections.abc import Generator, Hashable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pathalign.play.ending import conclude
from pathalign.play.parts import Order, Played, Whole, fingerprint
from pathalign.play.pools import Pool, check_workers, open_pool
from pathalign.play.world import batches
from pathalign.progress import Progress, held_warnings, shown
from pathalign.scenario.schema import Scenario
from pathalign.studies.agenda import Agenda
from pathalign.studies.folder import Outcome, StudyFolder, point_text
from shared.errors import InputError, RunError
from shared.reuse import forget, reusing

T = TypeVar("T")
#: Work whose next runs depend on the last. It yields scenarios, is sent their outcomes, and returns its finding.
#: If a scenario is refused as it is played, the InputError is raised at the `yield`.
Plan = Generator[list[Scenario], list[Outcome], T]


@contextmanager
def open_study(
    folder: Path,
    flags: dict[str, Any],
    scenarios: Sequence[Scenario],
    jobs: int | None,
    scheduler: str | None,
    progress: bool,
) -> Iterator["Workers"]:
    """Take a study's folder. `flags` and `scenarios` tell this study from any other that the folder might hold."""
    check_workers(jobs, scheduler)
    store = StudyFolder(folder, flags, scenarios)
    with shown(progress) as display, closing(Workers(store, Agenda(scenarios), jobs, scheduler, display)) as workers:
        yield workers


def _play(order: Order, runs: range, scope: Hashable) -> tuple[str, Played | InputError]:
    """What a worker does: it gives a part of a scenario, or its refusal."""
    try:
        with reusing(scope):
            played = order.play(runs)
    except InputError as refusal:
        return order.key, refusal
    played.tally.pop("statistics", None)  # Only a run's own report draws them.
    if "details" in played.tally:
        # A user's scheme may put anything there.
        played.tally["details"] = json.loads(json.dumps(played.tally["details"], default=str))
    return order.key, played


@dataclass
class _Open:
    """A scenario that is being played, and those of its parts that have not come in."""

    scenario: Scenario
    parts: list[range]
    missing: set[range]


@dataclass
class _Waiting:
    """A plan that stands at a `yield`."""

    place: int
    keys: list[str]
    missing: int = 0


class Workers:
    """Plays each distinct scenario once. Make one with `open_study`."""

    def __init__(
        self, store: StudyFolder, agenda: Agenda, jobs: int | None, scheduler: str | None, progress: Progress
    ) -> None:
        self._store, self._agenda, self._progress = store, agenda, progress
        self._open_pool = partial(open_pool, jobs, scheduler, advice="; run the same study again to resume it")
        self._pool: Pool | None = None
        self._known: dict[str, Outcome | InputError] = {}
        self._open: dict[str, _Open] = {}

    def run(self, what: str, scenarios: list[Scenario]) -> list[Outcome]:
        """The outcome of each scenario. `what` names them on the progress bar."""

        def alone(scenario: Scenario) -> Plan[Outcome]:
            return (yield [scenario])[0]

        return self.follow(what, [alone(scenario) for scenario in scenarios])

    def follow(self, what: str, plans: Sequence[Plan[T]]) -> list[T]:
        """The finding of each plan. A plan goes on as soon as its own outcomes are in, so no worker waits for all."""
        findings: dict[int, T] = {}
        waiting: dict[str, list[_Waiting]] = {}

        def resume(place: int, keys: list[str] | None) -> None:
            while True:
                try:
                    scenarios = self._step(plans[place], keys)
                except StopIteration as end:
                    findings[place] = end.value
                    return
                halted = _Waiting(place, keys := [fingerprint(scenario) for scenario in scenarios])
                for key, scenario in dict(zip(keys, scenarios, strict=True)).items():
                    if key not in waiting and not self._recall(key):
                        self._begin(key, scenario)
                        waiting[key] = []
                    if key in waiting:
                        waiting[key].append(halted)
                        halted.missing += 1
                if halted.missing:
                    return

        self._progress.start(f"{what}, in slots", 0)
        for place in range(len(plans)):
            resume(place, None)
        if findings:
            self._progress.say(f"{what}: {len(findings)} of {len(plans)} are already done")
        while waiting:
            for halted in waiting.pop(self._next_known()):
                halted.missing -= 1
                if not halted.missing:
                    resume(halted.place, halted.keys)
        return [findings[place] for place in range(len(plans))]

    def close(self) -> None:
        forget()
        if self._pool is not None:
            self._pool.close()

    def _step(self, plan: Plan[T], keys: list[str] | None) -> list[Scenario]:
        if keys is None:
            return next(plan)
        outcomes = []
        for key in keys:
            if isinstance(outcome := self._known[key], InputError):
                return plan.throw(outcome)
            outcomes.append(outcome)
        return plan.send(outcomes)

    def _recall(self, key: str) -> bool:
        if key not in self._known and (outcome := self._store.recall(key)) is not None:
            self._known[key] = outcome
        return key in self._known

    def _begin(self, key: str, scenario: Scenario) -> None:
        """Put those of its parts on the agenda that the folder lacks."""
        # A key may be idle at one point and not at the others, so the study warns of such keys, and not the run.
        scenario, parts = scenario.changed(given=[], adjusted=[]), list(batches(scenario))
        # Had all been kept, the last to come in would have closed the point.
        missing = [runs for runs in parts if self._store.recall_part(key, runs) is None] or parts[-1:]
        self._open[key] = _Open(scenario, parts, set(missing))
        self._agenda.add(Order(scenario, key, scenario.user_code()), missing)
        self._progress.grow(scenario.slots * sum(map(len, missing)))

    def _next_known(self) -> str:
        """Play on until a scenario has its outcome or its refusal, and give its key."""
        pool = self._pool = self._pool or self._open_pool(len(self._agenda), self._progress)
        while True:
            for lane in pool.idle():
                if work := self._agenda.take(lane):
                    pool.submit(lane, partial(_play, *work))
            key, played = pool.next_result()[1]
            if key in self._open and self._take(key, played):
                return key

    def _take(self, key: str, played: Played | InputError) -> bool:
        """Parts wait in the folder, so that memory does not grow with them. True if the scenario is now known."""
        point = self._open[key]
        if isinstance(played, InputError):
            self._progress.grow(-point.scenario.slots * sum(map(len, self._open.pop(key).missing)))
            self._agenda.drop(key)
            self._known[key] = played
            return True
        self._progress.advance(point.scenario.slots * len(played.runs))
        point.missing.remove(played.runs)
        if point.missing:
            self._store.keep_part(key, played)
            return False
        whole = Whole(point.scenario)
        for runs in self._open.pop(key).parts:
            if (part := played if runs == played.runs else self._store.recall_part(key, runs)) is None:
                raise RunError("a finished run has gone from the study's folder; run the same study again to resume it")
            whole.add(part)
        with held_warnings():
            result = conclude(point.scenario, whole.tally, whole.end(), None, None)
        self._store.keep(key, point_text(result), point.parts)
        return self._recall(key)
