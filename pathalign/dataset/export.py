"""Writes channels to a file: independent samples, or whole runs, which pass through memory a few slots at a time."""

import math
import shutil
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.lib import format as npy

from pathalign.air.ms_air import MsAir
from pathalign.air.traces.frequency import EXPORT_KEY, EXPORT_MARK, FLAT_KEY
from pathalign.dataset.arrays import air_of, comb, on_tones, pieces
from pathalign.dataset.forms import check_form
from pathalign.dataset.samples import samples as draw_samples
from pathalign.measure.directions import subband_directions, subband_edges
from pathalign.progress import Progress, shown, warn
from pathalign.scenario.loading import Source, load_scenario
from pathalign.scenario.schema import Scenario
from pathalign.scenario.warnings import scenario_warnings
from pathalign.store.files import Destination, make_folder, writing
from shared.arrays import Array
from shared.errors import InputError, require_whole
from shared.notices import NOTE, Code, code_of, prefixed
from shared.pilots import PRB_TONES

_STORED = np.dtype("<c8")
_SAMPLES = {
    "response": (EXPORT_KEY, "the downlink [sample, MS antenna, PRB, BS antenna]"),
    "eigenvectors": ("eigenvectors", "the best precoders [sample, subband, BS antenna]"),
    "angular-delay": (FLAT_KEY, "[sample, 2 × angle × delay], with 0.5 added"),
}
#: The name, shape and meaning of each large array.
Written = list[tuple[str, tuple[int, ...], str]]


@dataclass(frozen=True)
class Contents:
    """What an export holds."""

    tone_step: int
    mobiles: Sequence[int] | None
    uplink: bool
    eigenvectors: bool
    #: So many independent snapshots in this form, in place of the runs.
    samples: int | None
    form: str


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
    samples: int | None = None,
    form: str = "response",
    progress: bool = False,
) -> dict[str, tuple[int, ...]]:
    """Write a scenario's true channels to the new file `out`, as the command does. Gives the arrays' shapes."""
    loaded = load_scenario(scenario, overrides)
    written = write(loaded, Path(out), Contents(tone_step, ms, uplink, eigenvectors, samples, form), progress)
    return {name: shape for name, shape, _ in written}


def write(scenario: Scenario, path: Path, contents: Contents, progress: bool) -> Written:
    check_form(contents.form)
    if contents.samples is not None:
        return _write_samples(scenario, path, contents, contents.samples, progress)
    if contents.form != "response":
        raise InputError(f"--form {contents.form} is for independent samples; add --samples N")
    ids = _chosen(scenario, contents)
    arrays = _arrays(scenario, ids, contents)
    size = sum(math.prod(array.shape) for array in arrays) * _STORED.itemsize
    with _new_file(path, size, (".npz",)) as file, zipfile.ZipFile(file, "w") as archive, shown(progress) as bar:
        warn([*scenario_warnings(scenario), *_doubts(scenario, ids, contents.tone_step)])
        bar.start("Channels", len(arrays) * scenario.runs * len(ids))
        for name, value in (_facts(scenario, contents) | {"ms": ids, "dt": scenario.cell.slot_s}).items():
            with archive.open(f"{name}.npy", "w") as member:
                npy.write_array(member, np.asarray(value))
        for array in arrays:
            _write(archive, array, scenario, ids, bar)
    return [(array.name, array.shape, array.meaning) for array in arrays]


def _write_samples(scenario: Scenario, path: Path, contents: Contents, count: int, progress: bool) -> Written:
    from scipy.io import savemat
    from scipy.io.matlab import MatWriteError

    if contents.mobiles or contents.uplink or contents.eigenvectors or contents.tone_step != PRB_TONES:
        raise InputError("--samples goes with --form, but not with --ms, --tone-step, --uplink or --eigenvectors")
    name, meaning = _SAMPLES[contents.form]
    with _new_file(path, 0, (".npz", ".mat")) as file:
        values = draw_samples(scenario, count, form=contents.form, progress=progress)
        values = values.reshape(count, -1) if name == FLAT_KEY else values.astype(_STORED)
        arrays: dict[str, Any] = _facts(scenario, contents) | {name: values}
        try:
            savemat(file, arrays) if path.suffix.lower() == ".mat" else np.savez(file, **arrays)
        except MatWriteError as error:
            raise InputError(f"{path}: {error}; write an .npz file") from None
    return [(name, values.shape, meaning)]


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


@contextmanager
def _new_file(path: Path, size: int, suffixes: tuple[str, ...]) -> Iterator[BinaryIO]:
    """It is written whole or not at all, and never over another."""
    if path.suffix.lower() not in suffixes:
        raise InputError(f"--out is {path}; allowed: a name that ends in .npz, or with --samples in .mat")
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
    partial = path.with_name(path.name + ".part")
    try:
        with writing(path):
            with partial.open("wb") as file:
                yield file
            partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def _doubts(scenario: Scenario, ids: list[int], tone_step: int) -> Iterator[str]:
    spread = 0
    for k in ids:
        air = air_of(scenario, k, 0)
        spread = max(spread, air.spread)
        yield from (prefixed(f"MS {k}", text) for text in air.notices if code_of(text).level != NOTE)
        if scenario.runs > 1 and scenario.mobiles[k].trace:
            yield Code.TRACE_INTERVALS(f"MS {k} plays a trace, so all {scenario.runs} runs hold the same channel")
    if spread * tone_step > scenario.cell.tones:
        yield Code.ALIASED(
            f"delays reach {spread} samples, which one tone in {tone_step} cannot tell apart, so the file would not "
            f"play back as this channel; --tone-step {scenario.cell.tones // spread} would"
        )


def _facts(scenario: Scenario, contents: Contents) -> dict[str, Any]:
    """The small arrays, from which `pathalign inspect` and the frequency layout know how to play the file."""
    cell = scenario.cell
    tones = cell.tones - cell.tones % PRB_TONES if contents.samples else cell.tones
    facts: dict[str, Any] = {
        EXPORT_MARK: 1,
        "seed": scenario.seed,
        "tones": tones,
        "tone_spacing_hz": cell.tone_spacing_hz,
        "spacing_hz": contents.tone_step * cell.tone_spacing_hz,
        "first_hz": -tones * cell.tone_spacing_hz / 2,
    }
    if cell.panel is not None:
        facts |= cell.panel.model_dump(include={"columns", "rows", "polarisations"})
    if contents.uplink:
        facts["carrier_ratio"] = scenario.sounding.carrier_ratio
    if contents.eigenvectors or contents.form == "eigenvectors":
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
