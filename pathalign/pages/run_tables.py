"""The tables of a run, made from its summary, and the lines that go with them."""

from collections.abc import Callable

from pathalign.measure.intervals import figure_of
from pathalign.measure.notices import spoilt
from pathalign.pages.figures import THROUGHPUT, THROUGHPUT_REFERENCES, Summary, telling
from pathalign.pages.tables import MISSING, WRONG, Table, count, counted, figure
from pathalign.scenario.schema import Scenario

#: A column's name, and its cell for one MS.
Columns = dict[str, Callable[[Summary], str]]

LEDGER_NAMES = {
    "ul_report": "UL reports",
    "ul_setup": "UL set-up",
    "ul_bits": "UL bits in all",
    "dl_control": "DL control",
    "dl_setup": "DL set-up",
    "dl_broadcast": "DL broadcast of Δ",
    "dl_bits": "DL bits in all",
    "dl_pilots": "DL pilots (resource elements)",
    "ul_pilots": "UL sounding (resource elements)",
}
_PRECODERS = {"mf": "Matched filter", "zf": "Zero forcing"}
TRANSPORTS = {"memory": "in memory", "http": "over HTTP", "stream": "over the stream"}


def has_nr(summary: Summary) -> bool:
    """Beside NR, only the subband figures are shown: a precoder on every tone would flatter the other schemes."""
    return any(ms["origin"] == "nr" for ms in summary["ms"])


def run_tables(summary: Summary) -> dict[str, list[Table]]:
    """By topic, those that have something to show."""
    topics = {
        "accuracy": (_accuracy,),
        "rates": (_throughput, _rates),
        "signalling": (_ledger, _overhead, _schedules, _weights),
        "protocol": (_protocol, _uplink, _link),
        "statistics": (_learnt,),
    }
    return {topic: [table for make in makers if (table := make(summary)).rows] for topic, makers in topics.items()}


def _by_ms(title: str, mobiles: list[Summary], columns: Columns, note: str = "") -> Table:
    rows = [[str(ms["id"]), *(cell(ms) for cell in columns.values())] for ms in mobiles]
    return Table(title, ["MS", *columns], rows, note)


def _counts(names: dict[str, str]) -> Columns:
    def column(key: str) -> Callable[[Summary], str]:
        return lambda ms: count(ms[key])

    return {name: column(key) for name, key in names.items()}


def _accuracy(summary: Summary) -> Table:
    mobiles = summary["ms"]
    accuracy: Columns = {
        "NMSE (dB)": lambda entry: figure(entry["nmse_db"], 2, entry["ci95"]["nmse_db"]),
        "Predicted (dB)": lambda entry: (
            figure(entry["predicted_nmse_db"]) + _mark(summary, "predicted_nmse_db", entry.get("id"))
        ),
        **({} if has_nr(summary) else {"SGCS": lambda entry: figure(entry["sgcs"], 3)}),
        "Subband SGCS": lambda entry: figure(entry["sgcs_subband"], 3),
    }
    if len(summary["sgcs_layers"]) > 1:
        accuracy["Layer 2"] = lambda entry: figure(figure_of(entry, "sgcs_layers.1"), 3)
        accuracy["Mean rank"] = lambda entry: figure(entry["mean_rank"])
    if summary["throughput"]:
        accuracy["Mbit/s"] = lambda entry: (
            figure(figure_of(entry, "throughput.mbps" if "id" in entry else "throughput.mean_mbps"))
            + _mark(summary, "throughput")
        )
    costs = _counts({"UL bits/slot": "ul_bits_per_slot"})
    if len({ms["snr_db"] for ms in mobiles}) > 1:
        costs = {"SNR (dB)": lambda ms: figure(ms["snr_db"], 1), **costs}
    note = ""
    if any(ms["ul_pilot_elements"] for ms in mobiles):
        costs["UL sounding"] = lambda ms: count(ms["ul_pilot_elements"] / (ms["slots"] or 1))
        note = "UL sounding: the resource elements a slot that the BS learns the statistics from."
    costs |= _counts({"DL bits/slot": "dl_bits_per_slot", "Set-up bits": "setup_bits"})
    runs = "one run" if summary["runs"] == 1 else f"{summary['runs']} runs, ± a 95 % interval"
    title = f"Accuracy over slots {summary['warmup']} to {summary['slots'] - 1}, {runs}"
    table = _by_ms(title, mobiles, {"Scheme": _scheme, **accuracy, **costs}, note)
    table.rows.append(["cell", "", *(cell(summary) for cell in accuracy.values()), *[""] * len(costs)])
    return table


