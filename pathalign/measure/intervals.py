"""95 % intervals over runs, of one run folder's figures and of the difference between two."""

import math
from typing import Any, NamedTuple

import numpy as np

from pathalign.measure.ratios import number
from shared.arrays import Array


def interval(values: Array) -> float | None:
    """Half the width of Student's 95 % interval for the mean over the runs that have a value."""
    values = values[np.isfinite(values)]
    if len(values) < 2:
        return None
    from scipy.special import stdtrit

    return number(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1) / math.sqrt(len(values)))


def nmse_deviations(error: Array, power: Array) -> Array:
    """What each run adds to a ratio of sums in dB, to first order: the delta method. NaN if there is no NMSE."""
    if not (error.any() and power.any()):
        return np.full(len(error), np.nan)
    return 10 / math.log(10) * (error / error.mean() - power / power.mean())


class Difference(NamedTuple):
    """The second figure minus the first, and half the width of its 95 % interval. None where there is none."""

    value: float | None
    ci95: float | None


def figure_of(summary: dict[str, Any], name: str) -> Any:
    """A field by its dotted name, such as `sum_se.zf` or `sgcs_layers.1`. None if there is no such field."""
    found: Any = summary
    for part in name.split("."):
        found = (
            (dict(enumerate(found)).get(int(part)) if isinstance(found, list) else found.get(part)) if found else None
        )
    return found


def differences(first: dict[str, Any], second: dict[str, Any], paired: bool = True) -> dict[str, Difference]:
    """Between two summaries, or two of their MSs, for each figure that has an interval, by its dotted name.

    Run r of one is paired with run r of the other, which takes out what their channels have in common. If not
    `paired`, or with unequal numbers of runs, the interval is Welch's for independent runs.
    """
    found, others = {}, by_run(second)
    for name, ours in by_run(first).items():
        a, b, theirs = figure_of(first, name), figure_of(second, name), others.get(name)
        if a is None or b is None or theirs is None:
            found[name] = Difference(None, None)
        elif paired and len(ours) == len(theirs):
            found[name] = Difference(b - a, interval(theirs - ours))
        else:
            found[name] = Difference(b - a, _welch(ours, theirs))
    return found


def by_run(summary: dict[str, Any]) -> dict[str, Array]:
    """Each figure that has an interval, by its dotted name, in each run. The NMSE is given as `nmse_deviations`."""
    runs = dict(summary["per_run"])
    found = {"nmse_db": nmse_deviations(np.array(runs.pop("error")), np.array(runs.pop("power")))}
    runs["sgcs_layers.1"] = runs.pop("sgcs_layer_2", None)
    for name, values in runs.items():
        named = {f"{name}.{key}": each for key, each in values.items()} if isinstance(values, dict) else {name: values}
        found |= {key: np.array(each, float) for key, each in named.items() if each is not None}
    return found


def _welch(*samples: Array) -> float | None:
    from scipy.special import stdtrit

    samples = tuple(each[np.isfinite(each)] for each in samples)
    counts = np.array([len(each) for each in samples])
    if counts.min() < 2:
        return None
    variances = np.array([each.var(ddof=1) for each in samples]) / counts
    if not variances.any():
        return 0.0
    return number(stdtrit(variances.sum() ** 2 / (variances**2 / (counts - 1)).sum(), 0.975) * variances.sum() ** 0.5)
