"""A user's trace, made ready to be a channel: cut to the steps that are played, synchronised and normalised."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from pathalign.air.channels import GUARD_TAPS, Channel, PathChannel, synchronised, tone_profiles
from pathalign.air.traces import doubts
from pathalign.air.traces.link import Comb, Link, Wanted
from pathalign.air.traces.response import best_timing, fit_paths
from pathalign.air.traces.shelf import Held, Key, Shelf
from pathalign.air.traces.values import blaming, checked_gains, checked_trace
from pathalign.format1 import traces as format1
from pathalign.scenario.formats import Old
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms
from shared.arrays import Array
from shared.errors import InputError
from shared.notices import Code, Notice, prefixed
from shared.panel import Panel

_SHELF = Shelf()
#: A frequency response of which the paths miss more than this share gets a notice.
_MISSED_SHARE = 0.01


@dataclass(frozen=True)
class _Recipe:
    """All that the channel depends on, beside the file."""

    steps: range
    tones: int
    bandwidth_hz: float
    ms_antennas: int
    panel: Panel | None
    ports: tuple[str, ...]
    spacing_hz: float | None
    #: As old folders were.
    scaled_whole: bool


@dataclass(frozen=True, eq=False)
class _Recording:
    #: Baseband, (steps, [MS antennas,] paths, M).
    gains: Array
    #: In samples.
    delays: Array
    notices: list[str]


def trace_channel(scenario: Scenario, ms: Ms, ms_id: int) -> tuple[Channel, list[str]]:
    """The channel of an MS that has a trace, which is zero outside the steps played, and notices for the user.

    Slot 0 is the first step after the training. That holds for a scheme without statistics too, so that all schemes
    are scored on the same steps, unless the trace is too short for it.
    """
    cell, slots, train = scenario.cell, scenario.slots_of(ms), scenario.train_slots_of(ms)
    with blaming(f"ms[{ms_id}].trace: {ms.trace}"):
        held = _held(scenario, ms)
        stride, notices = _stride(held.link, cell.slot_s)
        steps = range(0, len(held.link.gains), stride)
        if not first_step(scenario, ms):
            notices.append(_untrained(len(steps), stride, train, slots.stop, scenario.learns(ms)))
            train = 0
        scaled_whole = scenario.has(Old.WHOLE_TRACE_SCALE)
        played = format1.scaled_steps(len(steps)) if scaled_whole else range(slots.start, train + slots.stop)
        recipe = _Recipe(
            steps[played.start : played.stop],
            cell.tones,
            cell.tones * cell.tone_spacing_hz,
            ms.antennas,
            cell.panel,
            tuple(ms.trace_ports or doubts.NR_ORDER),
            ms.trace_spacing_hz,
            scaled_whole,
        )
        recording = held.made(recipe, lambda: _prepared(held.link, recipe))
        gains, first_slot = recording.gains, played.start - train
        if scenario.learns(ms):
            training = gains[slots.start - played.start :][:train]
            if not training.any():
                raise InputError(f"it is all zero in its {train} training steps")
            notices += filter(None, [doubts.unrelated_steps(training)])
    nothing = np.zeros_like(gains[:1])

    def baseband(slot: int) -> Array:
        return gains[None, slot - first_slot] if 0 <= slot - first_slot < len(gains) else nothing

    return PathChannel(recording.delays, baseband), [
        prefixed("trace", text if isinstance(text, Notice) else Code.TRACE_MISREAD(text))
        for text in notices + recording.notices
    ]


def first_step(scenario: Scenario, ms: Ms) -> int:
    """Which of the steps that can be played is slot 0: the first after the training, or 0 if there are too few."""
    with blaming(f"trace {ms.trace}"):
        link = _held(scenario, ms).link
        steps = len(range(0, len(link.gains), _stride(link, scenario.cell.slot_s)[0]))
    train = scenario.train_slots_of(ms)
    return train if steps >= train + scenario.slots_of(ms).stop else 0


def _held(scenario: Scenario, ms: Ms) -> Held:
    key = partial(_key, antennas=scenario.cell.antennas)
    return _SHELF.get(key(ms), lambda: {key(each) for each in scenario.mobiles if each.trace})


def _key(ms: Ms, antennas: int) -> Key:
    keys, axes = (None if names is None else tuple(names) for names in (ms.trace_key, ms.trace_axes))
    return ms.trace or "", Wanted(ms.layout, antennas, ms.trace_index, ms.antennas, keys, axes)


def _stride(link: Link, slot_s: float) -> tuple[int, list[str]]:
    """The file's steps in one slot."""
    ratio = 1.0 if link.step_s is None else min(slot_s / link.step_s, 1e15)
    stride = max(round(ratio), 1)
    if abs(stride / ratio - 1) > 1e-3:
        raise InputError(
            f"it has a time step of {link.step_s:g} s, but cell.slot_s is {slot_s:g}; allowed: a whole number of steps"
        )
    if stride == 1:
        return 1, []
    return stride, [
        Code.TRACE_STEPS(
            f"its time step is {link.step_s:g} s and cell.slot_s is {slot_s:g}, so one step in {stride} is played"
        )
    ]


