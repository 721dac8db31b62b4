"""The plots of a cell whose MSs are drawn: the map of the drop, and distributions over the MSs of all runs."""

import numpy as np
from matplotlib.patches import RegularPolygon

from pathalign.measure.measured import Measured
from pathalign.measure.ratios import decibels
from pathalign.pages.plots import COLOURS, COLUMN, NMSE_LABEL, PAGE, Gallery, Plot, legend_below
from pathalign.pages.run_plots import MOST_ROWS
from pathalign.pages.tables import counted
from pathalign.scenario.drop import SECTORS, SITES
from shared.arrays import Array


def drop_plots(gallery: Gallery, run: Measured) -> list[Plot]:
    """Nothing, unless the MSs differ from run to run or are those of an urban macro drop."""
    scenario = run.scenario
    mapped = scenario.population.rule == "uma"
    if not (mapped or scenario.redraws or scenario.lives):
        return []
    return [*([drop_map(gallery, run)] if mapped else []), distributions_plot(gallery, run)]


def drop_map(gallery: Gallery, run: Measured) -> Plot:
    """The MSs of run 0 among the sites."""
    scenario, isd_m = run.scenario, run.scenario.population.isd_m
    links = {k: ms.uma for k, ms in enumerate(scenario.mobiles) if ms.uma and scenario.slots_of(ms)}
    places = np.array([complex(link.x_m, link.y_m) for link in links.values()], complex)
    snrs_db = np.array([scenario.snr_db_of(scenario.mobiles[k]) for k in links])
    indoors = np.array([link.indoors for link in links.values()], bool)
    caption = (
        "The drop of run 0. The sector that is played is the thick arm of the site at the origin. "
        "Shadowing and lines of sight give it some MSs that lie nearer to other sites."
    )
    with gallery.figure("drop", caption, 1.4 * COLUMN, 3.8) as figure:
        axes, sites = figure.subplots(), isd_m * SITES / SECTORS[0]
        for site in sites:
            centre = site.real, site.imag
            axes.add_patch(
                RegularPolygon(centre, 6, radius=isd_m / 3**0.5, orientation=np.pi / 6, fc="none", ec="#ddd")
            )
        arms = (sites[:, None, None] + 0.1 * isd_m * np.outer(SECTORS / SECTORS[0], [0, 1, np.nan])).ravel()
        axes.plot(arms.real, arms.imag, color=COLOURS[-1], linewidth=1, label="other sectors")
        axes.plot([0, 0.1 * isd_m], [0, 0], color=COLOURS[1], linewidth=3.5, label="this sector")
        low, high = snrs_db.min(initial=0), snrs_db.max(initial=10)
        for name, marker, chosen in (("indoors", "s", indoors), ("outdoors", "o", ~indoors)):
            x_m, y_m = places[chosen].real, places[chosen].imag
            dots = axes.scatter(
                x_m, y_m, c=snrs_db[chosen], marker=marker, vmin=low, vmax=high, ec="k", lw=0.5, zorder=3
            )
            axes.plot([], [], marker, color="k", fillstyle="none", label=name)
        for k, place in zip(links, places[:MOST_ROWS], strict=False):
            axes.annotate(str(k), (place.real, place.imag), (4, 4), textcoords="offset points", fontsize=7)
        reach = 1.15 * np.abs(places).max(initial=isd_m)
        axes.set(aspect="equal", xlim=(-0.6 * reach, 1.2 * reach), ylim=(-0.9 * reach, 0.9 * reach))
        axes.set(xlabel="x (m)", ylabel="y (m)")
        axes.grid(False)
        figure.colorbar(dots, ax=axes, label="SNR (dB)", shrink=0.8)
        legend_below(figure, 4)
    return gallery.plots["drop"]


def distributions_plot(gallery: Gallery, run: Measured) -> Plot:
    """Each MS of each run counts once."""

    def by_link(name: str) -> Array:
        return np.array([ms["per_run"][name] for ms in run.summary["ms"]], float).ravel()

    figures = {
        "SNR (dB)": by_link("snr_db"),
        "Subband SGCS": by_link("sgcs_subband"),
        NMSE_LABEL: decibels(by_link("error"), by_link("power")),
    }
    figures = {label: values[np.isfinite(values)] for label, values in figures.items()}
    whom = f"{counted(len(figures['SNR (dB)']), 'MS')} of {counted(run.scenario.runs, 'run')}"
    figures = {label: values for label, values in figures.items() if len(set(values)) > 1} or figures
    with gallery.figure("distributions", f"Distributions over the {whom}.", PAGE, 2.2) as figure:
        panels = figure.subplots(1, len(figures), sharey=True, squeeze=False)[0]
        for axes, (label, values) in zip(panels, figures.items(), strict=True):
            if len(values):
                axes.ecdf(values, color=COLOURS[0])
            axes.set_xlabel(label)
        panels[0].set_ylabel("Share of MSs at or below")
    return gallery.plots["distributions"]
