"""A user's trace, made ready to be a channel: checked against the scenario, synchronised and normalised."""

import os
from functools import lru_cache
from pathlib import Path

import numpy as np

from pathalign.air.channels import Channel, PathChannel, synchronised, tone_profiles
from pathalign.air.traces import load_trace
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.cell import Cell
from pathalign.scenario.tables.ms import Ms
from shared.arrays import Array
from shared.errors import InputError


def trace_channel(scenario: Scenario, ms: Ms, ms_id: int) -> tuple[Channel, list[str]]:
    """Slot 0 is the first step after the training."""
    name = f"ms[{ms_id}]"
    path, train, cell = Path(ms.trace or ""), scenario.train_slots_of(ms), scenario.cell
    try:
        stamp = os.stat(path).st_mtime_ns if os.path.exists(path) else 0
        gains, delays = _prepared(path, stamp, ms.layout, ms.trace_index, ms.antennas, _geometry(cell))
    except InputError as error:
        raise InputError(f"{name}.trace: {error}") from None
    slots = scenario.slots_of(ms).stop
    if len(gains) < train + slots:
        raise InputError(
            f"{name}.trace: {path} is too short: it has {len(gains)} steps, "
            f"and train_slots + slots needs {train} + {slots}"
        )
    if not gains[ms.join_slot : ms.join_slot + train].any():
        raise InputError(f"{name}.trace: {path} is all zero in its {train} training steps")
    return PathChannel(delays, lambda slot: gains[None, train + slot]), []


def _geometry(cell: Cell) -> Cell:
    """The keys that a loaded trace depends on, so that it is read once in a sweep over the others."""
    return Cell(antennas=cell.antennas, tones=cell.tones, tone_spacing_hz=cell.tone_spacing_hz, slot_s=cell.slot_s)


@lru_cache(maxsize=8)
def _prepared(
    path: Path, stamp: int, layout: str, index: int | None, receivers: int, cell: Cell
) -> tuple[Array, Array]:
    trace = load_trace(path, layout, cell.antennas, index, receivers)
    if trace.step_s is not None and abs(trace.step_s / cell.slot_s - 1) > 1e-3:
        raise InputError(f"{path} has a time step of {trace.step_s:g} s, but cell.slot_s is {cell.slot_s:g}")
    bandwidth_hz = cell.tones * cell.tone_spacing_hz
    gains, delays_s = trace.fixed_paths(bandwidth_hz)
    gains = gains / np.abs(gains).max()
    delays = synchronised(delays_s.astype(float) * bandwidth_hz, np.sum(np.abs(gains) ** 2, axis=(0, 2)))
    profiles = tone_profiles(tuple(delays.tolist()), cell.tones) * np.exp(1j * np.pi * delays)
    overlap = profiles.conj().T @ profiles / cell.tones
    power = np.vdot(gains, overlap @ gains).real / (len(gains) * gains.shape[2])
    if power < 1e-20:
        raise InputError(f"the paths of {path} cancel, so the MS has no channel")
    if receivers > 1:
        gains = np.ascontiguousarray(gains.reshape(*gains.shape[:2], receivers, -1).swapaxes(1, 2))
    return gains / np.sqrt(power), delays
