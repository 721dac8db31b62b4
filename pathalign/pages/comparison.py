"""What differs between two runs, in settings and in results."""

import json
from collections.abc import Iterator
from operator import add
from typing import Any

from pathalign.measure.intervals import differences, figure_of
from pathalign.measure.notices import listed, merged, over_points, spoilt
from pathalign.measure.pairing import unshared
from pathalign.pages.figures import telling
from pathalign.pages.run_tables import LEDGER_NAMES, Summary, has_nr
from pathalign.pages.tables import MISSING, WRONG, Table, figure
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms
from pathalign.store.run_folder import portable
from shared.notices import Code

_COSTS = {
    **{f"ledger.{kind}.per_slot": (f"{LEDGER_NAMES[kind]}, a slot", 1) for kind in ("ul_bits", "dl_bits")},
    **{f"ledger.{kind}.per_slot": (f"{LEDGER_NAMES[kind]}, a slot", 1) for kind in ("ul_pilots", "dl_pilots")},
    **{f"overhead.{way}_share": (f"Share of the {way.upper()}", 4) for way in ("ul", "dl")},
}
_MOST_SETTINGS = 40


def comparison(first: tuple[Scenario, Summary], second: tuple[Scenario, Summary]) -> dict[str, Any]:
    """As `pathalign compare --json` prints it. Every difference is the second minus the first."""
    (a, ours), (b, theirs) = first, second
    old, new, other_channels = dict(_settings(a)), dict(_settings(b)), unshared(a, b)
    results = _results(ours, theirs)
    for name in _COSTS:
        one, other = figure_of(ours, name), figure_of(theirs, name)
        results[name] = {"first": one, "second": other, "difference": other - one, "ci95": None}
    both = range(min(len(a.mobiles), len(b.mobiles)))
    keys = [key for key in old | new if not key.startswith("ms[") or int(key[3 : key.index("]")]) in both]
    doubts, named = list(_doubts(ours, theirs, other_channels)), {"first": ours, "second": theirs}
    of_the_runs = over_points((f"the {which} run", each["notices"]) for which, each in named.items())
    return {
        "settings": [{"key": k, "first": old.get(k), "second": new.get(k)} for k in keys if old.get(k) != new.get(k)],
        "same_digest": ours["digest"] == theirs["digest"],
        "shared_channels": not other_channels,
        "paired": a.runs == b.runs,
        "nr": has_nr(ours) or has_nr(theirs),
        "results": results,
        "ms": [{"id": k, **_results(ours["ms"][k], theirs["ms"][k])} for k in both],
        "warnings": [*doubts, *(f"of the {which} run, {text}" for which, x in named.items() for text in x["warnings"])],
        "notices": merged([*map(listed, map(Code.UNLIKE, doubts)), *of_the_runs]),
    }


def _settings(scenario: Scenario) -> Iterator[tuple[str, Any]]:
    data, defaults = portable(scenario)[0], Ms().model_dump(exclude_none=True)
    mobiles = data.pop("ms")
    yield from _flat(data | {"format": scenario.format}, "")
    yield "the number of MSs", len(mobiles)
    for k, ms in enumerate(mobiles):
        yield from _flat(defaults | ms, f"ms[{k}].")


def _flat(table: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        yield from _flat(value, f"{prefix}{key}.") if isinstance(value, dict) else [(prefix + key, value)]


def _results(ours: Summary, theirs: Summary) -> dict[str, dict[str, Any]]:
    return {
        name: {"first": figure_of(ours, name), "second": figure_of(theirs, name), "difference": value, "ci95": ci95}
        for name, (value, ci95) in differences(ours, theirs).items()
    }


def _doubts(ours: Summary, theirs: Summary, other_channels: list[str]) -> Iterator[str]:
    if other_channels:
        yield (
            f"the runs do not share their channels, since they differ in {', '.join(other_channels)}; "
            "so the differences hold those of the channels too"
        )
    if min(ours["runs"], theirs["runs"]) == 1:
        yield "a folder with one run gives no intervals; play both with the same --runs, of 2 or more"
    elif ours["runs"] != theirs["runs"]:
        yield "the numbers of runs differ, so the intervals are not paired"
    if ours["subbands"]["prbs"] != theirs["subbands"]["prbs"]:
        yield "the subbands differ in width, so the subband figures do not compare; score.subband_prbs sets it"
    if [ms["nmse_db"] is None for ms in ours["ms"]] != [ms["nmse_db"] is None for ms in theirs["ms"]] and not (
        None in (ours["nmse_db"], theirs["nmse_db"]) or len(ours["ms"]) != len(theirs["ms"])
    ):
        yield "the two cells' NMSEs cover different MSs, since some schemes have none"


def comparison_tables(found: dict[str, Any], first: Summary, second: Summary) -> list[Table]:
    """The settings, the cell's figures and each MS's."""
    settings = [[each["key"], _text(each["first"]), _text(each["second"])] for each in found["settings"]]
    more = f"And {len(settings) - _MOST_SETTINGS} more, which --json lists." if settings[_MOST_SETTINGS:] else ""
    changes, rows = differences(first, second), []
    for metric in telling([first, second], found["nr"]):
        values = (metric.text(each | {"ci95": {}}) for each in (first, second))
        rows.append([metric.label, *values, metric.change_text(changes, first, second)])
    for name, (label, digits) in _COSTS.items():
        marks = [WRONG * bool(spoilt(each, name)) for each in (first, second)]
        rows.append([label, *map(add, _cells(found["results"][name], digits), [*marks, max(marks)])])
    mobiles = [[str(ms["id"]), *_cells(ms["nmse_db"], 2), *_cells(ms["sgcs_subband"], 3)] for ms in found["ms"]]
    note = f"Second minus first, ± a {'paired ' if found['paired'] else ''}95 % interval."
    sides = ["First", "Second", "Difference"]
    return [
        Table("Settings that differ", ["Key", *sides[:2]], settings[:_MOST_SETTINGS], more if settings else "None."),
        Table("The cell", ["Figure", *sides], rows, note),
        Table(
            "Each MS",
            ["MS", *(f"{x} {side.lower()}" for x in ("NMSE (dB),", "Subband SGCS,") for side in sides)],
            mobiles,
        ),
    ]


def _text(value: Any) -> str:
    return MISSING if value is None else value if isinstance(value, str) else json.dumps(value, default=str)


def _cells(result: dict[str, Any], digits: int) -> list[str]:
    sign = "+" if (result["difference"] or 0) > 0 else ""
    difference = sign + figure(result["difference"], digits, result["ci95"])
    return [figure(result["first"], digits), figure(result["second"], digits), difference]
