"""Runs scenarios in memory on local processes or on Dask, and keeps each result so that a study can resume."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from pathalign.play.memory import run_in_memory
from pathalign.progress import Progress
from pathalign.scenario.loading import Source, load_scenario
from pathalign.scenario.overrides import key_parts
from pathalign.scenario.schema import Scenario
from pathalign.store.files import make_folder, require_empty, write_text
from pathalign.store.run_folder import portable
from shared.arrays import Array
from shared.errors import InputError, RunError

#: An interval needs several runs, so a study of a one-run scenario makes this many.
DEFAULT_RUNS = 8
_CONNECT_S = 20
_Task = tuple[str, Scenario]


@dataclass(frozen=True)
class Outcome:
    summary: dict[str, Any]
    #: MS 0's measured NMSE in each slot.
    first_ms_nmse_db: Array


def study_scenario(
    source: Source, overrides: Mapping[str, Any] | None, runs: int | None, default_runs: int = DEFAULT_RUNS
) -> Scenario:
    """With `runs` runs; or else as the overrides or the scenario say, unless the scenario alone says 1."""
    settings = dict(overrides or {})
    if runs is not None:
        settings["runs"] = runs
    scenario = load_scenario(source, settings)
    if scenario.runs == 1 and ["runs"] not in map(key_parts, settings):
        return load_scenario(scenario, {"runs": default_runs})
    return scenario


def fingerprint(scenario: Scenario) -> str:
    text = json.dumps([version("pathalign"), portable(scenario)[0]], sort_keys=True, default=str)
    return hashlib.sha256(text.encode()).hexdigest()[:20]


def _run(task: _Task) -> tuple[str, str]:
    key, scenario = task
    if fingerprint(scenario) != key:
        raise RunError("a worker has another version of pathalign, or other trace files")
    result = run_in_memory(scenario)
    series = result.series()["nmse_db"][:, 0].round(4).tolist()
    return key, json.dumps(
        {"scenario": portable(scenario)[0], "summary": result.summary, "series": series}, default=str
    )


class Workers:
    """Owns a study's folder. `identity` tells this study from any other that the folder might hold."""

    def __init__(
        self, folder: Path, identity: dict[str, Any], jobs: int | None, scheduler: str | None, progress: Progress
    ) -> None:
        if jobs is not None and (jobs < 1 or scheduler is not None):
            raise InputError(f"jobs is {jobs}; allowed: 1 or more, and not together with a scheduler")
        self._points, self._jobs, self._scheduler, self._progress = folder / "points", jobs, scheduler, progress
        manifest, identity = folder / "study.json", json.loads(json.dumps(identity, default=str))
        if not manifest.is_file():
            require_empty(folder)
        elif _read(manifest) != identity and any(self._points.glob("*.json")):
            raise InputError(f"{folder} holds a different study, and is never overwritten; choose another --out")
        make_folder(folder)
        write_text(manifest, json.dumps(identity, indent=2) + "\n")
        make_folder(self._points)

    def run(self, what: str, scenarios: list[Scenario]) -> list[Outcome]:
        keys = [fingerprint(scenario) for scenario in scenarios]
        distinct = dict(zip(keys, scenarios, strict=True))
        tasks = [task for task in distinct.items() if _read(self._path(task[0])) is None]
        self._progress.start(what, len(distinct))
        if len(tasks) < len(distinct):
            self._progress.say(f"{what}: {len(distinct) - len(tasks)} of {len(distinct)} are already done")
            self._progress.advance(len(distinct) - len(tasks))
        if tasks:
            for key, text in (
                _locally(tasks, self._jobs) if self._scheduler is None else _on_dask(tasks, self._scheduler)
            ):
                write_text(self._path(key), text)
                self._progress.advance(1)
        stored = [_read(self._path(key)) for key in keys]
        return [Outcome(point["summary"], np.array(point["series"])) for point in stored]

    def _path(self, key: str) -> Path:
        return self._points / f"{key}.json"


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None


def _locally(tasks: list[_Task], jobs: int | None) -> Iterator[tuple[str, str]]:
    from concurrent.futures import BrokenExecutor

    from joblib import Parallel, cpu_count, delayed

    pool = Parallel(min(jobs or cpu_count(), len(tasks)), return_as="generator_unordered", batch_size=1)
    try:
        yield from pool(map(delayed(_run), tasks))
    except BrokenExecutor:
        raise RunError(
            "a worker process died, perhaps for want of memory; run again to resume, with fewer --jobs"
        ) from None


def _on_dask(tasks: list[_Task], address: str) -> Iterator[tuple[str, str]]:
    try:
        import distributed
    except ImportError:
        raise InputError('--scheduler needs Dask: run pip install ".[dask]" in the clone') from None
    try:
        with distributed.Client(address, timeout=_CONNECT_S, set_as_default=False) as client:
            client.wait_for_workers(1, timeout=_CONNECT_S)
            for future in distributed.as_completed(client.map(_run, tasks, pure=False), loop=client.loop):
                yield future.result()
    except InputError:
        raise
    except (OSError, ValueError, distributed.CancelledError, distributed.KilledWorker) as error:
        raise RunError(f"the Dask scheduler at {address} failed: {error}") from None
