"""A study's warnings: on standard error, and at the top of its page."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pathalign.pages.page import Notes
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


def announce_alerts(alerts: Iterable[str], announced: Sequence[str]) -> None:
    """What the measured runs would each have printed: once, and only if it is news."""
    warn(each for each in dict.fromkeys(alerts) if each not in announced)


def warning_notes(warnings: Iterable[str], more: Iterable[str] = ()) -> Notes:
    """The box at the top of a study's page."""
    return Notes([*(f"Warning: {warning}." for warning in warnings), *more])
