"""A grid of runs over any scenario keys."""

from pathalign.studies.sweep.study import sweep

__all__ = ["sweep"]
