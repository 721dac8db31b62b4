"""A user's trace, made ready to be a channel: cut to the steps that are played, synchronised and normalised."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pathalign.air.channels import GUARD_TAPS, Channel, PathChannel, synchronised, tone_profiles
from pathalign.air.traces import doubts
from pathalign.air.traces.frequency import PANEL_AXES
from pathalign.air.traces.link import Comb, Link, Wanted
from pathalign.air.traces.paths import checked_trace
from pathalign.air.traces.response import best_timing, fit_paths, without_gaps
from pathalign.air.traces.shelf import Held, Key, Shelf
from pathalign.air.traces.values import blaming, checked_gains
from pathalign.format1 import traces as format1
from pathalign.scenario.formats import Old
from pathalign.scenario.schema import Scenario
from pathalign.scenario.tables.ms import Ms
from shared.arrays import Array
from shared.errors import InputError
from shared.limits import MAX_MS_ANTENNAS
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
    carrier_first: bool
    scale_steps: bool
    #: As old folders were.
    scaled_whole: bool
    trusted: bool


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
            tuple(ms.trace_ports or PANEL_AXES),
            ms.trace_spacing_hz,
            ms.trace_tones == "fft",
            ms.trace_scale == "step",
            scaled_whole,
            scenario.has(Old.TRUSTED_TRACES),
        )
        recording = held.made(recipe, lambda: _prepared(held.link, recipe))
        gains, first_slot = recording.gains, played.start - train
        if scenario.learns(ms):
            training = gains[slots.start - played.start :][:train]
            if not training.any():
                raise InputError(f"it is all zero in its {train} training steps")
            if held.link.comb is not None:
                training = held.link.gains[slots.start * stride :: stride][:train]
            notices += filter(None, [doubts.unrelated_steps(training)])
    nothing = np.zeros_like(gains[:1])

    def baseband(slot: int) -> Array:
        return gains[None, slot - first_slot] if 0 <= slot - first_slot < len(gains) else nothing

    return PathChannel(recording.delays, baseband), [prefixed("trace", text) for text in notices + recording.notices]


def first_step(scenario: Scenario, ms: Ms) -> int:
    """Which of the steps that can be played is slot 0: the first after the training, or 0 if there are too few."""
    with blaming(f"trace {ms.trace}"):
        link = _held(scenario, ms).link
        steps = len(range(0, len(link.gains), _stride(link, scenario.cell.slot_s)[0]))
    train = scenario.train_slots_of(ms)
    return train if steps >= train + scenario.slots_of(ms).stop else 0


def _held(scenario: Scenario, ms: Ms) -> Held:
    def key(each: Ms) -> Key:
        return each.trace or "", Wanted.of(each, scenario.cell.antennas)

    return _SHELF.get(key(ms), lambda: {key(each) for each in scenario.mobiles if each.trace})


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
    return Code.TRACE_STEPS(
        f"{has}, fewer than train_slots + slots = {train} + {slots}. The scheme needs no training, so slot 0 is "
        "step 0. A scheme that trains would be scored on later steps"
    )


def _prepared(whole: Link, recipe: _Recipe) -> _Recording:
    steps = recipe.steps
    link = whole.at(slice(steps.start, steps.stop, steps.step))
    gains, delays, notices = _from_paths(link, recipe) if link.comb is None else _from_response(link, link.comb, recipe)
    profiles = tone_profiles(tuple(delays.tolist()), recipe.tones) * np.exp(1j * np.pi * delays)
    on_band = (profiles.conj().T @ profiles / recipe.tones) @ gains
    held = gains.any(axis=(1, 2))
    counted = format1.counted_steps(gains) if recipe.scaled_whole else np.count_nonzero(held)
    power = np.vdot(gains, on_band).real / (counted * gains.shape[2])
    powers = np.maximum(np.vecdot(gains, on_band).real.sum(axis=1)[held] / gains.shape[2], 1e-300)
    if power < 1e-20:
        raise InputError("its paths cancel, so the MS has no channel")
    if recipe.scale_steps:
        gains[held] /= np.sqrt(np.maximum(powers, 1e-20))[:, None, None]
    else:
        gains /= np.sqrt(power)
        notices.append(doubts.uneven_steps(powers))
    if recipe.ms_antennas > 1:
        gains = gains.reshape(*gains.shape[:2], recipe.ms_antennas, -1).swapaxes(1, 2)
    notices += [doubts.unlike_a_channel(link.gains), *_of_the_array(link, gains, recipe)]
    if recipe.panel is not None:
        gains = doubts.in_nr_order(gains, recipe.panel, recipe.ports)
    return _Recording(np.ascontiguousarray(gains), delays, list(filter(None, notices)))


def _of_the_array(link: Link, gains: Array, recipe: _Recipe) -> Iterator[Notice]:
    panel, antennas = recipe.panel, gains.shape[-1]
    if link.panel and link.panel != (panel and (panel.polarisations, panel.columns, panel.rows)):
        said = "`trace_axes` gives it polarisations = {}, columns = {} and rows = {}".format(*link.panel)
        if panel:
            raise InputError(f"{said}; allowed: those of cell.panel")
        yield Code.TRACE_MISREAD(f"{said}, but with no cell.panel the schemes take its antennas to be one line")
    if link.among.ms_antennas > max(antennas, MAX_MS_ANTENNAS):
        yield Code.TRACE_MISREAD(
            f"its MS has {link.among.ms_antennas} antennas, and its BS only {antennas}. Check `trace_direction`"
        )
    if not recipe.trusted and (disorder := doubts.scrambled(gains)):
        yield disorder
    elif panel and (disorder := doubts.ports_out_of_order(gains, panel, recipe.ports)):
        yield disorder.code(f"{disorder}. Check `{'trace_axes' if link.panel else 'trace_ports'}`")


def _levelled(gains: Array, recipe: _Recipe) -> Array:
    """At most 1. Steps that will each get the same power have an equal say in the timing and the paths."""
    peaks = np.abs(gains).max(axis=(1, 2) if recipe.scale_steps else None, keepdims=True)
    return gains / np.where(peaks > 0, peaks, 1)


def _from_paths(link: Link, recipe: _Recipe) -> tuple[Array, Array, list[Notice | None]]:
    """Gains (time, path, antenna), delays in samples, and doubts."""
    if link.in_samples:
        gains = _levelled(checked_gains(link.gains, "delay", recipe.steps), recipe)
        return gains.mT, link.delays.ravel().astype(float), [doubts.late_taps(gains)]
    gains, delays_s = checked_trace(link, recipe.steps).fixed_paths(recipe.bandwidth_hz)
    gains = _levelled(gains, recipe)
    delays = synchronised(delays_s.astype(float) * recipe.bandwidth_hz, np.sum(np.abs(gains) ** 2, axis=(0, 2)))
    return gains, delays, [doubts.paths_like_tones(link.gains)]


def _from_response(link: Link, stated: Comb, recipe: _Recipe) -> tuple[Array, Array, list[Notice | None]]:
    """Likewise. No path is known to be the strongest, so the timing is the one that needs the fewest taps."""
    values, count = _levelled(checked_gains(link.gains, "tone", recipe.steps), recipe), link.gains.shape[-1]
    if recipe.carrier_first:
        values = np.fft.fftshift(values, axes=-1)
    spacing_hz = recipe.spacing_hz or stated.spacing_hz or recipe.bandwidth_hz / count
    first_hz = stated.first_hz if spacing_hz == stated.spacing_hz else None
    first_hz = -(count // 2) * spacing_hz if first_hz is None else first_hz
    if not recipe.trusted:
        values, spacing_hz, first_hz = without_gaps(values, spacing_hz, first_hz)
    fit = fit_paths(values, spacing_hz, first_hz, recipe.bandwidth_hz)
    gains, delays = fit.gains.transpose(0, 2, 1), fit.delays_s * recipe.bandwidth_hz
    delays -= best_timing(gains, delays)
    notices = [doubts.tones_like_paths(values), doubts.tones_out_of_order(values), doubts.holes(values)]
    if fit.missed > _MISSED_SHARE:
        noise = f"{fit.missed:.1%} of its power is spread evenly over all delays, and is left out as noise"
        notices.append(Code.TRACE_UNFITTED(noise))
    if fit.crowded:
        crowded = (
            f"it has power at all delays that tones {spacing_hz:g} Hz apart can tell apart, so the channel between"
        )
        notices.append(Code.TRACE_UNFITTED(f"{crowded} them is a guess. Check `trace_axes`, or save more tones"))
    # The paths already reach about three taps before the first true one.
    return gains, delays + math.ceil(-delays.min()) + GUARD_TAPS - 3, notices