def _untrained(steps: int, stride: int, train: int, slots: int, learns: bool) -> str:
    """The notice for a trace that has no steps for training, if it can be played at all."""
    has = f"it has {steps} step{'s' * (steps != 1)}" + (f" once one in {stride} is taken" if stride > 1 else "")
    if learns:
        raise InputError(
            f"it is too short: {has}, and train_slots + slots needs {train} + {slots}. Lower these, or use a scheme "
            "that needs no statistics and so no training, such as nr-etype2"
        )
    if steps < slots:
        raise InputError(f"it is too short: {has}, and slots needs {slots}")
    return Code.TRACE_UNTRAINED(
        f"{has}, fewer than train_slots + slots = {train} + {slots}. The scheme needs no training, so slot 0 is "
        "step 0. A scheme that trains would be scored on later steps"
    )


def _prepared(whole: Link, recipe: _Recipe) -> _Recording:
    steps = recipe.steps
    link = whole.at(slice(steps.start, steps.stop, steps.step))
    gains, delays, notices = _from_paths(link, recipe) if link.comb is None else _from_response(link, recipe)
    profiles = tone_profiles(tuple(delays.tolist()), recipe.tones) * np.exp(1j * np.pi * delays)
    overlap = profiles.conj().T @ profiles / recipe.tones
    counted = format1.counted_steps(gains) if recipe.scaled_whole else np.count_nonzero(gains.any(axis=(1, 2)))
    power = np.vdot(gains, overlap @ gains).real / (counted * gains.shape[2])
    if power < 1e-20:
        raise InputError("its paths cancel, so the MS has no channel")
    gains /= np.sqrt(power)
    if recipe.ms_antennas > 1:
        gains = gains.reshape(*gains.shape[:2], recipe.ms_antennas, -1).swapaxes(1, 2)
    if recipe.panel is not None:
        notices.append(doubts.ports_out_of_order(gains, recipe.panel, recipe.ports))
        gains = doubts.in_nr_order(gains, recipe.panel, recipe.ports)
    return _Recording(np.ascontiguousarray(gains), delays, list(filter(None, notices)))


def _from_paths(link: Link, recipe: _Recipe) -> tuple[Array, Array, list[str | None]]:
    """Gains (time, path, antenna) of at most 1, delays in samples, and doubts."""
    gains, delays_s = checked_trace(link, recipe.steps).fixed_paths(recipe.bandwidth_hz)
    gains = gains / np.abs(gains).max()
    delays = synchronised(delays_s.astype(float) * recipe.bandwidth_hz, np.sum(np.abs(gains) ** 2, axis=(0, 2)))
    return gains, delays, [doubts.paths_like_tones(link.gains)]


def _from_response(link: Link, recipe: _Recipe) -> tuple[Array, Array, list[str | None]]:
    """Likewise. No path is known to be the strongest, so the timing is the one that needs the fewest taps."""
    values, stated = checked_gains(link.gains, "tone", recipe.steps), link.comb or Comb()
    spacing_hz = recipe.spacing_hz or stated.spacing_hz or recipe.bandwidth_hz / values.shape[-1]
    first_hz = stated.first_hz if spacing_hz == stated.spacing_hz else None
    fit = fit_paths(values / np.abs(values).max(), spacing_hz, first_hz, recipe.bandwidth_hz)
    gains, delays = fit.gains.transpose(0, 2, 1), fit.delays_s * recipe.bandwidth_hz
    delays -= best_timing(gains, delays)
    notices = [doubts.tones_like_paths(values)]
    if fit.missed > _MISSED_SHARE:
        notices.append(
            Code.TRACE_UNFITTED(
                f"{fit.missed:.1%} of its power is spread evenly over all delays, and is left out as noise"
            )
        )
    if fit.crowded:
        notices.append(
            Code.TRACE_UNFITTED(
                f"it has power at all delays that tones {spacing_hz:g} Hz apart can tell apart, so the channel between "
                "them is a guess. Check `trace_axes`, or save more tones"
            )
        )
    # The paths already reach about three taps before the first true one.
    return gains, delays + math.ceil(-delays.min()) + GUARD_TAPS - 3, notices
