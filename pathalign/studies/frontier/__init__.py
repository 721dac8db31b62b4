"""Accuracy against all that is spent, for every scheme."""

from pathalign.studies.frontier.study import frontier

__all__ = ["frontier"]
