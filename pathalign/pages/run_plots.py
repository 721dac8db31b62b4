"""The plots of one run's report. Each reads with one MS and with a hundred, and is drawn only if it tells something."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from pathalign.measure.collisions import collisions
from pathalign.measure.events import Event
from pathalign.measure.measured import Measured
from pathalign.measure.notices import spoilt
from pathalign.measure.overhead import Overhead
from pathalign.measure.throughput import LINKS, ms_mbps
from pathalign.pages.plots import COLOURS, COLUMN, NMSE_LABEL, PAGE, SE_LABEL, Gallery, Plot, legend_below
from pathalign.pages.run_tables import has_nr
from shared.arrays import Array
from shared.pilots import FftPilots

#: Up to this many MSs are named one by one, and a plot has rows for this many. `slots.csv` has them all.
MOST_NAMED, MOST_ROWS = 16, 128
_MOST_COLUMNS, _MOST_DELTAS = 400, 8
_MARGINS = 0.65, 0.65, 0.1
#: Each lane of the timeline shows the last of its events that occurs.
_LANES = (
    {
        "control": (Event.CONTROL, "#c6dbef"),
        "grant": (Event.GRANT, COLOURS[5]),
        "set-up": (Event.SETUP, COLOURS[2]),
        "lost": (Event.DL_LOST, COLOURS[1]),
    },
    {
        "skip": (Event.SKIP, "#c8c8c8"),
        "report": (Event.REPORT, COLOURS[0]),
        "set-up request": (Event.REQUEST, COLOURS[3]),
        "lost": (Event.UL_LOST, COLOURS[1]),
        "collision": (Event.COLLISION, COLOURS[4]),
        "missed deadline": (Event.MISSED, COLOURS[6]),
    },
)
_IRREGULAR = Event.GRANT | Event.DL_LOST | Event.SKIP | Event.REQUEST | Event.UL_LOST | Event.MISSED


def _over_time(axes: Axes, run: Measured, label: str) -> None:
    axes.axvspan(0, run.summary["warmup"], color="#f0f0f0", zorder=0)
    axes.set(xlim=(0, run.scenario.slots), xlabel="Slot", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(5, integer=True))


def _by_ms(axes: Axes, count: int) -> None:
    axes.set(ylim=(count - 0.5, -0.5), ylabel="MS")
    axes.set_yticks(range(0, count, 1 if count <= MOST_NAMED else 10 if count > 40 else 5))
    axes.grid(False)


def accuracy_plot(gallery: Gallery, run: Measured, series: dict[str, Array]) -> Plot:
    """NMSE over time, or subband SGCS in a cell where some MS has no NMSE."""
    by_sgcs = any(ms["nmse_db"] is None and ms["sgcs"] is not None for ms in run.summary["ms"])
    what, label = ("Subband SGCS", "Subband SGCS") if by_sgcs else ("NMSE", NMSE_LABEL)
    values = np.ma.masked_invalid(series["sgcs_subband" if by_sgcs else "nmse_db"])
    caption = f"{what} over time. The grey warm-up is left out of the averages."
    with gallery.figure("nmse", caption, COLUMN, 2.5, _MARGINS) as figure:
        _over_time(axes := figure.subplots(), run, label)
        axes.plot(values.mean(axis=1) if by_sgcs else series["cell_nmse_db"], color=COLOURS[0], label="the cell")
        if not by_sgcs and np.isfinite(predicted := series["cell_predicted_nmse_db"]).any():
            name = "predicted" + ": do not use" * bool(spoilt(run.summary, "predicted_nmse_db"))
            axes.plot(predicted, "--", color=COLOURS[1], label=name)
        if values.shape[1] > 1:
            span = values.min(axis=1), values.max(axis=1)
            axes.fill_between(range(len(values)), *span, color=COLOURS[0], alpha=0.2, lw=0, label="best to worst MS")
        legend_below(figure, 3)
    return gallery.plots["nmse"]


def rates_plot(gallery: Gallery, run: Measured, series: dict[str, Array]) -> Plot:
    """The distribution of throughput over the MSs, or with no scheduler the sum SE over time."""
    if run.summary["throughput"]:
        return _throughput_plot(gallery, run)
    field, each = ("se_subband", "subband") if has_nr(run.summary) else ("se", "tone")
    caption = f"Sum spectral efficiency of zero forcing over time, with a precoder for each {each}."
    with gallery.figure("sum_se", caption, COLUMN, 2.5, _MARGINS) as figure:
        _over_time(axes := figure.subplots(), run, SE_LABEL)
        axes.plot(series[f"{field}_zf"], color=COLOURS[0], label="from feedback")
        axes.plot(series[f"{field}_zf_perfect"], "k:", label="perfect CSI")
        legend_below(figure, 2)
    return gallery.plots["sum_se"]


def _throughput_plot(gallery: Gallery, run: Measured) -> Plot:
    shares = Overhead(run.summary["overhead"]["dl_share"], run.summary["overhead"]["ul_share"])
    rates = ms_mbps(run.scenario, run.tally.delivered, shares.data_share)
    own = "from feedback" + ": do not use" * bool(spoilt(run.summary, "throughput"))
    looks = (own, COLOURS[0], "-"), ("perfect CSI", "black", ":"), ("one fixed beam", COLOURS[-1], "--")
    with gallery.figure("throughput", "Throughput over the MSs of all runs.", COLUMN, 2.5, _MARGINS) as figure:
        axes = figure.subplots()
        for link, (name, colour, line) in zip(range(len(LINKS)), looks, strict=True):
            if len(values := rates[:, link][np.isfinite(rates[:, link])]):
                axes.ecdf(values, color=colour, linestyle=line, label=name)
        axes.set(xlabel="Throughput of an MS (Mbit/s)", ylabel="Share of MSs at or below", xlim=(0, None))
        legend_below(figure, 3)
    return gallery.plots["throughput"]


def timeline_plot(gallery: Gallery, run: Measured) -> Plot | None:
    """What befell each MS in each slot of run 0. None if all were there throughout and nothing irregular happened."""
    slots, events = run.scenario.slots, run.tally.events
    whole = all(len(run.scenario.slots_of(ms)) == slots for ms in run.scenario.mobiles)
    if whole and not (events & _IRREGULAR).any():
        return None
    count = int(np.flatnonzero(events.any(axis=0)).max(initial=0)) + 1
    shown, step = min(count, MOST_ROWS), math.ceil(slots / _MOST_COLUMNS)
    events = np.bitwise_or.reduceat(events[:, :shown], range(0, slots, step)).T
    # A few MSs have a row for their DL, one for their UL, and a gap. Many have one row, where the UL covers the DL.
    roomy = shown <= 2 * MOST_NAMED
    image, colours, legend = np.zeros((shown, 3 if roomy else 1, events.shape[1]), int), ["#ffffff00"], {}
    for row, lane in enumerate(_LANES):
        for name, (event, colour) in lane.items():
            if (where := events & event > 0).any():
                image[:, row * roomy][where], legend[name] = len(colours), Patch(color=colour)
                colours.append(colour)
    caption = f"The messages of {'each MS' if shown == count else f'the first {shown} MSs'} in run 0"
    caption += ": the downlink in the upper lane, the uplink in the lower." if roomy else "."
    if step > 1:
        caption += f" A column holds {step} slots, and shows a loss or a collision if any of them has one."
    with gallery.figure("timeline", caption, PAGE, 1 + min(0.22 * shown, 4), _MARGINS) as figure:
        edge = 1 / 3 if roomy else 1 / 2
        axes, extent = figure.subplots(), (0, events.shape[1] * step, shown - edge, -edge)
        rows, palette = image.reshape(-1, events.shape[1]), ListedColormap(colours)
        axes.imshow(rows, palette, vmin=0, vmax=len(colours), aspect="auto", interpolation="nearest", extent=extent)
        axes.set(xlabel="Slot", xlim=(0, slots))
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
        _by_ms(axes, shown)
        figure.legend(list(legend.values()), list(legend), loc="lower center", ncols=9)
    return gallery.plots["timeline"]


def aligning_plot(gallery: Gallery, run: Measured) -> Plot | None:
    """What colliding taps cost each MS under each Δ. None if that is nowhere worth a look."""
    scenario, deltas = run.scenario, sorted(set(run.summary["delta_sequence"]))[-_MOST_DELTAS:]
    held = list(zip(scenario.mobiles, run.tally.statistics, strict=False))[:MOST_ROWS]
    losses = np.full((len(held), len(deltas)), np.nan)
    for k, (ms, statistics) in enumerate(held):
        if statistics and statistics.taps and scenario.scheme_of(ms).pilots is FftPilots:
            model = statistics.model()
            groups = (collisions(model, scenario.cell.tones, delta) for delta in deltas)
            losses[k] = [max((group.loss_db for group in each if group.pairs), default=0) for each in groups]
    if not (losses > 1).any():
        return None
    caption = (
        "Under each pilot shift Δ, some taps of an MS share their samples. This is how much that raises the error of "
        "the worst such group in one slot. A row that is dark throughout is an MS that no Δ suits. "
        '"pathalign deltas" names the taps.'
    )
    with gallery.figure("aligning", caption, COLUMN, 1.2 + min(0.15 * len(held), 3.5)) as figure:
        axes = figure.subplots()
        picture = axes.imshow(losses, "Blues", vmin=0, aspect="auto", interpolation="nearest")
        axes.set(xlabel="Pilot shift Δ (samples)", xticks=range(len(deltas)), xticklabels=deltas)
        _by_ms(axes, len(held))
        figure.colorbar(picture, ax=axes, label="Loss (dB)")
    return gallery.plots["aligning"]
