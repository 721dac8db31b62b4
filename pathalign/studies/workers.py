"""Plays the scenarios of a study in memory, each only once, and keeps every worker busy."""

from collections import deque
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pathalign.play.memory import run_in_memory
from pathalign.progress import Progress, held_warnings, shown
from pathalign.registry.users.carried import Carried
from pathalign.scenario.schema import Scenario
from pathalign.studies.folder import Outcome, StudyFolder, fingerprint, point_text
from pathalign.studies.pools import DaskPool, LocalPool, Pool
from shared.errors import InputError, RunError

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
    if jobs is not None and (jobs < 1 or scheduler is not None):
        raise InputError(f"jobs is {jobs}; allowed: 1 or more, and not together with a scheduler")
    store = StudyFolder(folder, flags, scenarios)
    with shown(progress) as display, closing(Workers(store, jobs, scheduler, display)) as workers:
        yield workers


def _play(key: str, scenario: Scenario, code: Carried) -> tuple[str, str | InputError]:
    """What a worker does: it gives the scenario's point, or its refusal."""
    code.install()
    if fingerprint(scenario) != key:
        raise RunError("a worker sees another version of pathalign, or of a trace, weight file or plug-in")
    try:
        # A key may be idle at one point and not at the others, so the study warns of such keys, and not the run.
        with held_warnings() as alerts:
            return key, point_text(run_in_memory(scenario.changed(given=[], adjusted=[])), alerts)
    except InputError as refusal:
        return key, refusal


@dataclass
class _Waiting:
    """A plan that stands at a `yield`."""

    place: int
    keys: list[str]
    missing: int = 0


class Workers:
    """Plays each distinct scenario once. Make one with `open_study`."""

    def __init__(self, store: StudyFolder, jobs: int | None, scheduler: str | None, progress: Progress) -> None:
        self._store, self._jobs, self._scheduler, self._progress = store, jobs, scheduler, progress
        self._pool: Pool | None = None
        self._known: dict[str, Outcome | InputError] = {}

    def run(self, what: str, scenarios: list[Scenario]) -> list[Outcome]:
        """The outcome of each scenario. `what` names them on the progress bar."""

        def alone(scenario: Scenario) -> Plan[Outcome]:
            return (yield [scenario])[0]

        return self.follow(what, [alone(scenario) for scenario in scenarios])

    def follow(self, what: str, plans: Sequence[Plan[T]]) -> list[T]:
        """The finding of each plan. A plan goes on as soon as its own outcomes are in, so no worker waits for all."""
        findings: dict[int, T] = {}
        waiting: dict[str, list[_Waiting]] = {}
        unplayed: deque[tuple[str, Scenario]] = deque()

        def resume(place: int, keys: list[str] | None) -> None:
            while True:
                try:
                    scenarios = self._step(plans[place], keys)
                except StopIteration as end:
                    findings[place] = end.value
                    self._progress.advance(1)
                    return
                halted = _Waiting(place, keys := [fingerprint(scenario) for scenario in scenarios])
                for key, scenario in dict(zip(keys, scenarios, strict=True)).items():
                    if key not in waiting and not self._recall(key):
                        unplayed.append((key, scenario))
                        waiting[key] = []
                    if key in waiting:
                        waiting[key].append(halted)
                        halted.missing += 1
                if halted.missing:
                    return

        self._progress.start(what, len(plans))
        for place in range(len(plans)):
            resume(place, None)
        if findings:
            self._progress.say(f"{what}: {len(findings)} of {len(plans)} are already done")
        while waiting:
            pool = self._pool = self._pool or self._open_pool(len(unplayed))
            while unplayed:
                key, scenario = unplayed.popleft()
                pool.submit(partial(_play, key, scenario, scenario.user_code()))
            key, played = pool.next_result()
            self._keep(key, played)
            for halted in waiting.pop(key):
                halted.missing -= 1
                if not halted.missing:
                    resume(halted.place, halted.keys)
        return [findings[place] for place in range(len(plans))]

    def close(self) -> None:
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

    def _open_pool(self, calls: int) -> Pool:
        if self._scheduler is not None:
            return DaskPool(self._scheduler, self._progress)
        from joblib import cpu_count

        processes = min(self._jobs or cpu_count(), calls)
        return Pool() if processes == 1 else LocalPool(processes)

    def _recall(self, key: str) -> bool:
        if key not in self._known and (outcome := self._store.recall(key)) is not None:
            self._known[key] = outcome
        return key in self._known

    def _keep(self, key: str, played: str | InputError) -> None:
        if isinstance(played, InputError):
            self._known[key] = played
        else:
            self._store.keep(key, played)
            self._recall(key)