def _mark(summary: Summary, field: str, ms: int | None = None) -> str:
    return WRONG * bool(spoilt(summary, field, ms))


def _throughput(summary: Summary) -> Table:
    metrics = [*THROUGHPUT, *THROUGHPUT_REFERENCES] if summary["throughput"] else []
    note = "Net of CSI pilots and DL signalling, which the two references do not pay."
    return Table("Throughput", ["Figure", "Value"], [[each.label, each.text(summary)] for each in metrics], note)


def _protocol(summary: Summary) -> Table:
    metrics = [each for each in telling([summary], has_nr(summary)) if each.topic in ("protocol", "arrivals")]
    return Table("After the warm-up", ["Figure", "Value"], [[each.label, each.text(summary)] for each in metrics])


def _scheme(ms: Summary) -> str:
    return ms["scheme"] + (" (not standard)" if ms["details"].get("standard") is False else "")


def _rates(summary: Summary) -> Table:
    def cell(field: str, key: str) -> str:
        return figure(summary[field][key], 1, summary["ci95"][field][key]) + _mark(summary, field)

    kinds = {"_subband": "subband"} if has_nr(summary) else {"": "tone", "_subband": "subband"}
    rows = [
        [
            f"{_PRECODERS[name]}, for each {each}",
            cell(f"sum_se{x}", name),
            cell(f"net_se{x}", name),
            cell(f"sum_se{x}", f"{name}_perfect"),
        ]
        for x, each in kinds.items()
        for name in ("mf", "zf")
    ]
    rows += [
        [
            f"{_PRECODERS[name]}, for each tone, data at {at['snr_db']:g} dB",
            figure(at[name], 1),
            "",
            figure(at[f"{name}_perfect"], 1),
        ]
        for at in summary["sum_se_by_snr"]
        for name in ("mf", "zf")
    ]
    subbands = summary["subbands"]
    note = f"The band has {counted(subbands['count'], 'subband')} of {counted(subbands['prbs'], 'resource block')}."
    if any(ms["antennas"] > 1 for ms in summary["ms"]):
        note += " Each MS gets one layer, and combines its antennas by MMSE-IRC."
    header = ["Precoder", "From feedback", "Net of DL overhead", "Perfect CSI"]
    return Table("Sum spectral efficiency (bit/s/Hz), with every MS served at once", header, rows, note)


def _ledger(summary: Summary) -> Table:
    rows = [
        [name, count(cost["total"]), count(cost["per_slot"]), figure(cost["per_s"], 0)]
        for kind, name in LEDGER_NAMES.items()
        for cost in [summary["ledger"][kind]]
    ]
    http, note = summary["http_bytes"], ""
    if http:
        note = f"The network, a cost of the emulation alone: {http['received']:,} bytes in, {http['sent']:,} out."
    return Table("Ledger of the whole cell", ["Kind", "In a run", "Per slot", "Per second"], rows, note)


def _overhead(summary: Summary) -> Table:
    shares = summary["overhead"]
    names = {"dl_share": "DL", "ul_share": "UL", "ul_reserved_share": "UL, as set aside for reports"}
    rows = [
        [name, figure(100 * shares[key]) + _mark(summary, "overhead")]
        for key, name in names.items()
        if shares[key] is not None
    ]
    note = "" if shares["fits"] else "The signalling does not fit in the band."
    return Table("Overhead of pilots and bits", ["Direction", "Share of the resource elements (%)"], rows, note)


def _uplink(summary: Summary) -> Table:
    mobiles, names = summary["ms"], {"Reports": "reports"}
    if any(ms["grants"] for ms in mobiles):
        names |= {"Grants": "grants", "UL bits granted/slot": "granted_bits_per_slot"}
        names |= {"DL bits of grants/slot": "grant_bits_per_slot"}
    names |= {key.capitalize(): key for key in ("skipped", "collided") if any(ms[key] for ms in mobiles)}
    return _by_ms("Use of the uplink in a run", mobiles if len(names) > 1 else [], _counts(names))


