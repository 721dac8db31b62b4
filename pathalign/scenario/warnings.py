"""What is doubtful about a scenario that is allowed. These go to standard error, and into the summary."""

from collections.abc import Iterator, Sequence

from pathalign.scenario.schema import Scenario


def scenario_warnings(scenario: Scenario) -> list[str]:
    """Those of one run."""
    return study_warnings([scenario])


def study_warnings(scenarios: Sequence[Scenario], keys: Sequence[str] | None = None) -> list[str]:
    """Those of a study of `scenarios`, whose user set or varied `keys`. None: the keys that the first was given."""
    return list(dict.fromkeys(warning for each in scenarios for warning in _of_the_population(each)))


def _of_the_population(scenario: Scenario) -> Iterator[str]:
    made = scenario.generated
    if made and made.start:
        which = f"MS {made.start}" if len(made) == 1 else f"MSs {made.start} to {made[-1]}"
        yield (
            f"population.count makes up {which} by the paper's one-ring rule, beside the {made.start} that the "
            "scenario lists; the cell's figures include them"
        )
    if made and scenario.population.rule == "random" and not scenario.redraws:
        yield (
            "the figures and their intervals cover one drop of the random population, and other seeds may differ by "
            "more; population.redraw = true with several runs draws a new drop for each"
        )
