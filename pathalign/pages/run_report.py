"""`report.html` of one run."""

from pathlib import Path

from pathalign.measure.dissect import setup_parts
from pathalign.measure.measured import Measured
from pathalign.pages.page import Block, Heading, Listing, Notes, write_page
from pathalign.pages.plots import Gallery
from pathalign.pages.run_plots import accuracy_plot, aligning_plot, ledger_plot, rates_plot, timeline_plot
from pathalign.pages.run_tables import conditions, run_tables, speed_line
from pathalign.pages.tables import Table, count, counted, figure
from pathalign.store.run_folder import SCENARIO


def write_report(folder: Path, run: Measured) -> None:
    """The page, and its plots in the folder's `plots`."""
    summary, scenario, series, gallery = run.summary, run.scenario, run.series(), Gallery(folder, quick=True)
    accuracy, rates, ledger, overhead, *others = run_tables(summary)
    aligning = aligning_plot(gallery, run)
    blocks: list[Block] = [
        f"{counted(len(summary['ms']), 'MS')}, {_array(run)}, {counted(scenario.cell.tones, 'tone')}, "
        f"seed {scenario.seed}. {speed_line(summary, scenario.cell.slot_s)}",
        Notes(conditions(scenario), "conditions"),
        Notes([f"Note, {warning}." for warning in summary["warnings"]]),
        Heading("Accuracy"),
        accuracy,
        accuracy_plot(gallery, run, series),
        rates,
        rates_plot(gallery, run, series),
        Heading("Signalling"),
        ledger,
        ledger_plot(gallery, run),
        overhead,
        *_setups(run),
        timeline_plot(gallery, run),
        *others,
        *((Heading("Path aligning"), aligning) if aligning else ()),
        Listing("The scenario", (folder / SCENARIO).read_text(encoding="utf-8")),
        f"Digest {summary['digest']}.",
    ]
    write_page(folder / "report.html", "pathalign run", blocks)


def _array(run: Measured) -> str:
    cell = run.scenario.cell
    if cell.panel is None:
        return counted(cell.antennas, "antenna")
    sizes = (cell.panel.columns, "column"), (cell.panel.rows, "row"), (cell.panel.polarisations, "polarisation")
    return f"a panel of {counted(cell.antennas, 'port')} ({', '.join(counted(*size) for size in sizes)})"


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
