"""`report.html` of one run."""

from pathlib import Path

from pathalign.measure.dissect import setup_parts
from pathalign.measure.measured import Measured
from pathalign.measure.notices import above_note
from pathalign.pages.drop_plots import drop_plots
from pathalign.pages.headline import headline
from pathalign.pages.page import Block, Fold, Headline, Listing, Notices, Row, write_page
from pathalign.pages.plots import Gallery
from pathalign.pages.run_plots import accuracy_plot, aligning_plot, rates_plot, timeline_plot
from pathalign.pages.run_tables import conditions, run_tables, speed_line
from pathalign.pages.tables import Table, count, figure
from pathalign.store.run_folder import SCENARIO
from shared.notices import Level


def write_report(folder: Path, run: Measured) -> None:
    """The page, and its plots in the folder's `plots`. The answer stands on its first screen, and the rest is "
    "folded."""
    summary, scenario, series, gallery = run.summary, run.scenario, run.series(), Gallery(folder, quick=True)
    tables = run_tables(summary)
    folds: dict[str, list[Block | None]] = {
        "Each MS": [*drop_plots(gallery, run), *tables["accuracy"]],
        "Rates": [*tables["rates"]],
        "Bits and pilots": [*tables["signalling"], *_setups(run)],
        "The protocol": [*tables["protocol"], timeline_plot(gallery, run)],
        "Statistics and path aligning": [*tables["statistics"], aligning_plot(gallery, run)],
        "The scenario": [
            f"Digest {summary['digest']}. {speed_line(summary, scenario.cell.slot_s)}",
            Listing((folder / SCENARIO).read_text(encoding="utf-8")),
        ],
    }
    blocks: list[Block] = [
        Notices(above_note(summary["notices"])),
        Headline(headline(scenario, summary)),
        *filter(None, [" ".join(conditions(scenario))]),
        Notices([each for each in summary["notices"] if each["level"] == Level.NOTE]),
        Row([accuracy_plot(gallery, run, series), rates_plot(gallery, run, series)]),
        *(Fold(title, shown) for title, parts in folds.items() if (shown := [part for part in parts if part])),
    ]
    write_page(folder / "report.html", "pathalign run", blocks)


def _setups(run: Measured) -> list[Table]:
    """Where the set-up bits go, for the first MS of each scheme."""
    tables: dict[str, Table] = {}
    for k, (slot, bits) in sorted(run.tally.first_setups.items()):
        ms = run.summary["ms"][k]
        if ms["scheme"] in tables:
            continue
        parts: dict[str, float] = {**setup_parts(run.scenario, k, slot, bits)}
        rest = {
            "CRC, repeats and later set-up": ms["dl_setup_bits"] - bits.shape[1],
            "Sent by the MS (UL)": ms["ul_setup_bits"],
        }
        parts |= {name: size for name, size in rest.items() if size} | {"In all": ms["setup_bits"]}
        rows = [[name, count(size), figure(100 * size / ms["setup_bits"], 1)] for name, size in parts.items()]
        title = f"Where the set-up bits of MS {k} ({ms['scheme']}) go"
        note = (
            f'The parts are those of its first set-up. "pathalign decode DIR --slot {slot} --ms {k}" shows each field.'
        )
        tables[ms["scheme"]] = Table(title, ["Part", "Bits", "Share (%)"], rows, note)
    return list(tables.values())
