"""The folder of a study: `study.json`, which says what study it is, and a file in `points/` for each outcome.

Until a point is whole, its finished runs lie in `points/` too.
"""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pathalign.play.parts import Played, fingerprint
from pathalign.play.result import Result
from pathalign.scenario.formats import FORMAT
from pathalign.scenario.schema import Scenario
from pathalign.store.files import make_folder, require_empty, write_text, writing
from pathalign.store.plain import from_bytes, to_bytes
from pathalign.store.run_folder import differences, portable
from shared.arrays import Array
from shared.errors import InputError


@dataclass(frozen=True)
class Outcome:
    """What a study keeps of one scenario."""

    summary: dict[str, Any]
    #: MS 0's measured NMSE in each slot.
    first_ms_nmse_db: Array


def point_text(result: Result) -> str:
    """The file that keeps a run's outcome."""
    series = result.series()["nmse_db"][:, 0].round(4).tolist()
    point = {"scenario": portable(result.scenario)[0], "summary": result.summary, "series": series}
    return json.dumps(point, default=str)


class StudyFolder:
    """A new folder, or one that holds the same study: the same `flags`, on the same `scenarios`."""

    def __init__(self, path: Path, flags: dict[str, Any], scenarios: Sequence[Scenario]) -> None:
        self._points, manifest = path / "points", path / "study.json"
        identity = json.loads(json.dumps({"format": FORMAT, **flags, "points": list(map(fingerprint, scenarios))}))
        if not manifest.is_file():
            require_empty(path)
        elif any(self._points.glob("*")) and (change := self._change(_read(manifest), identity, scenarios)):
            raise InputError(
                f"{path} holds a different study ({change}), and is never overwritten; choose another --out"
            )
        make_folder(path)
        write_text(manifest, json.dumps(identity, indent=2) + "\n")
        make_folder(self._points)

    def recall(self, key: str) -> Outcome | None:
        """The outcome of the scenario with this fingerprint, if it has been played."""
        point = _read(self._points / f"{key}.json")
        return None if point is None else Outcome(point["summary"], np.array(point["series"]))

    def keep(self, key: str, text: str, parts: Sequence[range]) -> None:
        """A whole point takes the place of its `parts`."""
        write_text(self._points / f"{key}.json", text)
        with writing(self._points):
            for runs in parts:
                self._part_path(key, runs).unlink(missing_ok=True)

    def recall_part(self, key: str, runs: range) -> Played | None:
        """Some runs of an unfinished point, if they have been played."""
        try:
            kept = from_bytes(self._part_path(key, runs).read_bytes())
        except OSError:
            return None
        return None if kept is None else Played(runs, *kept)

    def keep_part(self, key: str, played: Played) -> None:
        """A torn file fails its checksum, and its runs are played again."""
        with writing(path := self._part_path(key, played.runs)):
            path.write_bytes(to_bytes((played.tally, played.seconds)))

    def _part_path(self, key: str, runs: range) -> Path:
        return self._points / f"{key}-{runs.start}-{runs.stop}.npz"

    def _change(self, old: Any, new: dict[str, Any], scenarios: Sequence[Scenario]) -> str | None:
        """What tells the folder's study from this one."""
        if old == new:
            return None
        if not isinstance(old, dict):
            return "its study.json is damaged"
        released = old.get("format") != FORMAT
        # The schemes that a frontier takes by default grow from release to release.
        for flag in sorted(old.keys() - {"format", "points", "scenario", *(["schemes"] if released else [])}):
            if old[flag] != new.get(flag):
                return f"{flag} is {old[flag]}, not {new.get(flag)}"
        if "points" not in old:
            return self._change_of_the_cell(scenarios[0])
        if len(old["points"]) != len(scenarios):
            return "it has other points"
        for key, scenario in zip(old["points"], scenarios, strict=True):
            if (point := _read(self._points / f"{key}.json")) and (found := differences(point["scenario"], scenario)):
                return "; ".join(list(found)[:3])
        # An older format had other fingerprints. Its points lack today's figures, so they are played again.
        return None if released else "a key, a trace, a weight file, a plug-in or the release has changed"

    def _change_of_the_cell(self, scenario: Scenario) -> str | None:
        """Format 1 kept no list of the points of `paper` and `frontier`, which differ in their scheme and Δ alone."""
        for point in filter(None, map(_read, self._points.glob("*.json"))):
            if all(each.startswith(("feedback.", "cell.deltas")) for each in differences(point["scenario"], scenario)):
                return None
        return "it has another scenario"


def _read(path: Path) -> Any:
    try:
        return json.loads(path.read_bytes())
    except (OSError, ValueError):
        return None
