"""The rules that a scenario must keep for statistics to be learnt."""

from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms
from shared.errors import InputError
from shared.pilots import PRB_TONES, FftPilots

FEWEST_SOUNDINGS = 8


def check_learning(scenario: Scenario, ms: Ms, name: str) -> None:
    """Raise InputError if the statistics of the MS called `name` cannot be learnt as the scenario says."""
    most = scenario.train_slots_of(ms) // FEWEST_SOUNDINGS
    if scenario.learns(ms) and not ms.trace and scenario.sounding.period_slots > most:
        raise InputError(
            f"sounding.period_slots is {scenario.sounding.period_slots}; "
            f"allowed: up to train_slots / {FEWEST_SOUNDINGS} = {most}"
        )
    if scenario.statistics_of(ms) == "reported" and (reason := _why_not_reported(scenario, ms, name)):
        raise InputError(f'cell.statistics is "reported", but {reason}; allowed: auto, sounded')


def _why_not_reported(scenario: Scenario, ms: Ms, name: str) -> str | None:
    scheme, prbs = scenario.scheme_of(ms), scenario.cell.tones // PRB_TONES
    runs = f"{name} runs scheme {scenario.feedback_of(ms).scheme}"
    if not (scheme.smart and scheme.pilots is FftPilots):
        return f"{runs}, whose MS keeps no statistics, as that of smart-innovation does"
    if scenario.uplink.budget_bits is not None and not scheme.budgeted:
        return f"{runs}, whose report has a size that uplink.budget_bits cannot plan for until the statistics come"
    if (last := max(ms.taps or [0])) >= prbs:
        return f"CSI-RS tells only cell.tones / {PRB_TONES} = {prbs} delays apart, and {name} needs {last + 1}"
    return None
