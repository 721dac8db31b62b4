"""Statistics that a scheme makes for itself from the soundings, with `Scheme.from_soundings`."""

from dataclasses import dataclass

from shared.arrays import Array
from shared.statistics.interface import NoStatistics


@dataclass(frozen=True, eq=False)
class Derived(NoStatistics):
    """An array whose meaning only that scheme knows. It stays at the BS, and has no taps and no model."""

    values: Array
