"""The tables and the page of a sweep."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pathalign.measure.intervals import Difference
from pathalign.measure.notices import Listed, spoilt
from pathalign.pages.figures import Metric, Summary, telling
from pathalign.pages.page import Block, Fold, Notices, Row, write_page
from pathalign.pages.tables import WRONG, Table, count, figure
from pathalign.studies.sweep.plots import cell_bits, draw_all

_TOPICS = {"accuracy": "Accuracy and cost", "rate": "Rates", "protocol": "The protocol", "arrivals": "Arrivals"}


@dataclass(frozen=True)
class Sweep:
    """What a sweep found. The first four lists have an entry for each point."""

    points: list[dict[str, Any]]
    summaries: list[Summary]
    #: The place of the point that each is held against, and its differences from that.
    bases: list[int]
    changes: list[dict[str, Difference]]
    #: Those points, in words.
    baseline: str
    notices: list[Listed]
    #: Some scheme has only one precoder for each subband, as NR has, so all are shown with one.
    by_subband: bool

    @property
    def metrics(self) -> list[Metric]:
        return telling(self.summaries, self.by_subband)


def sweep_tables(done: Sweep) -> list[Table]:
    """The cell's figures by topic, each followed by its paired differences."""
    keys, tables = list(done.points[0]), []
    names = [list(map(str, point.values())) for point in done.points]
    for topic, title in _TOPICS.items():
        if not (metrics := [each for each in done.metrics if each.topic == topic]):
            continue
        header, note = [*keys, *(each.label for each in metrics)], ""
        rows = [[*name, *(x.text(each) for x in metrics)] for name, each in zip(names, done.summaries, strict=True)]
        changes = [
            [*names[i], *(x.change_text(change, done.summaries[base], own) for x in metrics)]
            for i, (own, base, change) in enumerate(zip(done.summaries, done.bases, done.changes, strict=True))
            if base != i
        ]
        costs = [_costs(each) for each in done.summaries] if topic == "accuracy" else [{}] * len(rows)
        if topic == "accuracy":
            note = "± is a 95 % interval over runs. Bits and UL sounding (resource elements) are the whole cell's."
        elif topic == "rate" and done.by_subband:
            note = "Every scheme has one precoder for each subband, as NR has."
        tables += [
            Table(title, [*header, *costs[0]], [[*a, *b.values()] for a, b in zip(rows, costs, strict=True)], note),
            Table(f"Differences from {done.baseline}, paired by run", header, changes),
        ]
    return [table for table in tables if table.rows]


def _costs(summary: Summary) -> dict[str, str]:
    return {
        "Predicted NMSE (dB)": figure(summary["predicted_nmse_db"])
        + WRONG * bool(spoilt(summary, "predicted_nmse_db")),
        "Bits a slot": count(cell_bits(summary)[0]),
        "UL sounding": figure(summary["ledger"]["ul_pilots"]["per_slot"], 0),
    }


def write_sweep_page(folder: Path, done: Sweep) -> None:
    plots = draw_all(folder, done.points, done.summaries, done.metrics)
    tables: list[Block] = [*sweep_tables(done)]
    blocks: list[Block] = [
        Notices(done.notices),
        "Every point has the same seed, so schemes are compared on the same channels. Bars are 95 % intervals over "
        "runs. To tell two points apart, read their paired difference, which takes out what their channels share. "
        "sweep.csv has every figure, for each MS too.",
        Row(plots),
        Fold("The figures, and their paired differences", tables, open=len(done.points) <= 12),
    ]
    write_page(folder / "report.html", "pathalign sweep", blocks)
