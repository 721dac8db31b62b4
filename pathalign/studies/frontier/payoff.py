"""When a scheme's set-up has paid off against NR at the same accuracy."""

from collections.abc import Sequence

import numpy as np

from pathalign.studies.frontier.points import Point, envelope

#: For each way to count: the columns of what a point spends once, and in every slot.
_COUNTS = {
    "paid_off": ("once_bits", "running_bits_per_slot"),
    "paid_off_with_pilots": ("once_elements", "running_elements_per_slot"),
}


def add_payoffs(points: Sequence[Point], slot_s: float) -> None:
    """Give the points of one cell the time from which each has cost less than NR, and what kind of figure that is."""
    rivals = [each for each in points if each["origin"] == "nr"]
    for each in points:
        for name, columns in _COUNTS.items():
            slots, kind = payoff(each, rivals, *columns) if rivals and each["origin"] != "nr" else (None, None)
            each[f"{name}_s"], each[f"{name}_is"] = None if slots is None else slots * slot_s, kind


def payoff(point: Point, rivals: Sequence[Point], once: str, running: str) -> tuple[float | None, str]:
    """The slots t at which once + t running is the same for the point and for NR at the point's subband SGCS.

    NR's cost is interpolated between its best points, on a log scale, which is kinder to it than taking turns.
    A point that is more accurate than all of NR's is held against the most accurate, so its time is "at most".
    There is no time if it also costs more in every slot ("beyond NR"), if NR is as accurate for less ("never"), or
    if no point of NR's is so coarse that the two could be compared ("below NR").
    """
    best = envelope(rivals, running, "sgcs_subband")
    accuracies, onces, runnings = np.array([(each["sgcs_subband"], each[once], each[running]) for each in best]).T
    accuracy = point["sgcs_subband"]
    beyond = accuracy > accuracies[-1]
    saving = float(np.exp(np.interp(accuracy, accuracies, np.log(runnings)))) - point[running]
    if saving <= 0:
        return None, "beyond NR" if beyond else "never"
    if accuracy < accuracies[0]:
        return None, "below NR"
    extra = max(0.0, point[once] - float(np.interp(accuracy, accuracies, onces)))
    return extra / saving, "at most" if beyond else "about"


def payoff_text(seconds: float | None, kind: str) -> str:
    """To two significant digits, marked if it is a bound. With no time, it is the reason."""
    if seconds is None:
        return kind
    return f"{'≤ ' if kind == 'at most' else ''}{float(f'{seconds:.2g}'):g}"
