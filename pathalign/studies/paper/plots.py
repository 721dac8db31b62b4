"""The paper's figures, drawn from the findings."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pathalign.pages.plots import (
    COLOURS,
    COLUMN,
    NMSE_LABEL,
    PAGE,
    SE_LABEL,
    Gallery,
    Plot,
    colours,
    legend_below,
    style,
)
from pathalign.studies.paper.findings import BOTH_KINDS, FULL_NAMES, SCALARS, Case, Findings

_CODEBOOKS = ("dumb-joint", "dumb-dft", "dumb-householder")
_JIANG: dict[str, Any] = {"color": COLOURS[-1], "linestyle": "-.", "label": FULL_NAMES["jiang"]}
_PERFECT: dict[str, Any] = {"color": "black", "linestyle": ":", "label": "Perfect CSI"}


def draw_all(folder: Path, found: Findings) -> list[Plot]:
    gallery = Gallery(folder)
    for name, scheme, rivals in (("smart", "smart", ("smart",)), ("dumb", "dumb-dft", _CODEBOOKS)):
        caption = f"NMSE of a {name} MS with one scalar a tap, beside ideal feedback, for each Δ rule."
        with gallery.figure(f"{name}_nmse", caption, PAGE, 2.9) as figure:
            _nmse_panels(figure, found, (scheme, "ideal"), with_jiang=True)
        caption = f"Sum SE of {name} MSs with one scalar a tap. Bars are 95 % intervals."
        with gallery.figure(f"{name}_sum_se", caption, PAGE, 2.9) as figure:
            for axes, precoder in zip(figure.subplots(1, 2), ("mf", "zf"), strict=True):
                _rates_by_delta(axes, found, precoder, (*rivals, "ideal"))
            legend_below(figure, 3)
    with gallery.figure("codebooks", "Optimal compression against the two codebooks.", PAGE, 2.7) as figure:
        _nmse_panels(figure, found, _CODEBOOKS, with_jiang=False)
    with gallery.figure(
        "feedback_amount", "ZF sum SE against the amount of feedback, with Δ varying.", COLUMN, 2.9
    ) as figure:
        _rates_by_amount(figure.subplots(), found)
        legend_below(figure, 2)
    caption = "The prediction MSE matrix of MS 0 after the last slot, with Δ varying. Each block is one tap's antennas."
    with gallery.figure("prediction_mse", caption, PAGE, 3.2) as figure:
        _mse_pictures(figure, found)
    caption = "What the verdicts depend on: the values of Δ, the data SNR, and the antennas. One scalar a tap."
    with gallery.figure("depends", caption, PAGE, 2.7) as figure:
        for draw, axes in zip((_by_delta, _by_data_snr, _by_antennas), figure.subplots(1, 3), strict=True):
            draw(axes, found)
        legend_below(figure, 4)
    return list(gallery.plots.values())


def _look(scheme: str) -> dict[str, Any]:
    return {"label": FULL_NAMES[scheme], **style(list(FULL_NAMES).index(scheme))}


def _by_delta(axes: Axes, found: Findings) -> None:
    for scheme in BOTH_KINDS:
        axes.plot(found.all_deltas, [found.nmse(scheme, delta) for delta in found.all_deltas], **_look(scheme))
    axes.axhline(found.nmse("smart"), color="black", linestyle="--", label="Smart MS, Δ varying")
    axes.axhline(found.nmse("jiang"), **_JIANG)
    axes.set(xticks=found.all_deltas, xlabel="Fixed Δ", ylabel="NMSE of MS 0 (dB)")


def _by_data_snr(axes: Axes, found: Findings) -> None:
    by_snr = sorted(found.rates_by_snr(), key=lambda rates: rates.snr_db)
    snrs = [rates.snr_db for rates in by_snr]
    for scheme in BOTH_KINDS:
        axes.plot(snrs, [100 * rates.of("zf", scheme) / rates.perfect("zf") for rates in by_snr], **_look(scheme))
    axes.set(xticks=snrs, xlabel="Data SNR (dB)", ylabel="ZF sum SE (% of perfect CSI's)")


def _by_antennas(axes: Axes, found: Findings) -> None:
    for scheme in BOTH_KINDS:
        rows = [row for row in found.scaling() if row["scheme"] == scheme]
        sizes, errors, bars = ([row[key] for row in rows] for key in ("antennas", "nmse_db", "nmse_db_ci95"))
        axes.errorbar(sizes, errors, bars, capsize=2, **_look(scheme))
    axes.set(xscale="log", xlabel="BS antennas", ylabel="NMSE of MS 0 (dB)")
    axes.minorticks_off()
    axes.set_xticks(sizes, map(str, sizes))


def _rule(delta: int | None) -> str:
    return "Δ varying" if delta is None else f"Δ = {delta}"


def _nmse_panels(figure: Figure, found: Findings, schemes: tuple[str, ...], with_jiang: bool) -> None:
    for axes, scheme in zip(figure.subplots(1, len(schemes), sharey=True), schemes, strict=True):
        for index, (delta, colour) in enumerate(zip(found.deltas, colours(len(found.deltas)), strict=True)):
            series, dashes = found.outcomes[Case(scheme, delta)].first_ms_nmse_db, (3 + 2 * index, 1.5)
            axes.plot(series, color=colour, dashes=dashes, linewidth=1.1, label=_rule(delta))
        axes.plot(found.outcomes[Case(scheme)].first_ms_nmse_db, color="black", label=_rule(None))
        if with_jiang:
            axes.plot(found.outcomes[Case("jiang")].first_ms_nmse_db, **_JIANG)
        axes.set(title=FULL_NAMES[scheme], xlabel="Slot", ylabel=NMSE_LABEL)
        axes.label_outer()
    legend_below(figure, 6)


def _rates(axes: Axes, found: Findings, precoder: str, xs: list[float], cases: list[Case], line: str) -> None:
    scheme = cases[0].scheme
    values = [found.rates.of(precoder, scheme, case.delta, case.scalars) for case in cases]
    bars = [found.interval(precoder, case) for case in cases]
    axes.errorbar(xs, values, bars, capsize=2, linestyle=line, **_look(scheme))


def _rates_by_delta(axes: Axes, found: Findings, precoder: str, schemes: tuple[str, ...]) -> None:
    rules = (*found.deltas, None)
    for scheme, offset in zip(schemes, np.linspace(-0.2, 0.2, len(schemes)), strict=True):
        _rates(axes, found, precoder, list(np.arange(len(rules)) + offset), [Case(scheme, d) for d in rules], "none")
    axes.axhline(found.rates.perfect(precoder), **_PERFECT)
    axes.axhline(found.rates.of(precoder, "jiang"), **_JIANG)
    axes.set_xticks(range(len(rules)), map(_rule, rules))
    axes.set(title=f"{precoder.upper()} precoding", ylabel=SE_LABEL)


def _rates_by_amount(axes: Axes, found: Findings) -> None:
    for scheme in BOTH_KINDS:
        _rates(axes, found, "zf", list(SCALARS), [Case(scheme, None, scalars) for scalars in SCALARS], "-")
    axes.axhline(found.rates.of("zf", "ideal"), color=COLOURS[0], linestyle="--", label=FULL_NAMES["ideal"])
    axes.axhline(found.rates.perfect("zf"), **_PERFECT)
    axes.set(xticks=SCALARS, xlabel="Scalars for each tap and slot", ylabel=f"ZF {SE_LABEL[0].lower()}{SE_LABEL[1:]}")


def _mse_pictures(figure: Figure, found: Findings) -> None:
    titles = {"smart": "Smart MS, Algorithm 1", "dumb-dft": "BS for a dumb MS, Algorithm 3"}
    centres = (np.arange(len(found.taps)) + 0.5) * found.scenario.cell.antennas
    panels = figure.subplots(1, 2)
    for axes, (scheme, matrix) in zip(panels, found.mse.items(), strict=True):
        level = 10 * np.log10(np.maximum(np.abs(matrix) / np.abs(matrix).max(), 1e-9))
        picture = axes.imshow(level, cmap="Greys", vmin=-25, vmax=0)
        axes.set_xticks(centres, map(str, found.taps))
        axes.set_yticks(centres, map(str, found.taps))
        axes.set(title=titles[scheme], xlabel="Tap delay (samples)", ylabel="Tap delay (samples)")
        axes.grid(False)
    figure.colorbar(picture, ax=panels, label="Magnitude, relative to the largest entry (dB)", shrink=0.9)
