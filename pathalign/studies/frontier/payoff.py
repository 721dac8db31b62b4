"""When a scheme's set-up has paid off against NR at the same accuracy."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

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

    NR's cost is interpolated on a log scale, between whichever two of its points make it least.
    A point that is more accurate than all of NR's is held against the most accurate, so its time is "at most".
    There is no time if it also costs more in every slot ("costs more"), if NR is as accurate for less ("never"), or
    if no point of NR's is so coarse that the two could be compared ("below NR").
    """
    best = envelope(rivals, running, "sgcs_subband")
    least, most = best[0]["sgcs_subband"], best[-1]["sgcs_subband"]
    accuracy = min(max(point["sgcs_subband"], least), most)

    def between(low: Point, high: Point) -> tuple[float, float]:
        share = (accuracy - low["sgcs_subband"]) / (high["sgcs_subband"] - low["sgcs_subband"] or 1)
        return low[running] ** (1 - share) * high[running] ** share, low[once] + share * (high[once] - low[once])

    pairs = combinations_with_replacement(best, 2)
    nr_running, nr_once = min(between(a, b) for a, b in pairs if a["sgcs_subband"] <= accuracy <= b["sgcs_subband"])
    beyond, saving = point["sgcs_subband"] > most, nr_running - point[running]
    if saving <= 0:
        return None, "costs more" if beyond else "never"
    if point["sgcs_subband"] < least:
        return None, "below NR"
    return max(0.0, point[once] - nr_once) / saving, "at most" if beyond else "about"


def payoff_text(seconds: float | None, kind: str) -> str:
    """To two significant digits, marked if it is a bound. With no time, it is the reason."""
    if seconds is None:
        return kind
    return f"{'≤ ' if kind == 'at most' else ''}{float(f'{seconds:.2g}'):g}"
