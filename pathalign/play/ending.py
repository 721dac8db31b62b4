"""The end of every run, whichever way it was played."""

import json
from pathlib import Path

from bs_server.journal import End, Journal
from pathalign.measure.measured import Measured
from pathalign.measure.notices import above_note, line
from pathalign.measure.summary import summarise
from pathalign.measure.tally import Tally
from pathalign.play.result import Result
from pathalign.progress import warn
from pathalign.scenario.schema import Scenario
from pathalign.scenario.warnings import scenario_warnings
from pathalign.store.files import write_csv, write_text
from pathalign.store.run_folder import SLOTS, SUMMARY
from pathalign.store.slot_table import slot_table
from shared.notices import code_of


def conclude(scenario: Scenario, tally: Tally, end: End, folder: Path | None, journal: Journal | None) -> Result:
    """Summarise a run. With a `journal`, which a replay has not, also close it and fill the folder."""
    run = Measured(scenario, summarise(scenario, tally, end), tally)
    if folder is not None and journal is not None:
        from pathalign.pages.run_report import write_report  # Matplotlib is slow to load.

        journal.write(end)
        write_csv(folder / SLOTS, *slot_table(run))
        write_report(folder, run)
        # The summary goes last: a folder that has one is finished.
        write_text(folder / SUMMARY, json.dumps(run.summary, indent=2, allow_nan=False) + "\n")
    # Those of the scenario were given before it was played.
    announced = {code_of(text).label for text in scenario_warnings(scenario)}
    warn(line(each) for each in above_note(run.summary["notices"]) if each["ms"] or each["code"] not in announced)
    return Result(scenario, run.summary, folder, run)
