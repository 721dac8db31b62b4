"""What is doubtful about a scenario that is allowed. These go to standard error, and into the summary."""

from collections.abc import Iterator, Sequence
from itertools import takewhile

from pathalign.scenario.idle import why_idle
from pathalign.scenario.overrides import key_parts
from pathalign.scenario.schema import Scenario
from shared.notices import Code


def scenario_warnings(scenario: Scenario) -> list[str]:
    """Those of one run."""
    return _warnings([scenario], scenario.given)


def study_warnings(scenarios: Sequence[Scenario], keys: Sequence[str]) -> list[str]:
    """Those of a study of `scenarios`, whose user set or varied `keys`. A key is idle if it is so in all of them."""
    waits = [key for key in keys if key_parts(key) in (["link", "deadline_s"], ["link", "join_timeout_s"])]
    return [
        *_warnings(scenarios, keys),
        *(Code.NO_EFFECT(f"{key} has no effect: a study runs in memory") for key in waits),
    ]


def _warnings(scenarios: Sequence[Scenario], keys: Sequence[str]) -> list[str]:
    found: list[str] = []
    for key in keys if scenarios else ():
        reasons = list(takewhile(bool, (why_idle(each, key) for each in scenarios)))
        if len(reasons) == len(scenarios):
            found.append(Code.NO_EFFECT(f"{key} has no effect: {'; '.join(map(str, dict.fromkeys(reasons)))}"))
    found += [
        warning for each in scenarios for warning in (*map(Code.ADJUSTED, each.adjusted), *_of_the_population(each))
    ]
    found += [
        Code.CODE_UNCHECKED(
            f"the plug-in {name!r} uses a {' and a '.join(pin.unhashed)} that cannot be hashed, so after a change to "
            "it a folder would be resumed with its old figures; declare it as a weight file, or use a new --out"
        )
        for each in scenarios
        for name, pin in each.plugins.items()
        if pin.unhashed
    ]
    return list(dict.fromkeys(found))


def _of_the_population(scenario: Scenario) -> Iterator[str]:
    made = scenario.generated
    if made and made.start:
        which = f"MS {made.start}" if len(made) == 1 else f"MSs {made.start} to {made[-1]}"
        yield (
            Code.MIXED_POPULATION(
                f"population.count makes up {which} by the paper's one-ring rule, beside the {made.start} that the "
                "scenario lists; the cell's figures include them"
            )
        )
    if made and scenario.population.rule == "random" and not (scenario.redraws or scenario.population.lives):
        yield (
            Code.ONE_DROP(
                "the figures and their intervals cover one drop of the random population, and other seeds may differ "
                "by more; population.redraw = true with several runs draws a new drop for each"
            )
        )
