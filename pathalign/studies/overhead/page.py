"""The picture, the table and the page of `overhead`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from pathalign.pages.page import Block, Notices, write_page
from pathalign.pages.plots import PAGE, Gallery, cross_out, legend_below
from pathalign.pages.tables import Table, counted, figure
from pathalign.scenario.schema import Scenario
from pathalign.studies.frontier.case import Case
from pathalign.studies.frontier.looks import Curve, curve_looks
from pathalign.studies.frontier.page import measured, refusal_lines, settings
from pathalign.studies.frontier.points import Point

_COLUMNS = {
    "pilot_share": "One measurement (% of a slot)",
    "dl_share": "DL spent (%)",
    "ul_share": "UL spent (%)",
    "net_se_zf_subband": "Net ZF sum SE (bit/s/Hz)",
}


def overhead_table(points: Sequence[Point]) -> Table:
    rows = {
        (each["antennas"], each["mobiles"], each["curve"]): [
            str(each["antennas"]),
            str(each["mobiles"]),
            each["curve"],
            *(figure(each[share] and 100 * each[share], 1) for share in ("pilot_share", "dl_share", "ul_share")),
            measured(each, "sgcs_subband", 3),
            measured(each, "net_se_zf_subband", 1),
            measured(each, "behind_best", 1),
            settings(each),
        ]
        for each in points
    }
    header = ["Antennas", "MSs", "Scheme", "Pilots (%)", "DL (%)", "UL (%)", "SGCS", "Net SE", "Against the best"]
    header.append("Settings")
    note = (
        "Pilots are those of one measurement, as a share of one slot. DL and UL are the shares spent over the run. "
        "SGCS and net SE are for subband precoders. Net SE is the cell's with ZF, in bit/s/Hz. ± is a 95 % interval, "
        "which against the best scheme of the same cell is paired by run."
    )
    return Table("Each scheme at its best net SE", header, list(rows.values()), note)


def write_overhead_page(
    folder: Path, base: Scenario, by_antennas: Sequence[Case], by_count: Sequence[Case], report: dict[str, Any]
) -> None:
    gallery, looks = Gallery(folder), curve_looks(report["points"])
    rows = (
        (by_antennas, "antennas", "BS antennas"),
        (by_count, "mobiles", "MSs"),
    )
    caption = (
        f"Pilots, overhead and net SE against the antennas, with {counted(by_antennas[0].mobiles, 'MS')} (above), and "
        f"against the MSs, with {base.cell.antennas} antennas (below)."
    )
    with gallery.figure("overhead", caption, PAGE, 4.6) as picture:
        for panels, (cases, across, label) in zip(picture.subplots(2, len(_COLUMNS)), rows, strict=True):
            points = sorted((each for case in cases for each in case.points), key=lambda each: each[across])
            for axes, (column, name) in zip(panels, _COLUMNS.items(), strict=True):
                _draw(axes, points, looks, across, column)
                axes.set(xlabel=label, ylabel=name)
        legend_below(picture, 3)
    blocks: list[Block] = [
        Notices(report["notices"]),
        "Path aligning sends one pilot symbol however many antennas there are, where NR's CSI-RS takes an element for "
        "each port in each resource block. NR can make up for that by measuring less often. And path aligning needs "
        "every MS to sound the uplink.",
        *refusal_lines(report),
        *gallery.plots.values(),
        "In each cell, every scheme has the report period, and NR also the codebook, that gave its best net SE on "
        f"other channels. Codebooks and budgeted schemes may spend {base.feedback.budget_bits} UL bits for each MS and "
        "slot. Pilots are sent only in the slots that need them, so NR pays for CSI-RS in its report slots alone. "
        f"Set-up and training are counted, spread over the run's {base.slots} slots. Every scheme has one precoder for "
        "each subband. Hollow markers are codebooks with a shape that the standard does not have.",
        overhead_table(report["points"]),
    ]
    write_page(folder / "report.html", "Overhead, as the cell grows", blocks)


def _draw(axes: Axes, points: Sequence[Point], looks: dict[str, Curve], across: str, column: str) -> None:
    scale = 100 if column.endswith("share") else 1
    for place, (curve, look) in enumerate(looks.items()):
        if own := [each for each in points if each["curve"] == curve and each[column] is not None]:
            # A little apart, so that the bars do not hide each other.
            shift = 1.04 ** (place - (len(looks) - 1) / 2) if scale == 1 else 1
            xs, ys = np.array([(shift * each[across], scale * each[column]) for each in own]).T
            wrong = [column in each["wrong"].split() for each in own]
            cross_out(axes, xs[wrong], ys[wrong])
            axes.errorbar(xs, ys, [each.get(f"{column}_ci95") or 0 for each in own], label=look.label, **look.style)
    perfect = {each[across]: each["se_zf_subband_perfect"] for each in points}
    if scale == 1:
        axes.plot(list(perfect), list(perfect.values()), "k:", label="perfect CSI")
    axes.set(xscale="log", ylim=(0, None))
    axes.minorticks_off()
    axes.set_xticks(list(perfect), map(str, perfect))
