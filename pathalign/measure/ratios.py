"""Ratios of sums, where there may be nothing to divide."""

from typing import Any

import numpy as np

from shared.arrays import Array


def decibels(error: Array | float, power: Array | float) -> Array:
    """NaN where there is nothing to divide."""
    return 10 * np.log10(np.maximum(mean_of(error, power), 1e-30))


def mean_of(total: Array | float, count: Array | float) -> Array:
    """NaN where there is nothing to divide."""
    return np.asarray(total) / np.where(np.asarray(count) > 0, count, np.nan)


def number(value: Any) -> float | None:
    """For JSON, which has no NaN."""
    return float(value) if np.isfinite(value) else None
