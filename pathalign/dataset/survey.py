"""Looks into a trace file, and writes a scenario that is known to play it."""

import json
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w
from pydantic import ValidationError

from pathalign.air.ms_air import MsAir
from pathalign.air.traces import doubts
from pathalign.air.traces.catalogue import Catalogue
from pathalign.air.traces.containers import open_container
from pathalign.air.traces.frequency import EXPORT_MARK
from pathalign.air.traces.layouts import read_link
from pathalign.air.traces.link import Link, Wanted, stated_number
from pathalign.air.traces.values import blaming
from pathalign.dataset.arrays import on_tones, pieces
from pathalign.dataset.reading import reading_of
from pathalign.registry.lookup import BUILT_IN
from pathalign.scenario.checks import cell_deltas
from pathalign.scenario.explain import explain
from pathalign.scenario.loading import load_scenario
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.cell import Cell
from pathalign.scenario.tables.ms import CHANNEL_KEYS, Ms
from pathalign.scenario.tables.ranges import MAX_SLOTS
from pathalign.store.files import writing
from shared.errors import InputError
from shared.limits import MAX_MS_ANTENNAS
from shared.notices import NOTE, code_of

_ARRAYS_SHOWN = 24
_MOST_TRAINING, _LEAST_TRAINING = 100, 16
_FEWEST_TONES, _MOST_TONES = 288, 4096
_Tables = dict[str, Any]


def survey(path: Path, settings: dict[str, Any] | None = None, plot: Path | None = None) -> str:
    """A TOML scenario, whose comments list the file's arrays, and say how sure the reading is and why.

    `settings` are keys of its `[[ms]]` that are not to be found out. `plot` is a new file for a picture of the reading.
    """
    given = _checked(settings or {})
    with blaming(str(path)), open_container(path) as root:
        entries = [f"{each.name}: {each.kind}, shape {each.shape}" for each in islice(root.entries(), _ARRAYS_SHOWN)]
        try:
            reading = reading_of(root, given)
        except InputError as error:
            raise InputError(f"{error}\nIt holds {'; '.join(entries) or 'no arrays'}") from None
        ms = {"trace": str(path.absolute()), **reading.keys}
        link = read_link(root, Wanted.of(Ms.model_validate(ms | {"trace_index": 0}), reading.antennas))
        cell, exported = _cell(root, link, ms), EXPORT_MARK in root
    lines = [f"{path} holds:", *(f"  {entry}" for entry in entries), "", f"Read as {_sizes(link)}.", *reading.why, ""]
    lines += _of_the_link(link, ms, exported)
    tables, scenario, air = _playable(link, cell, ms, f"{path} is read as {_sizes(link)}")
    if "feedback" in tables:
        lines.append("There is nothing to learn statistics from, so it takes a scheme that needs none.")
    lines += [f"Warning: {text}." for text in air.notices if code_of(text).level != NOTE]
    if plot is not None:
        _draw(scenario, air, plot)
    comments = "".join(f"# {''.join(c if c.isprintable() else '?' for c in line)}".rstrip() + "\n" for line in lines)
    # tomli_w would give each item of a list a line.
    keys = (
        f"{key} = {json.dumps(value, ensure_ascii=False)}\n" if isinstance(value, list) else tomli_w.dumps({key: value})
        for key, value in ms.items()
    )
    return f"{comments}\n{tomli_w.dumps(tables)}\n[[ms]]\n{''.join(keys)}"


def _checked(settings: dict[str, Any]) -> dict[str, Any]:
    given = {key.lower().removeprefix("ms."): value for key, value in settings.items()}
    if foreign := given.keys() - CHANNEL_KEYS["trace"]:
        raise InputError(f"inspect cannot set {min(foreign)}; allowed: {', '.join(sorted(CHANNEL_KEYS['trace']))}")
    try:
        return Scenario.model_validate({"ms": [given]}).ms[0].model_dump(exclude_unset=True)
    except ValidationError as error:
        raise InputError(explain(error)) from None


def _sizes(link: Link) -> str:
    words = ("time step", "BS antenna", "tone" if link.comb else "delay" if link.in_samples else "path")
    counts = zip((*link.gains.shape, *link.among), (*words, "link", "MS antenna"), strict=True)
    return ", ".join(f"{count} {word}{'s' * (count != 1)}" for count, word in counts)


def _cell(root: Catalogue, link: Link, ms: _Tables) -> _Tables:
    """As far as the file tells."""
    antennas, default = link.gains.shape[1], Cell()
    cell: _Tables = {"antennas": antennas}
    if link.step_s:
        # A slot of one symbol leaves no room for reports, so it takes several steps unless the training needs them.
        stride = max(int(default.slot_s / link.step_s + 1e-6), 1)
        if len(link.gains) >= 2 * _LEAST_TRAINING > len(link.gains) // stride:
            stride = 1
        cell["slot_s"] = float(f"{link.step_s * stride:.12g}")
    if EXPORT_MARK in root:
        stated = {key: stated_number(root, key, "number") for key in ("tones", "columns", "rows", "polarisations")}
        panel = {key: round(value) for key, value in stated.items() if value}
        cell |= {"tones": panel.pop("tones", 0), "tone_spacing_hz": stated_number(root, "tone_spacing_hz", "spacing")}
        return cell | ({"panel": panel} if panel else {})
    if spacing_hz := link.comb and (ms.get("trace_spacing_hz") or link.comb.spacing_hz):
        band_hz = spacing_hz * link.gains.shape[2]
        tones = int(band_hz / default.tone_spacing_hz + 1e-6)
        cell["tones"] = min(max(tones, _FEWEST_TONES, 4 * antennas), _MOST_TONES)
        cell |= {} if cell["tones"] == tones else {"tone_spacing_hz": band_hz / cell["tones"]}
    elif (tones := max(4 * antennas, link.gains.shape[2] if link.comb else 0)) > default.tones:
        cell["tones"] = tones
    if link.panel:
        cell["panel"] = dict(zip(("polarisations", "columns", "rows"), link.panel, strict=True))
    return cell


