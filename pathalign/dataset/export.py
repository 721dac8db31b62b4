"""Writes the channels of many runs to one .npz file, a few slots at a time, so that memory does not grow with them."""

import math
import shutil
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from pathalign.air.ms_air import MsAir
from pathalign.air.traces.frequency import EXPORT_KEY, EXPORT_MARK
from pathalign.dataset.arrays import air_of, comb, on_tones, pieces
from pathalign.measure.directions import subband_directions, subband_edges
from pathalign.progress import Progress, shown, warn
from pathalign.scenario.loading import Source, load_scenario
from pathalign.scenario.schema import Scenario
from pathalign.scenario.warnings import scenario_warnings
from pathalign.store.files import Destination, make_folder, writing
from shared.arrays import Array
from shared.errors import InputError, require_whole
from shared.pilots import PRB_TONES

_STORED = np.dtype("<c8")


@dataclass(frozen=True)
class Contents:
    """What an export holds."""

    tone_step: int
    mobiles: Sequence[int] | None
    uplink: bool
    eigenvectors: bool


@dataclass(frozen=True)
class Exported:
    """One array of the file. Its first three axes are run, MS and slot."""

    name: str
    shape: tuple[int, ...]
    meaning: str
    #: Its values for one MS in one run, a few slots at a time.
    values: Callable[[MsAir], Iterator[Array]]


def export(
    scenario: Source = None,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: Destination,
    ms: Sequence[int] | None = None,
    tone_step: int = PRB_TONES,
    uplink: bool = False,
    eigenvectors: bool = False,
    progress: bool = False,
) -> dict[str, tuple[int, ...]]:
    """Write a scenario's true channels to the new .npz file `out`, as the command does. Gives the arrays' shapes."""
    loaded = load_scenario(scenario, overrides)
    warn(scenario_warnings(loaded))
    with shown(progress) as display:
        arrays = write(loaded, Path(out), Contents(tone_step, ms, uplink, eigenvectors), display)
    return {array.name: array.shape for array in arrays}


def write(scenario: Scenario, path: Path, contents: Contents, progress: Progress) -> list[Exported]:
    """Write the file whole or not at all, and never over another."""
    ids = _chosen(scenario, contents)
    arrays = _arrays(scenario, ids, contents)
    _check_destination(path, sum(math.prod(array.shape) for array in arrays) * _STORED.itemsize)
    warn(_doubts(scenario, ids, contents.tone_step))
    progress.start("Channels", len(arrays) * scenario.runs * len(ids))
    partial = path.with_name(path.name + ".part")
    try:
        with writing(path):
            with zipfile.ZipFile(partial, "w") as archive:
                for name, value in _facts(scenario, ids, contents).items():
                    with archive.open(f"{name}.npy", "w") as member:
                        npy.write_array(member, np.asarray(value))
                for array in arrays:
                    _write(archive, array, scenario, ids, progress)
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return arrays


def _chosen(scenario: Scenario, contents: Contents) -> list[int]:
    ids = list(contents.mobiles or range(len(scenario.mobiles)))
    for k in ids:
        require_whole("--ms", k, 0, len(scenario.mobiles) - 1)
        if contents.uplink and scenario.mobiles[k].trace:
            raise InputError(
                f"ms[{k}] plays a trace, which has no uplink; leave out --uplink, or pick others with --ms"
            )
    if len({scenario.mobiles[k].antennas for k in ids}) > 1:
        raise InputError("the MSs differ in their antennas, so one array cannot hold them; pick like ones with --ms")
    return ids


