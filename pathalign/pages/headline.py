"""The answer of a run in four plain lines: what was played, how good it was, what it cost, and what it yields."""

from pathalign.measure.intervals import figure_of
from pathalign.measure.notices import spoilt
from pathalign.pages.run_tables import TRANSPORTS, Summary, has_nr
from pathalign.pages.tables import WRONG, counted, figure
from pathalign.scenario.schema import Scenario

_MOST_SCHEMES = 4


def headline(scenario: Scenario, summary: Summary) -> dict[str, str]:
    """Each line under its word."""
    lines = {"Played": _played(scenario, summary), "Estimate": _estimate(summary), "Cost": _cost(summary)}
    return lines | ({} if summary["sgcs_subband"] is None else {"Result": _result(summary)})


def _value(summary: Summary, field: str, digits: int, unit: str = "", scale: float = 1) -> str:
    value, half = figure_of(summary, field), figure_of(summary["ci95"], field)
    text = figure(value and scale * value, digits, half and scale * half)
    return f"{text} {unit}".strip() + WRONG * bool(spoilt(summary, field))


def _played(scenario: Scenario, summary: Summary) -> str:
    schemes, cell = list(dict.fromkeys(ms["scheme"] for ms in summary["ms"])), scenario.cell
    named = ", ".join(schemes) if len(schemes) <= _MOST_SCHEMES else counted(len(schemes), "scheme")
    mobiles = counted(len(summary["ms"]), "MS")
    if scenario.lives:
        mobiles = f"{summary['arrivals']['present']:.1f} MSs at a time"
    runs = f"{summary['runs']} runs of " * (summary["runs"] > 1)
    return (
        f"{mobiles} on {named}, with {counted(cell.antennas, 'BS port' if cell.panel else 'BS antenna')}, for {runs}"
        f"{counted(summary['slots'], 'slot')} ({summary['slots'] * cell.slot_s:g} s), "
        f"{TRANSPORTS.get(summary['transport'], 'over HTTP and the stream')}."
    )


def _estimate(summary: Summary) -> str:
    if summary["sgcs_subband"] is None:
        return "No MS was scored after the warm-up."
    text = f"The BS's precoders match the best ones to {_value(summary, 'sgcs_subband', 3)} (SGCS; 1 is perfect)."
    if figure_of(summary, "sgcs_layers.1") is not None:
        text = f"{text[:-1]}, and to {_value(summary, 'sgcs_layers.1', 3)} on second layers."
    if figure_of(summary, "arrivals.usable_s") is not None:
        text += f" A new MS waits {_value(summary, 'arrivals.usable_s', 1, 'ms', 1000)} for a usable one."
    if summary["nmse_db"] is not None:
        share = float(f"{100 * 10 ** (summary['nmse_db'] / 10):.2g}")
        text += f" Its error is {share:g} % of the channel's power (NMSE {_value(summary, 'nmse_db', 1, 'dB')})."
    return text


def _cost(summary: Summary) -> str:
    total = {kind: cost["total"] for kind, cost in summary["ledger"].items()}
    slots = sum(ms["slots"] for ms in summary["ms"]) or 1
    up, down = total["ul_report"] / slots, (total["dl_control"] + total["dl_broadcast"]) / slots
    setup = (total["ul_setup"] + total["dl_setup"]) / (summary["mobiles"] or 1)
    shares = [_value(summary, f"overhead.{way}_share", 1, "%", 100) for way in ("ul", "dl")]
    return (
        f"{up:,.1f} uplink and {down:,.1f} downlink bits a slot for each MS, and {setup:,.0f} bits of set-up. With "
        f"pilots, that takes {shares[0]} of the uplink and {shares[1]} of the downlink."
    )


def _result(summary: Summary) -> str:
    def share(field: str, perfect: str) -> str:
        ratio = figure_of(summary, field) / (figure_of(summary, perfect) or 1)
        return f"{100 * ratio:.0f} % of the {figure(figure_of(summary, perfect), 1)} that perfect CSI gives"

    if summary["throughput"]:
        cell = "throughput.cell_mbps"
        return (
            f"The cell carries {_value(summary, cell, 1, 'Mbit/s')}, {share(cell, 'throughput.perfect_cell_mbps')}. "
            f"95 % of MSs get {_value(summary, 'throughput.p5_mbps', 2, 'Mbit/s')} or more."
        )
    end, each = ("_subband", "subband") if has_nr(summary) else ("", "tone")
    rate = f"sum_se{end}.zf"
    return (
        f"Zero forcing on each {each} reaches {_value(summary, rate, 1, 'bit/s/Hz')}, "
        f"{share(rate, f'{rate}_perfect')}. After the downlink's overhead, "
        f"{_value(summary, f'net_se{end}.zf', 1)} remain."
    )