def _independent(link: Link) -> bool:
    """Fast fading looks much the same, so a time step speaks against it, and so do a simulator's paths."""
    return link.step_s is None and doubts.independent(link.gains, 0.5 if link.comb or link.in_samples else 0.1)


def _of_the_link(link: Link, ms: _Tables, exported: bool) -> Iterator[str]:
    """Adds to `ms` the keys that the link's content asks for, and says why."""
    links, receivers = link.among
    if 1 < receivers <= MAX_MS_ANTENNAS:
        ms["antennas"] = receivers
    else:
        links *= receivers
    if links > 1:
        ms.setdefault("trace_index", 0)
        yield f"trace_index goes up to {links - 1}: repeat the [[ms]] table for more MSs."
    if "trace_scale" not in ms and _independent(link):
        ms["trace_scale"] = "step"
        yield "Its steps are independent samples, so each is given the power 1."
    elif link.step_s is None:
        yield "The file states no time step: set cell.slot_s to it."
    if link.comb and "trace_tones" not in ms and doubts.tones_out_of_order(link.gains):
        ms["trace_tones"] = "fft"
        yield "Its first and last tones join, and it breaks in the middle, so the carrier comes first."
    if link.comb and not (link.comb.spacing_hz or "trace_spacing_hz" in ms):
        yield "Its tones are taken to fill the cell's band: set cell.tones, and trace_spacing_hz if they do not."
    if link.in_samples and not exported:
        yield "One delay is one sample of the cell's band: set cell.tones to the band that it was made on."


def _playable(link: Link, cell: _Tables, ms: _Tables, what: str) -> tuple[_Tables, Scenario, MsAir]:
    """The first scenario that passes the checks of a run: its tables but `[[ms]]`, itself, and its MS's air."""
    stride = round(cell["slot_s"] / link.step_s) if link.step_s else 1
    steps = min(len(range(0, len(link.gains), stride)), MAX_SLOTS)
    train = min(_MOST_TRAINING, max(_LEAST_TRAINING, steps // 3))
    trained = [{"slots": steps - train, "cell": cell | {"train_slots": train}}] * (steps > train)
    untrained = [
        {"slots": steps, "warmup": 0, "cell": cell, "feedback": {"scheme": name}}
        for name, scheme in BUILT_IN.items()
        if not scheme.needs_statistics
    ]
    learnable, faults = steps >= 2 * _LEAST_TRAINING and not _independent(link), []
    for tables in trained + untrained if learnable else untrained + trained:
        try:
            scenario = load_scenario(tables | {"ms": [ms]})
            air = MsAir(scenario, scenario.mobiles[0], 0, range(1))
            cell_deltas(scenario, {0: air.spread})
        except InputError as error:
            faults.append(error)
        else:
            return tables, scenario, air
    raise InputError(f"{what}, but no built-in scheme can play that: {faults[0]}")


def _draw(scenario: Scenario, air: MsAir, path: Path) -> None:
    """Power against delay and against angle, of the channel as it will be played."""
    from matplotlib.figure import Figure

    if path.suffix.lower() not in (".png", ".pdf", ".svg") or path.exists():
        raise InputError(f"--plot is {path}; allowed: a new file whose name ends in .png, .pdf or .svg")
    cell, panel = scenario.cell, scenario.cell.panel
    values = on_tones(next(pieces(scenario, air.channel)), np.arange(cell.tones))
    taps = np.abs(np.fft.ifft(values * np.hanning(cell.tones + 2)[1:-1, None], axis=2)[:, :, : air.spread + 8]) ** 2
    lines = values[:, :, :: max(cell.tones // 64, 1)].reshape(
        -1, *((panel.columns, panel.rows) if panel else (cell.antennas, 1))
    )
    points = max(4 * lines.shape[1], 64)
    beams = np.fft.fftshift(np.abs(np.fft.fft(lines, points, axis=1)) ** 2, axes=1)
    curves = {
        "Delay (samples of the band)": (np.arange(taps.shape[2]), taps.mean(axis=(0, 1, 3))),
        "Angle (°), at half a wavelength between columns": (
            np.degrees(np.arcsin(2 * np.arange(points) / points - 1)),
            beams.mean(axis=(0, 2)),
        ),
    }
    figure = Figure(figsize=(9, 3.2), layout="constrained")
    for place, (label, (x, power)) in enumerate(curves.items(), 1):
        axes = figure.add_subplot(1, 2, place, xlabel=label, ylabel="Power (dB)", ylim=(-50, 2))
        axes.plot(x, 10 * np.log10(power / max(power.max(), 1e-300) + 1e-12))
        axes.grid(color="#e4e4e4")
    with writing(path):
        figure.savefig(path, dpi=130)
