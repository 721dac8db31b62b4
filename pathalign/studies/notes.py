"""A study's notices: on standard error, and at the top of its page."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pathalign.measure.notices import Listed, above_note, line, listed, merged, over_points
from pathalign.progress import warn
from pathalign.scenario.overrides import leaf_keys
from pathalign.scenario.schema import Scenario
from pathalign.scenario.warnings import study_warnings
from pathalign.studies.grid import Vary


def announce_warnings(
    scenarios: Sequence[Scenario],
    overrides: Mapping[str, Any] | None,
    vary: Vary | None = None,
    more: Sequence[str] = (),
) -> list[str]:
    """What is doubtful about a study, such as a key that was set or varied and affects none of its scenarios.

    It goes to standard error at once, before any time is spent.
    """
    warnings = [*study_warnings(scenarios, [*leaf_keys(overrides or {}), *(vary or ())]), *more]
    warn(warnings)
    return warnings


def study_notices(announced: Sequence[str], points: Iterable[tuple[str, Sequence[Listed]]]) -> list[Listed]:
    """Those that were `announced`, and those of the named points, which are now printed if they are above a note."""
    news = over_points((name, [each for each in own if each["text"] not in announced]) for name, own in points)
    warn(map(line, above_note(news)))
    return merged([*(listed(text) | {"at": []} for text in announced), *news])