def _link(summary: Summary) -> Table:
    names = {"UL lost": "ul_lost", "DL lost": "dl_lost", "Missed deadlines": "missed"}
    troubled = any(ms[key] for ms in summary["ms"] for key in names.values())
    troubled |= any(ms["setups"] > 1 + ms["refreshes"] and ms["statistics"] != "reported" for ms in summary["ms"])
    note = "UL lost includes the reports that collided." if any(ms["collided"] for ms in summary["ms"]) else ""
    columns = _counts(names | {"Set-ups sent": "setups"})
    return _by_ms("Losses in a run", summary["ms"] if troubled else [], columns, note)


def _learnt(summary: Summary) -> Table:
    columns: Columns = {
        "From": lambda ms: ms["statistics"],
        "Model": lambda ms: str(ms["details"].get("model", MISSING)),
        "Tracked taps": lambda ms: " ".join(map(str, dict.fromkeys(ms["details"]["taps"]))) or MISSING,
        "Power outside them (%)": lambda ms: figure(ms["outside_power"] and 100 * ms["outside_power"], 1),
        **_counts({"Refreshes": "refreshes"}),
    }
    mobiles = [ms for ms in summary["ms"] if ms["statistics"] not in ("known", "none")]
    return _by_ms("Learnt statistics", mobiles, columns, "The model and the taps are those at the end of run 0.")


def _schedules(summary: Summary) -> Table:
    keys = ("scalars", "bits", "schedule_slots", "schedule_bits", "paid_off_after_slots")
    rows = [
        [str(ms["id"]), *(figure(ms["details"][key], 0) for key in keys)]
        for ms in summary["ms"]
        if ms["details"].keys() >= set(keys)
    ]
    header = ["MS", "Scalars", "Bits a part", "Period (slots)", "Cost (bits)", "Paid off after (slots)"]
    return Table("Schedules", header, rows, "Paid off: against an index for each scalar of each report.")


def _weights(summary: Summary) -> Table:
    mobiles = [ms for ms in summary["ms"] if ms["weight_bytes"]]
    note = "Both ends hold these before the run, so the ledger does not count them."
    return _by_ms("Weight files", mobiles, {"Scheme": _scheme, **_counts({"Bytes": "weight_bytes"})}, note)


def speed_line(summary: Summary, slot_s: float) -> str:
    """How fast the emulation ran."""
    text = f"The emulation played {summary['slots_per_s']:,.0f} slots a second, where real time has {1 / slot_s:,.0f}."
    if (timing := summary["timing"]) and (report := timing["report_ms"]):
        text += f" Half of the reports came within {report['p50']:.1f} ms, and 99 % within {report['p99']:.1f} ms."
    return text + (f" {100 * timing['late_share']:.1f} % were late." if timing and timing["late_share"] else "")


def conditions(scenario: Scenario) -> list[str]:
    """A sentence for each of loss, delay, CRC and a shared uplink that is on."""
    links = [scenario.link_of(ms) for ms in scenario.mobiles]

    def span(key: str, scale: int = 1) -> str:
        low, high = (f"{scale * pick(getattr(link, key) or 0 for link in links):g}" for pick in (min, max))
        return low if low == high else f"{low} to {high}"

    def slots(key: str) -> str:
        return f"{span(key)} slot{'' if span(key) == '1' else 's'}"

    found = []
    if any(link.ul_loss or link.dl_loss for link in links):
        bursts = ", in bursts" if any(link.burst_slots for link in links) else ""
        found.append(f"Loss is on: {span('ul_loss', 100)} % of UL and {span('dl_loss', 100)} % of DL messages{bursts}.")
    if any(link.delay_slots for link in links):
        found.append(f"Delay is on: a report reaches the precoder after {slots('delay_slots')}.")
    if any(link.control_delay_slots for link in links):
        found.append(f"Control delay is on: control reaches an MS after {slots('control_delay_slots')}.")
    if scenario.link.crc:
        found.append("CRC is on: every count of bits includes NR's CRC and padding.")
    if (budget := scenario.uplink.budget_bits) is not None:
        found.append(
            f"The uplink is shared: {counted(budget, 'bit')} a slot, under the policy {scenario.uplink.policy}."
        )
    return found
