"""Signs that a trace was misread. Each test gives a warning, or None. They judge a sample of the time steps."""

from itertools import permutations

import numpy as np

from shared.arrays import Array
from shared.panel import Panel

NR_ORDER = ("polarisation", "column", "row")
_SAMPLED_STEPS = 32
#: Fewer paths or tones than this are too few to judge.
_FEWEST = 8


def _sample(values: Array) -> Array:
    chosen = values[:: -(-len(values) // _SAMPLED_STEPS)]
    chosen = np.nan_to_num(chosen.astype(complex), posinf=0, neginf=0)
    return chosen / (np.abs(chosen).max() or 1)


def _last_axis(values: Array) -> tuple[float, float]:
    """Along it: the correlation of neighbours, and the lower quartile of the power over its peak."""
    rows = _sample(values).reshape(-1, values.shape[-1])
    powers = np.sum(np.abs(rows) ** 2, axis=0)
    if not powers.any():
        return 0.0, 0.0
    return abs(np.vdot(rows[:, :-1], rows[:, 1:])) / powers.sum(), np.quantile(powers, 0.25) / powers.max()


def paths_like_tones(gains: Array) -> str | None:
    """For path gains (time, antenna, path), in the file's order."""
    if gains.shape[-1] < _FEWEST:
        return None
    correlation, evenness = _last_axis(gains)
    if correlation < 0.45 or evenness < 0.05:
        return None
    return (
        f"its {gains.shape[-1]} paths look like the tones of a frequency response: all are about as strong, and "
        f'neighbours have a correlation of {correlation:.2f}. If they are, set layout = "frequency"'
    )


def tones_like_paths(values: Array) -> str | None:
    """For a frequency response (time, antenna, tone)."""
    used = values[..., _sample(values).any(axis=(0, 1))]
    if min(values.shape[-1], 2 * used.shape[-1]) < _FEWEST:
        return None
    correlation, evenness = _last_axis(used)
    if evenness >= (0.01 if correlation > 0.3 else 0.15):
        return None
    return (
        "its tones differ in mean power as paths or taps do. Check `trace_axes`, and that the array is a frequency "
        "response"
    )


def unrelated_steps(gains: Array) -> str | None:
    """For gains (time, ...) from which statistics are to be learnt."""
    rows = gains[:_SAMPLED_STEPS].reshape(min(len(gains), _SAMPLED_STEPS), -1)
    rows = rows[rows.any(axis=1)]
    if len(rows) < 2 * _FEWEST:
        return None
    rows = rows / np.linalg.norm(rows, axis=1, keepdims=True)
    likeness = np.abs(rows @ rows.conj().T) ** 2
    neighbours, strangers = likeness.diagonal(1).mean(), likeness[np.triu_indices(len(rows), _FEWEST)].mean()
    if neighbours > min(0.1, 1.5 * strangers):
        return None
    return (
        "one step is no more like the next than like any other, so there is nothing to track. Check that its time "
        "axis is one; independent snapshots suit only schemes that need no statistics"
    )


def in_nr_order(gains: Array, panel: Panel, order: tuple[str, ...]) -> Array:
    """gains (..., M) whose ports run through the axes of `order`, the last fastest, in NR's order."""
    sizes = dict(zip(NR_ORDER, (panel.polarisations, panel.columns, panel.rows), strict=True))
    ports = np.arange(panel.ports).reshape([sizes[axis] for axis in order])
    return gains[..., ports.transpose([order.index(axis) for axis in NR_ORDER]).ravel()]


def ports_out_of_order(gains: Array, panel: Panel, order: tuple[str, ...]) -> str | None:
    """For gains (time, ..., M) in the file's order. In the true order, a path's power lies in the fewest beams."""
    rows = _sample(gains).reshape(-1, panel.ports)
    powers = np.sum(np.abs(rows) ** 2, axis=1)
    strongest = np.argsort(powers)[-256:]
    rows = rows[strongest] / np.sqrt(np.maximum(powers[strongest], 1e-300))[:, None]

    def focus(tried: tuple[str, ...]) -> float:
        grid = in_nr_order(rows, panel, tried).reshape(len(rows), panel.polarisations, panel.columns, panel.rows)
        beams = np.sum(np.abs(np.fft.fft2(grid, (2 * panel.columns, 2 * panel.rows))) ** 2, axis=1)
        return float(np.sum(beams**2))

    best = max(permutations(NR_ORDER), key=focus)
    if focus(best) < 1.25 * focus(order):
        return None
    return f"its beams are much sharper with trace_ports = {list(best)}, so that is probably the order of its ports"