def _arrays(scenario: Scenario, ids: list[int], contents: Contents) -> list[Exported]:
    tones, edges = comb(scenario, contents.tone_step), subband_edges(scenario)
    lead, antennas = (scenario.runs, len(ids), scenario.slots), scenario.cell.antennas
    shape, axes = (*lead, scenario.mobiles[ids[0]].antennas, len(tones), antennas), "MS antenna, tone, BS antenna"

    def downlink(air: MsAir) -> Iterator[Array]:
        return (on_tones(piece, tones) for piece in pieces(scenario, air.channel))

    def uplink(air: MsAir) -> Iterator[Array]:
        return (on_tones(piece, tones) for piece in pieces(scenario, air.uplink()[0]))

    def eigenvectors(air: MsAir) -> Iterator[Array]:
        for piece in pieces(scenario, air.channel):
            every = np.broadcast_to(np.arange(len(edges) - 1), (len(piece.gains), len(edges) - 1))
            yield subband_directions(piece, edges, every).conj()

    arrays = [Exported(EXPORT_KEY, shape, f"the downlink [run, MS, slot, {axes}]", downlink)]
    if contents.uplink:
        arrays.append(Exported("H_ul", shape, "its uplink twin, with the same axes", uplink))
    if contents.eigenvectors:
        meaning = "the best precoders [run, MS, slot, subband, BS antenna]"
        arrays.append(Exported("eigenvectors", (*lead, len(edges) - 1, antennas), meaning, eigenvectors))
    return arrays


def _check_destination(path: Path, size: int) -> None:
    if path.suffix.lower() != ".npz":
        raise InputError(f"--out is {path}; allowed: a name that ends in .npz")
    make_folder(path.parent)
    with writing(path):
        if path.exists():
            raise InputError(f"{path} exists, and is never overwritten; choose another --out")
        free = shutil.disk_usage(path.parent).free
    if size > free:
        raise InputError(
            f"the export takes {size / 1e9:.3g} GB, and the disk has {free / 1e9:.3g} free; "
            "ask for fewer runs, slots or MSs, or a larger --tone-step"
        )


def _doubts(scenario: Scenario, ids: list[int], tone_step: int) -> Iterator[str]:
    spread = 0
    for k in ids:
        air = air_of(scenario, k, 0)
        spread = max(spread, air.spread)
        yield from (f"MS {k}: {text}" for text in air.notices)
        if scenario.runs > 1 and scenario.mobiles[k].trace:
            yield f"MS {k} plays a trace, so all {scenario.runs} runs hold the same channel"
    if spread * tone_step > scenario.cell.tones:
        yield (
            f"delays reach {spread} samples, which one tone in {tone_step} cannot tell apart, so the file would not "
            f"play back as this channel; --tone-step {scenario.cell.tones // spread} would"
        )


def _facts(scenario: Scenario, ids: list[int], contents: Contents) -> dict[str, object]:
    """The small arrays, from which `pathalign inspect` and the frequency layout know how to play the file."""
    cell = scenario.cell
    facts: dict[str, object] = {
        EXPORT_MARK: 1,
        "ms": ids,
        "seed": scenario.seed,
        "dt": cell.slot_s,
        "tones": cell.tones,
        "tone_spacing_hz": cell.tone_spacing_hz,
        "spacing_hz": contents.tone_step * cell.tone_spacing_hz,
        "first_hz": -cell.tones * cell.tone_spacing_hz / 2,
    }
    if cell.panel is not None:
        facts |= cell.panel.model_dump(include={"columns", "rows", "polarisations"})
    if contents.uplink:
        facts["carrier_ratio"] = scenario.sounding.carrier_ratio
    if contents.eigenvectors:
        facts["subband_edges"] = subband_edges(scenario)
    return facts


def _write(archive: zipfile.ZipFile, array: Exported, scenario: Scenario, ids: list[int], progress: Progress) -> None:
    with archive.open(f"{array.name}.npy", "w", force_zip64=True) as member:
        npy.write_array_header_1_0(member, {"descr": _STORED.str, "fortran_order": False, "shape": array.shape})
        for run in range(scenario.runs):
            for k in ids:
                for values in array.values(air_of(scenario, k, run)):
                    member.write(values.astype(_STORED).tobytes())
                progress.advance(1)
