"""Signs that an array was misread. Each test gives a notice, or None. They judge a sample of the time steps."""

from itertools import permutations

import numpy as np

from pathalign.air.traces.frequency import PANEL_AXES
from pathalign.air.traces.values import offset_of
from shared.arrays import Array
from shared.notices import Code, Notice, prefixed
from shared.panel import Panel

_SAMPLED_STEPS = 32
#: Fewer paths, tones or antennas than this are too few to judge.
_FEWEST = 8
_MISREAD = Code.TRACE_MISREAD


def _sample(values: Array) -> Array:
    chosen = values[:: -(-len(values) // _SAMPLED_STEPS)]
    chosen = np.nan_to_num(chosen.astype(complex), posinf=0, neginf=0)
    return chosen / (np.abs(chosen).max() or 1)


def centred(values: Array) -> Array:
    """Less their median, so that no constant hides what they are. Zeros stay."""
    return values - offset_of(values, 0.5) * (values != 0)


def _last_axis(values: Array) -> tuple[float, float]:
    """Along it: the correlation of neighbours, and the lower quartile of the power over its peak."""
    rows = centred(_sample(values)).reshape(-1, values.shape[-1])
    powers = np.sum(np.abs(rows) ** 2, axis=0)
    if not powers.any():
        return 0.0, 1.0
    return abs(np.vdot(rows[:, :-1], rows[:, 1:])) / powers.sum(), np.quantile(powers, 0.25) / powers.max()


def unlike_a_channel(values: Array) -> Notice | None:
    """For any (time, ...). A channel's phases take all values."""
    some = _sample(values)
    mean = some.mean()
    share = abs(mean) ** 2 / (np.mean(np.abs(some) ** 2) or 1)
    if share > 1 - 1e-9 or some.size < _FEWEST**2:
        return None
    # A still line of sight at broadside is a constant too, but seldom so pure, or the same in both parts.
    if share > (0.5 if abs(mean.real - mean.imag) < 0.05 * abs(mean) else 0.995):
        return _MISREAD(
            f"one constant holds {share:.1%} of its power. If that is an offset, as in CsiNet's angular-delay form, "
            "it makes every figure look too good"
        )
    return None if some.imag.any() else _MISREAD("all its values are real, so the imaginary part may have been lost")


def paths_like_tones(gains: Array) -> Notice | None:
    """For path gains (time, antenna, path), in the file's order."""
    correlation, evenness = _last_axis(gains)
    if gains.shape[-1] < _FEWEST or correlation < 0.45 or evenness < 0.05:
        return None
    return _MISREAD(
        f"its {gains.shape[-1]} paths look like the tones of a frequency response: all are about as strong, and "
        f'neighbours have a correlation of {correlation:.2f}. If they are, set layout = "frequency"'
    )


def tones_like_paths(values: Array) -> Notice | None:
    """For a frequency response (time, antenna, tone)."""
    used = values[..., _sample(values).any(axis=(0, 1))]
    if min(values.shape[-1], 2 * used.shape[-1]) < _FEWEST:
        return None
    correlation, evenness = _last_axis(used)
    if evenness >= (0.01 if correlation > 0.3 else 0.15):
        return None
    return _MISREAD(
        'its tones differ in mean power as paths or taps do. Check `trace_axes`, or try layout = "angular-delay"'
    )


def early_share(taps: Array) -> float:
    """Of the power of (time, ..., delay), that in the first half. Taps before the first wrap round to the last."""
    powers = np.roll(np.sum(np.abs(_sample(taps)).reshape(-1, taps.shape[-1]) ** 2, axis=0), taps.shape[-1] // 16)
    return float(powers[: (len(powers) + 1) // 2].sum() / (powers.sum() or 1))


def late_taps(taps: Array) -> Notice | None:
    """For the angular-delay form, as (time, antenna, delay)."""
    if taps.shape[-1] < _FEWEST or (share := early_share(taps)) > 0.75:
        return None
    return _MISREAD(
        f"{1 - share:.0%} of its power is in the later half of its delays. Check `trace_axes`, in which the angles are "
        "named antenna, and the delays tone"
    )


def breaks(rows: Array) -> Array:
    """For (..., n): how badly each place of the last axis foretells the next, from 0 to 1. The last wraps round."""
    rows = rows.reshape(-1, rows.shape[-1])
    powers = np.sum(np.abs(rows) ** 2, axis=0)
    shared = np.abs(np.sum(rows.conj() * np.roll(rows, -1, axis=1), axis=0)) ** 2
    return np.maximum(1 - shared / np.maximum(powers * np.roll(powers, -1), 1e-300), 1e-6)


def starts_halfway(rows: Array) -> bool:
    """Whether the two ends of the last axis join, and it breaks in the middle instead."""
    gaps = breaks(rows)
    worst = int(np.argmax(gaps))
    halfway = len(gaps) >= _FEWEST and abs(worst + 1 - len(gaps) / 2) <= 1
    return halfway and gaps[worst] > 3 * max(gaps[-1], np.median(gaps))


def tones_out_of_order(values: Array) -> Notice | None:
    """For a frequency response (time, antenna, tone) that is taken to ascend."""
    some = centred(_sample(values))
    if not some.any() or not starts_halfway(some[..., some.any(axis=(0, 1))]):
        return None
    return _MISREAD(
        "its first and last tones join, and it breaks in the middle. Check `trace_tones`, which is "
        '"fft" if the carrier comes first'
    )


def holes(values: Array) -> Notice | None:
    """For a frequency response (time, antenna, tone). Guards at its edges, and a blank step or antenna, are none."""
    held = _sample(values) != 0
    held = held[held.any(axis=2)]
    used = np.flatnonzero(held.any(axis=0))
    if not used.size or (share := 1 - held[:, used[0] : used[-1] + 1].mean()) < 0.1:
        return None
    return Code.TRACE_UNFITTED(
        f"{share:.0%} of its values are zero, and the others lie on no one even comb, so paths are found that are not "
        "there. Fill them in, or save one comb"
    )


def independent(gains: Array, most: float = 0.5) -> bool:
    """Whether a step of (time, ...) is no more like the next than like any other, and less than `most` so."""
    rows = centred(_sample(gains[:_SAMPLED_STEPS]))
    rows = rows.reshape(len(rows), -1)[rows.reshape(len(rows), -1).any(axis=1)]
    if len(rows) < 3:
        return False
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    likeness = np.abs(rows @ rows.conj().T) ** 2
    strangers = likeness[np.triu_indices(len(rows), min(_FEWEST, len(rows) // 2 + 1))].mean()
    # Among independent steps, a few neighbours are alike by chance.
    return bool(likeness.diagonal(1).mean() <= min(most, 1.5 * strangers + most / 10))


def unrelated_steps(gains: Array) -> Notice | None:
    """For gains (time, ...) from which statistics are to be learnt."""
    if not independent(gains, 0.1):
        return None
    return _MISREAD(
        "one step is no more like the next than like any other, so there is nothing to track. Check that its time "
        "axis is one; independent snapshots suit only schemes that need no statistics"
    )


def uneven_steps(powers: Array) -> Notice | None:
    """For the power of each step that is not blank."""
    below_db = 10 * np.log10(powers.mean() / np.quantile(powers, 0.2))
    if below_db < 13:
        return None
    return Code.TRACE_UNEVEN(
        f"a fifth of its steps are over {below_db:.0f} dB weaker than their mean, and have that much less SNR. If they "
        'are independent samples, set trace_scale = "step"'
    )


def in_nr_order(gains: Array, panel: Panel, order: tuple[str, ...]) -> Array:
    """gains (..., M) whose ports run through the axes of `order`, the last fastest, in NR's order."""
    sizes = dict(zip(PANEL_AXES, (panel.polarisations, panel.columns, panel.rows), strict=True))
    ports = np.arange(panel.ports).reshape([sizes[axis] for axis in order])
    return gains[..., ports.transpose([order.index(axis) for axis in PANEL_AXES]).ravel()]


def _strongest(gains: Array) -> Array:
    """(step, row, M): the strongest vectors along the last axis, 512 in all. Those of a step have the power 1."""
    steps = _sample(gains).reshape(-1, gains[0].size // gains.shape[-1], gains.shape[-1])
    steps = steps[steps.any(axis=(1, 2))]
    order = np.argsort(-np.linalg.norm(steps, axis=2, keepdims=True), axis=1)
    steps = np.take_along_axis(steps, order[:, : 512 // max(len(steps), 1)], axis=1)
    return steps / np.linalg.norm(steps, axis=(1, 2), keepdims=True)


def ports_out_of_order(gains: Array, panel: Panel, order: tuple[str, ...] = PANEL_AXES) -> Notice | None:
    """For gains (time, ..., M) in the file's order. In the true order, a path's power lies in the fewest beams."""
    rows = _strongest(gains).reshape(-1, panel.ports)
    rows = rows / np.sqrt(np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-100))

    def focus(tried: tuple[str, ...]) -> float:
        grid = in_nr_order(rows, panel, tried).reshape(len(rows), panel.polarisations, panel.columns, panel.rows)
        beams = np.sum(np.abs(np.fft.fft2(grid, (2 * panel.columns, 2 * panel.rows))) ** 2, axis=1)
        # Rounded, since the rows and columns of a square panel tie.
        return float(np.float32(np.sum(beams**2)))

    best, covariance = max(permutations(PANEL_AXES), key=focus), rows.conj().T @ rows
    # A few directions may suit another order by chance. Many do not.
    many = covariance.trace().real ** 2 > 5 * np.sum(np.abs(covariance) ** 2)
    if focus(best) <= (1.12 if many else 1.3) * focus(order):
        return None
    return _MISREAD(f"its beams are much sharper if its ports run through {list(best)}, slowest first")


def scrambled(gains: Array) -> Notice | None:
    """For gains (time, ..., M). An array has beams, and the antenna most like each is a fixed way on."""
    steps, ports = _strongest(gains[..., :256]), min(gains.shape[-1], 256)
    if ports < _FEWEST or not len(steps):
        return None
    covariances = ports * steps.conj().mT @ steps
    powers, others = np.einsum("tii->ti", covariances).real, ~np.eye(ports, dtype=bool)
    shared = np.mean(np.abs(covariances) ** 2, axis=0)
    # Rays make antennas alike and equally strong. Chance makes them as unequal as it makes them alike.
    if shared[others].mean() < 1.7 * powers.var() + 0.02:
        return None
    unlike = 1 - shared / np.maximum(powers.T @ powers / len(powers), 1e-100)
    nearest = np.median(np.min(unlike, axis=1, where=others, initial=1))
    in_line = min(np.median(unlike.diagonal(lag)) for lag in range(1, ports // 2 + 1)) < 1.5 * nearest + 0.03
    # With phases at random, the squared power of a beam would have this mean.
    by_chance = 2 * np.sum(np.abs(steps) ** 2, axis=2) ** 2 - np.sum(np.abs(steps) ** 4, axis=2)
    if np.mean(np.abs(np.fft.fft(steps, 2 * ports)) ** 4) > (1.2 if in_line else 2.5) * by_chance.mean():
        return None
    return _MISREAD("its antennas are correlated, but not as neighbours in an array are, so they seem to be scrambled")


def of_eigenvectors(vectors: Array, shape: tuple[int, int] | None) -> list[Notice]:
    """For the input of NR's codebooks, (sample, ..., port). Ports that are beamformed have no shape (N1, N2)."""
    found = unlike_a_channel(vectors)
    if shape and not found:
        panel = Panel(columns=shape[0], rows=shape[1], polarisations=2)
        found = scrambled(vectors) or ports_out_of_order(vectors, panel)
    return [prefixed("the array of eigenvectors", found)] if found else []
