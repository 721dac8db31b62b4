"""One scheme against each of the others at equal bits, paired by run, under four ways of counting the bits."""

import math
from collections.abc import Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from pathalign.measure.intervals import by_run, interval
from pathalign.measure.ratios import number
from pathalign.pages.tables import MISSING, WRONG, Table, figure
from pathalign.studies.frontier.case import Case
from pathalign.studies.frontier.points import ACCOUNTINGS, FIELDS, Point, envelope, net_share
from shared.arrays import Array

_NAMES = {"sgcs_subband": "Subband SGCS", "net_se_zf_subband": "Net ZF sum SE (bit/s/Hz)"}
_NAMES |= {"cell_mbps": "Cell throughput (Mbit/s)", "p5_mbps": "5 % point of MS throughput (Mbit/s)"}
_HEADERS = {
    "spread": "Set-up spread",
    "steady": "Steady state",
    "spread_crc": "Set-up spread, CRC",
    "steady_crc": "Steady state, CRC",
}
_MARKS = {"equal": "", "fewer": " <", "more": " >"}


class Sample(NamedTuple):
    """A point's bits, and a figure in each run."""

    bits: float
    values: Array

    @property
    def mean(self) -> float:
        return float(np.nanmean(self.values))


def at_bits(curve: Sequence[Sample], bits: float) -> tuple[Array, str]:
    """The best that a curve reaches with `bits`, and whether it then spends "equal" bits, "fewer" or "more".

    It may use any cheaper point, or lie between any two on a log scale of bits.
    """
    options = [each for each in curve if each.bits <= bits]
    if not options:
        return min(curve, key=lambda each: (each.bits, -each.mean)).values, "more"
    for low, high in combinations(sorted(curve, key=lambda each: each.bits), 2):
        if 0 < low.bits < bits < high.bits:
            share = math.log(bits / low.bits) / math.log(high.bits / low.bits)
            options.append(Sample(bits, (1 - share) * low.values + share * high.values))
    best = max(options, key=lambda each: each.mean)
    return best.values, "equal" if max(each.bits for each in curve) >= bits else "fewer"


def leader(points: Sequence[Point], scheme: str | None) -> str:
    """The first curve of `scheme`, or else the curve that most often has the best SGCS for its bits."""
    if own := [each["curve"] for each in points if each["scheme"] == scheme]:
        return own[0]
    best = [each["curve"] for each in envelope(points, "bits_per_slot", "sgcs_subband")]
    return max(best, key=best.count)


def paired_rows(case: Case, scheme: str | None) -> Iterator[dict[str, Any]]:
    """The rows of `paired.csv`: each other curve minus each point of the leader's."""
    if not case.points:
        return
    own, scheduled = leader(case.points, scheme), case.points[0]["cell_mbps"] is not None
    for metric in ("sgcs_subband", *(("cell_mbps", "p5_mbps") if scheduled else ("net_se_zf_subband",))):
        for accounting, column in ACCOUNTINGS.items():
            if case.base.link.crc and not accounting.endswith("crc"):
                continue
            curves: dict[str, list[tuple[Point, Sample]]] = {}
            for each in case.points:
                summary = case.summaries[each["settings"]]
                scale = 1 if metric == "sgcs_subband" else net_share(case.base, summary, accounting, case.setup_slots)
                sample = Sample(each[column], scale * by_run(summary)[FIELDS[metric]])
                curves.setdefault(each["curve"], []).append((each, sample))
            for point, ours in curves.pop(own):
                for rival, pairs in curves.items():
                    theirs, spends = at_bits([sample for _, sample in pairs], ours.bits)
                    spoilt = metric in {x for each, _ in (*pairs, (point, ours)) for x in each["wrong"].split()}
                    yield {
                        "case": case.name,
                        "metric": metric,
                        "accounting": accounting,
                        "curve": own,
                        "settings": point["settings"],
                        "bits_per_slot": ours.bits,
                        "value": number(ours.mean),
                        "value_ci95": interval(ours.values),
                        "rival": rival,
                        "rival_bits": spends,
                        "difference": number(np.nanmean(theirs - ours.values)),
                        "difference_ci95": interval(theirs - ours.values),
                        "wrong": "difference" * spoilt,
                    }


def paired_tables(rows: Sequence[dict[str, Any]]) -> list[Table]:
    """One for each case and figure, with a column for each way of counting."""
    tables: dict[tuple[str, str, str], dict[tuple[str, str], dict[str, str]]] = {}
    for row in rows:
        lines = tables.setdefault((row["case"], row["metric"], row["curve"]), {})
        digits, change, half = 3 if row["metric"] == "sgcs_subband" else 2, row["difference"], row["difference_ci95"]
        text = (
            "+" * ((change or 0) > 0) + figure(change, digits, half) + " *" * (half is not None and abs(change) > half)
        )
        for name, cell in {
            "Bits a slot": figure(row["bits_per_slot"], 1),
            row["curve"]: figure(row["value"], digits, row["value_ci95"]),
            f"  {row['rival']}": text + _MARKS[row["rival_bits"]] + WRONG * bool(row["wrong"]),
        }.items():
            lines.setdefault((row["settings"], name), {})[row["accounting"]] = cell
    note = (
        "Each other scheme minus the first, ± a paired 95 % interval. * The interval leaves out 0. < All its points "
        "have fewer bits, and > all have more; add a budget to compare them at equal bits."
    )
    found = []
    for (case, metric, curve), lines in tables.items():
        ways = list(next(iter(lines.values())))
        cells = [[name, *(own.get(way, MISSING) for way in ways)] for (_, name), own in lines.items()]
        title = f"{_NAMES[metric]} at the bits of {curve}" + f", at {case}" * bool(case)
        found.append(Table(title, ["", *(_HEADERS[way] for way in ways)], cells, note))
    return found


def paired_bars(case: Case, points: Sequence[Point], metric: str) -> dict[str, float | None]:
    """By settings: half of a 95 % interval, less what each run's channels add to all points alike (Morey, 2008)."""
    values = np.array([by_run(case.summaries[each["settings"]])[FIELDS[metric]] for each in points])
    if len(points) > 1:
        values = (values - values.mean(axis=0)) * math.sqrt(len(points) / (len(points) - 1))
    return {each["settings"]: interval(own) for each, own in zip(points, values, strict=True)}
